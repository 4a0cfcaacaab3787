"""Slit functions, and convolution of spectra on the atlas grid with them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from amfnet.physics.spectra import ATLAS_NM, STEP_NM

_MAX_REACH_NM = 2.5


@dataclass(frozen=True)
class SuperGaussianSlit:
    """exp(-ln 2 |2 x / w|^shape) for each detector row. Shape 2 is a Gaussian.

    w is FWHM (1 + asymmetry) for light redder than the peak and FWHM (1 - asymmetry) for bluer. The peak is
    set off so that the centroid stays near the channel's wavelength.
    """

    fwhm_nm: np.ndarray
    shape: np.ndarray
    asymmetry: np.ndarray

    @classmethod
    def symmetric(cls, fwhm_nm: ArrayLike, shape: ArrayLike = 2.0) -> "SuperGaussianSlit":
        width = np.array(fwhm_nm, float, ndmin=1)
        return cls(width, np.zeros_like(width) + shape, np.zeros_like(width))

    @property
    def parameters(self) -> np.ndarray:
        """(row, 3)"""
        return np.stack([self.fwhm_nm, self.shape, self.asymmetry], axis=-1)

    @property
    def reach_nm(self) -> float:
        """The offset beyond which every row's response is under 1e-5 of its peak."""
        return float(np.max(self.fwhm_nm / 2 * (1 + np.abs(self.asymmetry)) * 16.6 ** (1 / self.shape)))

    def rows(self, which: slice | np.ndarray) -> "SuperGaussianSlit":
        return SuperGaussianSlit(*self.parameters[which].T)

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        """Response (row, channel, offset) of the channels at ``centre_nm`` to light at centre + offset."""
        fwhm, shape, asymmetry = self.parameters.T.astype(np.float32)[..., None, None]
        x = offset_nm * (2 / fwhm)
        if asymmetry.any():
            x += 1.3 * asymmetry
            x = np.maximum(x / (1 + asymmetry), x / (asymmetry - 1))
        # In place, as the arrays are large and calibration comes here many times.
        np.maximum(np.abs(x, out=x), 1e-6, out=x)
        np.log(x, out=x)
        x *= shape
        np.exp(np.minimum(x, 3.5, out=x), out=x)
        x *= np.float32(-np.log(2))
        return np.exp(x, out=x)


@dataclass(frozen=True)
class TabulatedSlit:
    """A measured response (offset, centre), used for every detector row.

    It is the image of a spectral line on the detector: the offset is the channel's wavelength minus the
    light's. Beyond the tabulated centres the nearest serves.
    """

    centre_nm: np.ndarray
    offset_nm: np.ndarray
    response: np.ndarray

    @property
    def reach_nm(self) -> float:
        felt = (self.response > 1e-5 * self.response.max()).any(axis=1)
        return float(np.abs(self.offset_nm[felt]).max())

    @property
    def fwhm_nm(self) -> np.ndarray:
        """Full width at half maximum near 330 nm."""
        offset = np.linspace(self.offset_nm[0], self.offset_nm[-1], 4001)
        response = self(np.array([[330.0]]), offset[None, None])[0, 0]
        return np.ptp(offset[response >= response.max() / 2])[None]

    def rows(self, which: slice | np.ndarray) -> "TabulatedSlit":
        return self

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        if self.centre_nm.size == 1:
            return np.interp(-offset_nm, self.offset_nm, self.response[:, 0], left=0, right=0)
        from scipy.interpolate import RegularGridInterpolator  # slow to import, and seldom needed

        table = RegularGridInterpolator(
            (self.offset_nm, self.centre_nm), self.response, bounds_error=False, fill_value=0.0
        )
        return table((-offset_nm, np.clip(centre_nm, self.centre_nm[0], self.centre_nm[-1])[..., None]))


Slit = SuperGaussianSlit | TabulatedSlit


class Convolution:
    """Applies a slit at the channel wavelengths (row, channel) to spectra given on ATLAS_NM."""

    def __init__(self, slit: Slit, wavelength_nm: np.ndarray) -> None:
        half = int(min(slit.reach_nm, _MAX_REACH_NM) / STEP_NM) + 1
        nearest = np.rint((wavelength_nm - ATLAS_NM[0]) / STEP_NM).astype(np.intp)
        self._first = np.clip(nearest - half, 0, ATLAS_NM.size - 2 * half - 1)
        start = (ATLAS_NM[self._first] - wavelength_nm).astype(np.float32)
        weights = slit(wavelength_nm, start[..., None] + np.arange(2 * half + 1, dtype=np.float32) * STEP_NM)
        self._weights = weights / weights.sum(axis=-1, keepdims=True)

    def of_row(self, row: int, spectra: np.ndarray) -> np.ndarray:
        """Spectra (n, wavelength) -> what one row's channels see (channel, n)."""
        first, (channels, width) = self._first[row], self._weights[row].shape
        low, high = first.min(), first.max() + width
        matrix = np.zeros((channels, high - low), spectra.dtype)
        sliding_window_view(matrix, width, axis=1, writeable=True)[np.arange(channels), first - low] = (
            self._weights[row]
        )
        return matrix @ spectra[:, low:high].T

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra (n, wavelength) -> what every row sees of them (row, channel, n)."""
        return np.array([self.of_row(row, spectra) for row in range(len(self._first))], float)
