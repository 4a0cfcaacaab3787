"""Deriving the empirical scan-angle correction (Spurr et al. 2010, section 1).

For each calendar month and latitude band, the mean column at every scan position is divided by that
at a few reference positions. A polynomial across the scan smooths these ratios, and its reciprocal is
the correction. Where a second product is at hand, ratios to it stand in for the columns, so that
the ozone field cancels and a few orbits do the work of months.
"""

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre

from amfnet.data.level2.products import Swath
from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.errors import InputError
from amfnet.validation.gridding import mean_where_counted
from amfnet.validation.pair_statistics import SIGMA_PER_MAD

BAND_DEG = 10
_STRIPS_PER_BAND = 5  # columns are normalised in narrower strips, lest a gradient pass for a scan bias
_STRIPS = 180 // BAND_DEG * _STRIPS_PER_BAND
_DEGREE = 4  # follows a curved bias, but not the stripes of single rows
_LEAST_SPAN = 0.9  # of the scan that a band must cover; a polynomial cannot be extrapolated
_OUTLIER_SIGMAS = 4.0
_REFITS = 3
_PLAUSIBLE_FACTORS = (0.8, 1.25)  # beyond these a band shows bad sampling, not a scan bias
_REFERENCE_MARGIN = 0.45  # of the scan on each side, which leaves its central tenth


class ScanBias:
    """Sums by calendar month, latitude and scan position, from which a correction is derived."""

    def __init__(
        self, reference_pixels: tuple[int, int] | None = None, against_product: bool = False
    ) -> None:
        self.against_product = against_product
        self.ground_pixel = np.empty(0, int)
        self.reference_pixels = reference_pixels or (0, 0)
        self._reference_given = reference_pixels is not None

    @property
    def method(self) -> str:
        what = "ratios to a second product" if self.against_product else "zonal mean columns"
        return "{}, relative to ground pixels {} to {}".format(what, *self.reference_pixels)

    def add(self, swath: Swath, matches: pd.DataFrame | None = None) -> None:
        """Add a swath, or with ``against_product`` its matches from ``comparison.compare``."""
        if not self.ground_pixel.size:
            self._start(swath)
        if not np.array_equal(swath.ground_pixel, self.ground_pixel):
            raise InputError(f"{swath.path}: a scan correction needs the same ground pixels in every file")
        if self.against_product and matches is not None:
            rows, values = matches, matches["a_du"] / matches["b_du"]
        else:
            rows, values = swath.pixels, swath.pixels["ozone_total_column"]
        month = rows["time"].to_numpy().astype("datetime64[M]").astype(np.int64) % 12
        strip = np.minimum((rows["latitude"].to_numpy(float) + 90) / 180 * _STRIPS, _STRIPS - 1).astype(int)
        position = np.interp(rows["ground_pixel"], self.ground_pixel, np.arange(self.ground_pixel.size))
        index = np.ravel_multi_index((month, strip, np.rint(position).astype(int)), self._count.shape)
        for sums, terms in ((self._count, None), (self._total, values), (self._latitude, rows["latitude"])):
            sums += np.bincount(index, terms, sums.size).reshape(sums.shape)

    def ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """Unsmoothed ratios to the reference positions, and their counts: (month, band, position)."""
        sums = (self._count, self._total, self._latitude)
        # Ratios to another product have no gradient to remove, and so need no strips.
        count, total, latitude = map(_in_bands, sums) if self.against_product else sums
        level = np.full(total.shape, np.nan)
        for month in range(12):
            # The reference positions' zonal mean, at the mean latitude of each position's own pixels.
            reference_count = count[month][:, self._reference].sum(-1)
            known = reference_count > 0
            if known.any():
                reference_latitude = (
                    latitude[month, known][:, self._reference].sum(-1) / reference_count[known]
                )
                reference_mean = total[month, known][:, self._reference].sum(-1) / reference_count[known]
                own_latitude = latitude[month, known] / np.maximum(count[month, known], 1)
                level[month, known] = np.interp(own_latitude, reference_latitude, reference_mean)
        total, count = np.nan_to_num(total / level), count * np.isfinite(level)
        if not self.against_product:
            total, count = _in_bands(total), _in_bands(count)
        return mean_where_counted(total, count), count

    def correction(self) -> ScanCorrection:
        """Smoothed factors. A band without enough data takes its nearest neighbour's; so does a month."""
        ratio, count = self.ratios()
        factor, measured = np.ones(ratio.shape), np.zeros(ratio.shape[:2], bool)
        lowest, highest = _PLAUSIBLE_FACTORS
        used = self.ground_pixel[self._count.any(axis=(0, 1))]
        for place in np.ndindex(measured.shape):
            seen = count[place] > 0
            rows = self.ground_pixel[seen]
            if rows.size > 1 and np.ptp(rows) >= _LEAST_SPAN * np.ptp(used):
                curve = _smooth(rows, ratio[place][seen], count[place][seen])
                smooth = curve(np.clip(self.ground_pixel, used[0], used[-1]))
                factor[place] = smooth[self._reference].mean() / smooth
                measured[place] = np.all((factor[place] > lowest) & (factor[place] < highest))
        if not measured.any():
            raise InputError(
                "no scan correction can be derived: no latitude band has data across the scan and at "
                "ground pixels {} to {}".format(*self.reference_pixels)
            )
        months = np.flatnonzero(measured.any(axis=1))
        filled = np.empty_like(factor)
        for month, band in np.ndindex(measured.shape):
            months_apart = np.abs((months - month + 6) % 12 - 6)
            source = months[months_apart.argmin()]
            bands = np.flatnonzero(measured[source])
            filled[month, band] = factor[source, bands[np.abs(bands - band).argmin()]]
        latitude = np.arange(BAND_DEG / 2 - 90, 90, BAND_DEG)
        return ScanCorrection(filled, measured, latitude, self.ground_pixel, self.method)

    def _start(self, swath: Swath) -> None:
        rows = self.ground_pixel = swath.ground_pixel
        if rows.size < 2 or np.any(np.diff(rows) <= 0):
            raise InputError(f"{swath.path}: a scan correction needs two or more increasing ground pixels")
        if not self._reference_given:
            margin = min(int(_REFERENCE_MARGIN * rows.size), (rows.size - 1) // 2)
            self.reference_pixels = int(rows[margin]), int(rows[-1 - margin])
        first, last = self.reference_pixels
        self._reference = (rows >= first) & (rows <= last)
        if not self._reference.any():
            raise InputError(f"reference pixels {first} to {last}: {swath.path} has {rows[0]} to {rows[-1]}")
        self._total, self._latitude = np.zeros((2, 12, _STRIPS, rows.size))
        self._count = np.zeros(self._total.shape, np.int64)


def _in_bands(strips: np.ndarray) -> np.ndarray:
    return strips.reshape(12, -1, _STRIPS_PER_BAND, strips.shape[-1]).sum(axis=2)


def _smooth(rows: np.ndarray, ratio: np.ndarray, count: np.ndarray) -> Legendre:
    """A weighted polynomial, fitted again without the positions that stand far off it."""
    degree, weight = min(_DEGREE, rows.size - 1), np.sqrt(count)
    keep = np.ones(rows.size, bool)
    for _ in range(_REFITS):
        curve = Legendre.fit(rows[keep], ratio[keep], degree, w=weight[keep])
        misfit = np.abs(ratio - curve(rows)) * weight
        keep = misfit <= _OUTLIER_SIGMAS * SIGMA_PER_MAD * np.median(misfit) + 1e-6
        if keep.sum() <= 2 * degree:
            break
    return curve
