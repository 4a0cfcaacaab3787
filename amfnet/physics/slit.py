"""Slit functions, and the convolution of tabulated spectra with them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from amfnet.physics.window import STEP_NM, Window

#: Light from further off a channel's centre than this is left out. It serves slits up to 1.3 nm wide.
MAX_REACH_NM = 2.5
_FAINTEST = 1e-5  # of the peak: a response that no longer counts
#: The centroid of a lopsided slit lies this far from its peak, in half widths per unit asymmetry.
_CENTROID_OFFSET = 1.3
# Limits on a super-Gaussian's exponent, which keep float32 from underflowing, as that is slow.
_LEAST_OFFSET, _GREATEST_LOG_EXPONENT = 1e-6, 3.5


@dataclass(frozen=True)
class SuperGaussianSlit:
    """exp(-ln 2 |2 x / w|^shape) for each detector row (Beirle et al. 2017). Shape 2 is a Gaussian.

    w is FWHM (1 + asymmetry) for light redder than the peak and FWHM (1 - asymmetry) for bluer. The peak is
    set off so that the centroid stays near the channel's wavelength. The three fields are (row,).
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
        """Width, shape and asymmetry, as (row, 3)."""
        return np.stack([self.fwhm_nm, self.shape, self.asymmetry], axis=-1)

    @property
    def reach_nm(self) -> float:
        """The offset beyond which every row's response is too faint to count."""
        wider_half_nm = self.fwhm_nm / 2 * (1 + np.abs(self.asymmetry))
        return float(np.max(wider_half_nm * (-np.log2(_FAINTEST)) ** (1 / self.shape)))

    def rows(self, which: slice | np.ndarray) -> "SuperGaussianSlit":
        return SuperGaussianSlit(*self.parameters[which].T)

    def width_at(self, wavelength_nm: float) -> np.ndarray:
        """Each row's full width at half maximum in nm, which is the same at every wavelength."""
        return self.fwhm_nm

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        """Response (row, channel, offset) of the channels at ``centre_nm`` to light at centre + offset."""
        fwhm, shape, asymmetry = self.parameters.T.astype(np.float32)[..., None, None]
        x = offset_nm * (2 / fwhm)
        if asymmetry.any():
            x += _CENTROID_OFFSET * asymmetry
            x = np.maximum(x / (1 + asymmetry), x / (asymmetry - 1))
        # The equation, step by step in place: the arrays are large, and calibration comes here many times.
        np.maximum(np.abs(x, out=x), _LEAST_OFFSET, out=x)
        np.log(x, out=x)
        x *= shape
        np.exp(np.minimum(x, _GREATEST_LOG_EXPONENT, out=x), out=x)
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
        """The offset beyond which the response is too faint to count."""
        felt = (self.response > _FAINTEST * self.response.max()).any(axis=1)
        return float(np.abs(self.offset_nm[felt]).max())

    def width_at(self, wavelength_nm: float) -> np.ndarray:
        """The full width at half maximum in nm at this wavelength, as (1,)."""
        offset = np.linspace(self.offset_nm[0], self.offset_nm[-1], 4001)
        response = self(np.array([[wavelength_nm]]), offset[None, None])[0, 0]
        return np.ptp(offset[response >= response.max() / 2])[None]

    def rows(self, which: slice | np.ndarray) -> "TabulatedSlit":
        return self

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        """Response (row, channel, offset) of the channels at ``centre_nm`` to light at centre + offset."""
        if self.centre_nm.size == 1:
            return np.interp(-offset_nm, self.offset_nm, self.response[:, 0], left=0, right=0)
        from scipy.interpolate import RegularGridInterpolator  # slow to import, and seldom needed

        table = RegularGridInterpolator(
            (self.offset_nm, self.centre_nm), self.response, bounds_error=False, fill_value=0.0
        )
        nearest_centre = np.clip(centre_nm, self.centre_nm[0], self.centre_nm[-1])
        return table((-offset_nm, nearest_centre[..., None]))


Slit = SuperGaussianSlit | TabulatedSlit


class Convolution:
    """What channels see of a spectrum S: the sum of response x S, over the sum of the response.

    ``wavelength_nm`` (row, channel) holds the channels' centres. Spectra are given on ``grid.grid_nm``, which
    must reach beyond the channels as far as the slit does.
    """

    def __init__(self, slit: Slit, wavelength_nm: np.ndarray, grid: Window) -> None:
        half = int(min(slit.reach_nm, MAX_REACH_NM) / STEP_NM) + 1
        nearest = np.rint((wavelength_nm - grid.low_nm) / STEP_NM).astype(np.intp)
        #: (row, channel): the first grid point that each channel sees
        self._first = np.clip(nearest - half, 0, grid.grid_nm.size - 2 * half - 1)
        first_offset = (grid.grid_nm[self._first] - wavelength_nm).astype(np.float32)
        offsets = first_offset[..., None] + np.arange(2 * half + 1, dtype=np.float32) * STEP_NM
        response = slit(wavelength_nm, offsets)
        self._weights = response / response.sum(axis=-1, keepdims=True)

    def of_row(self, row: int, spectra: np.ndarray) -> np.ndarray:
        """Spectra (n, wavelength) -> what one row's channels see (channel, n)."""
        first, weights = self._first[row], self._weights[row]
        channels, width = weights.shape
        low, high = first.min(), first.max() + width
        # A banded matrix (channel, wavelength), so that all the spectra take one matrix product.
        matrix = np.zeros((channels, high - low), spectra.dtype)
        bands = sliding_window_view(matrix, width, axis=1, writeable=True)
        bands[np.arange(channels), first - low] = weights
        return matrix @ spectra[:, low:high].T

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra (n, wavelength) -> what every row sees of them (row, channel, n)."""
        return np.array([self.of_row(row, spectra) for row in range(len(self._first))], float)
