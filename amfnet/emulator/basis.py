"""The short spectrum: a few node wavelengths, and linear maps from them to every wavelength."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.spectra import SPECTRUM_NM, STEP_NM, OzoneAbsorption

#: The AMF wavelengths of GDP 3 and GDP 4 are always the first nodes.
FIXED_NODES_NM = (325.0, 325.5)


@dataclass(frozen=True)
class SpectralBasis:
    """``ln x at the nodes @ map`` gives ln x on SPECTRUM_NM."""

    nodes_nm: np.ndarray
    amf_map: np.ndarray
    radiance_map: np.ndarray
    ozone: OzoneAbsorption  #: the cross sections behind the maps, which a DOAS fit must use too

    def arrays(self) -> dict[str, np.ndarray]:
        """What is stored in tables and weights."""
        maps = {"amf_map": self.amf_map, "radiance_map": self.radiance_map}
        return {"nodes_nm": self.nodes_nm, **maps, "ozone_absorption": self.ozone.coefficients}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "SpectralBasis":
        ozone = OzoneAbsorption(arrays["ozone_absorption"])
        return cls(arrays["nodes_nm"], arrays["amf_map"], arrays["radiance_map"], ozone)

    def amf_weights(self, wavelength_nm: np.ndarray) -> np.ndarray:
        """Weights (..., node) of the nodes' ln AMF at any wavelengths; NaN for NaN."""
        return np.stack([np.interp(wavelength_nm, SPECTRUM_NM, row) for row in self.amf_map], axis=-1)

    @classmethod
    def fit(
        cls, log_amf: np.ndarray, log_radiance: np.ndarray, n_nodes: int, ozone: OzoneAbsorption
    ) -> "SpectralBasis":
        """From spectra (sample, SPECTRUM_NM). Pivoted QR on their leading singular vectors picks nodes."""
        from scipy.linalg import qr

        x = (SPECTRUM_NM - 330) / 7
        # Smooth spectra must pass through unchanged: the fit's polynomial then takes them out exactly.
        log_radiance = np.vstack([log_radiance, 1e3 * x**0, 30 * x, x**2])
        inner = np.flatnonzero(np.abs(SPECTRUM_NM - 330) <= 6)
        vectors = np.linalg.svd(log_radiance[:, inner], full_matrices=False)[2][:n_nodes]
        fixed = np.rint((np.array(FIXED_NODES_NM) - SPECTRUM_NM[0]) / STEP_NM).astype(int)
        covered = np.linalg.qr(vectors[:, fixed - inner[0]])[0]
        pivots = qr(vectors - covered @ (covered.T @ vectors), pivoting=True, mode="r")[1]
        nodes = np.r_[fixed, np.sort(inner[pivots[: n_nodes - fixed.size]])]

        def linear_map(spectra: np.ndarray) -> np.ndarray:
            matrix = np.linalg.lstsq(spectra[:, nodes], spectra, rcond=None)[0]
            matrix[:, nodes] = np.eye(n_nodes)
            return matrix

        return cls(
            SPECTRUM_NM[nodes], linear_map(np.vstack([log_amf, 1e3 * x**0])), linear_map(log_radiance), ozone
        )
