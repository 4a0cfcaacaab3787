"""The short spectrum: a few node wavelengths, and linear maps from them to every wavelength."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.spectra import OzoneAbsorption
from amfnet.physics.window import STEP_NM, Window

#: The AMF wavelengths of GDP 3 and GDP 4 are always the first nodes.
FIXED_NODES_NM = (325.0, 325.5)
NODE_325_0, NODE_325_5 = 0, 1
#: The wavelengths of the maps, and of the cross sections, in tables and weights of format 1.
SPAN = Window(323.0, 337.0)
ABSORPTION_SPAN = Window(315.0, 345.0)
#: The maps reach this far beyond the fit window, for the wings of the widest slit.
_SLIT_MARGIN_NM = 2.0
#: Nodes keep this far from the ends of the maps, where little light counts.
_NODE_MARGIN_NM = 1.0


@dataclass(frozen=True)
class SpectralBasis:
    """``ln x at the nodes @ map`` gives ln x on ``span.grid_nm``."""

    nodes_nm: np.ndarray
    amf_map: np.ndarray
    radiance_map: np.ndarray
    ozone: OzoneAbsorption  #: the cross sections behind the maps, which a DOAS fit must use too
    span: Window = SPAN

    @property
    def window(self) -> Window:
        """The window that can be fitted with this basis."""
        return self.span.widened(-_SLIT_MARGIN_NM)

    def arrays(self) -> dict[str, np.ndarray]:
        """What is stored in tables and weights."""
        maps = {"amf_map": self.amf_map, "radiance_map": self.radiance_map}
        return {"nodes_nm": self.nodes_nm, **maps, "ozone_absorption": self.ozone.coefficients}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "SpectralBasis":
        ozone = OzoneAbsorption(arrays["ozone_absorption"], ABSORPTION_SPAN)
        return cls(arrays["nodes_nm"], arrays["amf_map"], arrays["radiance_map"], ozone)

    def amf_weights(self, wavelength_nm: np.ndarray) -> np.ndarray:
        """Weights (..., node) of the nodes' ln AMF at any wavelengths; NaN for NaN."""
        return np.stack([np.interp(wavelength_nm, self.span.grid_nm, row) for row in self.amf_map], axis=-1)

    @classmethod
    def fit(
        cls, log_amf: np.ndarray, log_radiance: np.ndarray, n_nodes: int, ozone: OzoneAbsorption
    ) -> "SpectralBasis":
        """From spectra (sample, SPAN.grid_nm). Pivoted QR on their leading singular vectors picks nodes."""
        from scipy.linalg import qr

        x = SPAN.position(SPAN.grid_nm)
        # Smooth spectra must pass through unchanged: the fit's polynomial then takes them out exactly.
        log_radiance = np.vstack([log_radiance, 1e3 * x**0, 30 * x, x**2])
        inner = np.flatnonzero(SPAN.widened(-_NODE_MARGIN_NM).contains(SPAN.grid_nm))
        vectors = np.linalg.svd(log_radiance[:, inner], full_matrices=False)[2][:n_nodes]
        fixed = np.rint((np.array(FIXED_NODES_NM) - SPAN.grid_nm[0]) / STEP_NM).astype(int)
        covered = np.linalg.qr(vectors[:, fixed - inner[0]])[0]
        pivots = qr(vectors - covered @ (covered.T @ vectors), pivoting=True, mode="r")[1]
        nodes = np.r_[fixed, np.sort(inner[pivots[: n_nodes - fixed.size]])]

        def linear_map(spectra: np.ndarray) -> np.ndarray:
            matrix = np.linalg.lstsq(spectra[:, nodes], spectra, rcond=None)[0]
            matrix[:, nodes] = np.eye(n_nodes)
            return matrix

        return cls(
            SPAN.grid_nm[nodes], linear_map(np.vstack([log_amf, 1e3 * x**0])), linear_map(log_radiance), ozone
        )
