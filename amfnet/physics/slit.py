"""Slit functions, and the convolution of tabulated spectra with them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from amfnet.errors import InputError
from amfnet.physics.window import STEP_NM, Window

#: Light from further off a channel's centre than this is left out. It serves slits up to 1.3 nm wide.
MAX_REACH_NM = 2.5
_FAINTEST = 1e-5  # of the peak: a response that no longer counts
#: The centroid of a lopsided slit lies this far from its peak, in half widths per unit asymmetry.
_CENTROID_OFFSET = 1.3
# Limits on a super-Gaussian's exponent, which keep float32 from underflowing, as that is slow.
_LEAST_OFFSET, _GREATEST_LOG_EXPONENT = 1e-6, 3.5
_WIDTH_SAMPLES = 4001  # offsets at which a table is searched for its half maximum
# Channels are convolved in bands of wavelength. A narrow band wastes few products on zeros, but a matrix
# product needs some tens of channels to be fast.
_BAND_LIMITS_NM, _BAND_CHANNELS = (0.3, 5.0), 64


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
    """A measured response: (offset, centre) for every detector row alike, or (row, offset, centre).

    It is the image of a spectral line on the detector: the offset is the channel's wavelength minus the
    light's. It is linear between the tabulated points, and beyond the tabulated centres the nearest serves.
    """

    centre_nm: np.ndarray  #: (centre,) or (row, centre), ascending
    offset_nm: np.ndarray  #: (offset,), ascending
    response: np.ndarray
    either_sign: bool = False  #: the file leaves the offsets' sign open, so the calibration must settle it
    #: Which table serves each row. ``rows`` sets it, so that no table is copied. None takes them in order.
    picked: np.ndarray | None = None

    def check_rows(self, count: int) -> None:
        """Refuse a detector with another number of rows than there are tables. One table serves any."""
        if self.response.ndim == 3 and (tables := self._table_of_row.size) != count:
            raise InputError(f"has {count} detector rows, but the slit file has functions for {tables}")

    @property
    def _tables(self) -> np.ndarray:
        return self.response.reshape(-1, *self.response.shape[-2:])

    @property
    def _table_of_row(self) -> np.ndarray:
        return np.arange(len(self._tables)) if self.picked is None else self.picked

    @property
    def reach_nm(self) -> float:
        """The offset beyond which the response is too faint to count."""
        highest = np.nanmax(self._tables, axis=(0, 2))
        return float(np.abs(self.offset_nm[highest > _FAINTEST * highest.max()]).max())

    def width_at(self, wavelength_nm: float) -> np.ndarray:
        """The full width at half maximum in nm at this wavelength, as (row,), or (1,) for a single table."""
        offset = np.linspace(-self.offset_nm[-1], -self.offset_nm[0], _WIDTH_SAMPLES)
        rows = self._table_of_row.size
        response = self(np.full((rows, 1), wavelength_nm), np.tile(offset, (rows, 1, 1)))[:, 0]
        high = response >= response.max(axis=1, keepdims=True) / 2
        return np.where(high, offset, offset[0]).max(axis=1) - np.where(high, offset, offset[-1]).min(axis=1)

    def mirrored(self) -> "TabulatedSlit":
        return replace(self, offset_nm=-self.offset_nm[::-1], response=self.response[..., ::-1, :])

    def rows(self, which: slice | np.ndarray) -> "TabulatedSlit":
        return self if self.response.ndim == 2 else replace(self, picked=self._table_of_row[which])

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        """Response (row, channel, offset) of the channels at ``centre_nm`` to light at centre + offset."""
        tables, table = self._tables, self._table_of_row[:, None]
        count = tables.shape[-1]
        centres = np.broadcast_to(self.centre_nm, (len(tables), count))[table]
        # Each channel's own line image (row, channel, tabulated offset), from the centres on either side.
        above = np.minimum((centres < centre_nm[..., None]).sum(axis=-1), count - 1)
        below = np.maximum(above - 1, 0)
        low, high = (np.take_along_axis(centres, index[..., None], -1) for index in (below, above))
        share = np.clip((centre_nm[..., None] - low) / np.where(high > low, high - low, np.inf), 0, 1)
        images = (1 - share) * tables[table, :, below] + share * tables[table, :, above]

        size = self.offset_nm.size
        place = np.interp(-offset_nm, self.offset_nm, np.arange(size), left=-1, right=-1)
        index = np.clip(place.astype(np.intp), 0, size - 2)
        before, after = (np.take_along_axis(images, index + step, -1) for step in (0, 1))
        return np.where(place < 0, 0, before + (place - index) * (after - before))


@dataclass(frozen=True)
class AdjustedSlit:
    """A slit as a calibration has corrected it. Arrays are (row,).

        response(x) = core(x / (1 + widening (wavelength - centre))) + pedestal wings(x)

    The core is the super-Gaussian or, in ``tabulated`` rows, the table, stretched to the super-Gaussian's
    width. The pedestal stands for light that the spectrometer scatters over a nanometre or two.
    """

    core: SuperGaussianSlit
    centre_nm: float  #: where the widths hold
    widening_per_nm: np.ndarray
    pedestal: np.ndarray  #: its height, as a share of the super-Gaussian's peak; 0 in tabulated rows
    wings: SuperGaussianSlit
    table: TabulatedSlit | None
    table_fwhm_nm: np.ndarray  #: the table's own width in tabulated rows, and NaN in the others

    _WIDEST_SPAN_NM = 15.0  # from the centre to a window's end

    @property
    def tabulated(self) -> np.ndarray:
        return np.isfinite(self.table_fwhm_nm)

    @property
    def reach_nm(self) -> float:
        """The offset beyond which every row's response is too faint to count."""
        if self.pedestal.any():
            return MAX_REACH_NM
        tabulated = self.tabulated
        reach = 0.0 if tabulated.all() else self.core.rows(~tabulated).reach_nm
        if self.table is not None and tabulated.any():
            reach = max(reach, self.table.reach_nm * np.nanmax(self.core.fwhm_nm / self.table_fwhm_nm))
        return float(reach * (1 + np.abs(self.widening_per_nm).max() * self._WIDEST_SPAN_NM))

    def width_at(self, wavelength_nm: float) -> np.ndarray:
        """The core's full width at half maximum in nm, (row,)."""
        return self.core.fwhm_nm * (1 + self.widening_per_nm * (wavelength_nm - self.centre_nm))

    def rows(self, which: slice | np.ndarray) -> "AdjustedSlit":
        return AdjustedSlit(
            self.core.rows(which),
            self.centre_nm,
            self.widening_per_nm[which],
            self.pedestal[which],
            self.wings.rows(which),
            self.table and self.table.rows(which),
            self.table_fwhm_nm[which],
        )

    def __call__(self, centre_nm: np.ndarray, offset_nm: np.ndarray) -> np.ndarray:
        """Response (row, channel, offset) of the channels at ``centre_nm`` to light at centre + offset."""
        tabulated, in_core_nm = self.tabulated, offset_nm
        if self.widening_per_nm.any() or tabulated.any():
            stretch = 1 + self.widening_per_nm[:, None] * (centre_nm - self.centre_nm)
            stretch *= np.where(tabulated, self.core.fwhm_nm / self.table_fwhm_nm, 1)[:, None]
            in_core_nm = offset_nm / stretch.astype(np.float32)[..., None]
        response = self.core(centre_nm, in_core_nm)
        if self.table is not None and tabulated.any():
            response[tabulated] = self.table.rows(tabulated)(centre_nm[tabulated], in_core_nm[tabulated])
        if self.pedestal.any():
            response += self.pedestal.astype(np.float32)[:, None, None] * self.wings(centre_nm, offset_nm)
        return response


Slit = SuperGaussianSlit | TabulatedSlit | AdjustedSlit


class Convolution:
    """What channels see of a spectrum S: the sum of response x S, over the sum of the response.

    ``wavelength_nm`` (row, channel) holds the channels' centres. Spectra are given on ``grid.grid_nm``, which
    must reach beyond the channels as far as the slit does. Each call evaluates the slit anew, so convolve
    many spectra in one.
    """

    def __init__(self, slit: Slit, wavelength_nm: np.ndarray, grid: Window) -> None:
        self._slit, self._wavelength_nm, self._grid = slit, wavelength_nm, grid
        self._reach_nm = min(slit.reach_nm, MAX_REACH_NM) + STEP_NM

    def __call__(self, spectra: np.ndarray, dtype: DTypeLike = float) -> np.ndarray:
        """Spectra (n, wavelength) -> what every row sees of them (row, channel, n), as ``dtype``."""
        return self._seen(self._slit, self._wavelength_nm, spectra, dtype)

    def of_row(self, row: int, spectra: np.ndarray) -> np.ndarray:
        """Spectra (n, wavelength) -> what one row's channels see (channel, n)."""
        one = slice(row, row + 1)
        return self._seen(self._slit.rows(one), self._wavelength_nm[one], spectra, spectra.dtype)[0]

    def _seen(
        self, slit: Slit, wavelength_nm: np.ndarray, spectra: np.ndarray, dtype: DTypeLike
    ) -> np.ndarray:
        """The channels of all rows that lie in one band see the same stretch of the grid: one product."""
        grid_nm = self._grid.grid_nm
        centres = np.clip(wavelength_nm.ravel(), grid_nm[0], grid_nm[-1])
        seen = np.full((centres.size, len(spectra)), np.nan, dtype)
        for band in _bands(centres):
            centre = centres[band, None]
            ends = np.searchsorted(grid_nm, [centre[0, 0] - self._reach_nm, centre[-1, 0] + self._reach_nm])
            near, origin = slice(*ends), centre[0, 0]
            offset = (grid_nm[near] - origin).astype(np.float32) - (centre - origin).astype(np.float32)
            response = slit.rows(band // wavelength_nm.shape[1])(centre, offset[:, None])[:, 0]
            if self._reach_nm > MAX_REACH_NM:
                response *= np.abs(offset) <= MAX_REACH_NM
            response = response.astype(spectra.dtype, copy=False)
            seen[band] = response @ spectra[:, near].T / response.sum(axis=1, keepdims=True)
        return seen.reshape(*wavelength_nm.shape, len(spectra))


def _bands(centres_nm: np.ndarray) -> list[np.ndarray]:
    """The indices of the finite centres, in ascending order, in groups of neighbours."""
    order = np.argsort(centres_nm)[: np.isfinite(centres_nm).sum()]
    if not order.size:
        return []
    from_first_nm = centres_nm[order] - centres_nm[order[0]]
    width_nm = np.clip(from_first_nm[-1] * _BAND_CHANNELS / order.size, *_BAND_LIMITS_NM)
    return np.split(order, np.flatnonzero(np.diff(from_first_nm // width_nm)) + 1)
