"""``amfnet.Emulator``: the public face of a file of weights."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from amfnet.emulator.weights import Weights
from amfnet.physics.scenes import flatten

_BLOCK = 2**16  # scenes at a time, so that the memory does not grow


class Emulator:
    """Neural air mass factors. Get one from ``Emulator.load``; it may be shared between threads.

    Each call runs on one thread.
    """

    def __init__(self, path: str | Path | None = None) -> None:
        self._weights = Weights.load(path)
        #: The SHA-256 of the file, which level 2 records.
        self.sha256 = self._weights.sha256

    @classmethod
    def load(cls, path: str | Path | None = None) -> "Emulator":
        """The shipped weights, or those in a file from ``amfnet train``."""
        return cls(path)

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each input that these weights were trained for."""
        return self._weights.domain

    def amf(
        self,
        *,
        solar_zenith_deg: ArrayLike,
        viewing_zenith_deg: ArrayLike,
        relative_azimuth_deg: ArrayLike,
        albedo: ArrayLike,
        pressure_hpa: ArrayLike,
        latitude_deg: ArrayLike,
        land_fraction: ArrayLike,
        ozone_du: ArrayLike | None = None,
        profile_du: ArrayLike | None = None,
        wavelength_nm: ArrayLike = 325.5,
    ) -> np.ndarray:
        """Ozone air mass factor: ln(I without ozone / I with ozone) / vertical optical depth above the floor.

        All arguments broadcast. Angles are at the ground, and a relative azimuth of 0 is backscatter.
        ``albedo`` and ``pressure_hpa`` are those of the Lambertian floor: the ground or a cloud.
        ``land_fraction`` mixes maritime and rural aerosol. Give either ``ozone_du``, which stands for the
        TOMS V7 profile of that total, or ``profile_du``, 11 Umkehr partial columns (..., 11); both count
        from 1013.25 hPa. Wavelengths are in vacuum, from 323 to 337 nm.

        The result is NaN outside ``domain``, and for a profile unlike those trained on.
        """
        scalars = (
            solar_zenith_deg,
            viewing_zenith_deg,
            relative_azimuth_deg,
            albedo,
            pressure_hpa,
            latitude_deg,
            land_fraction,
        )
        basis = self._weights.basis
        scenes, wavelength, shape = flatten(
            scalars, ozone_du, profile_du, wavelength_nm, basis.span, np.float32
        )
        at_node = np.flatnonzero(basis.nodes_nm == (np.nan if wavelength.ndim else wavelength))
        result = np.empty(len(scenes))
        for start in range(0, len(scenes), _BLOCK):
            block = slice(start, start + _BLOCK)
            if at_node.size:
                result[block] = self._weights.amf(scenes[block], int(at_node[0]))
            else:
                light = self._weights.light(scenes[block])
                shares = basis.amf_weights(wavelength[block] if wavelength.ndim else wavelength[None])
                amf = np.exp(np.sum(shares * np.log(light.amf.T), axis=1))
                result[block] = np.where(light.profile_distance > 1, np.nan, amf)
        return result.reshape(shape)
