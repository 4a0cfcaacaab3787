"""Stray light: an offset c that is added to every channel of a radiance I.

It adds c / I to ln I, which fills in every band, and so lowers a slant column by about 1.3 % for each 1 % of
the mean radiance. The Ring effect looks nearly the same, so that one spectrum tells c only to 1 to 3 %, at a
signal-to-noise ratio of 1000. The offset is therefore measured on a sample of a file's spectra, and a pixel's
own evidence counts only as far as the pixels are seen to differ. Where none is significant, no column
changes.

Offsets are shares of the pixel's mean radiance in the window.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.retrieval.fit.references import References

_PIXEL_MODEL_ERROR = 0.005  # one sigma: what the fit's approximations make of a clean, simulated spectrum
# A file's offset between these is left alone: the Ring spectrum is not known well enough to tell it from
# none. Light can only be added, so a negative one, from a correction that went too far, must be the larger.
_LEAST_OFFSET, _LEAST_NEGATIVE_OFFSET = 0.006, -0.015
# An offset is taken off if it exceeds its random and its shared error so many times. At the second, a
# correction does about as much good as harm.
_SIGNIFICANT_SIGMAS, _SHARED_SIGMAS = 3.0, 1.5
# One that only exceeds its error, and the first of these, goes into the slant column's error, up to the
# second.
_SUSPECTED_OFFSETS = (0.012, 0.03)
_OUTLIER_SIGMAS = 5.0  # one this far from the others stands for itself
_HINT_SIGMAS = 3.5  # a rough estimate this far out has a pixel looked at closely
_SCATTER_SIGMAS = 3.0  # by which chi^2 must exceed its expectation, for the values to differ in truth
_GREATEST_OFFSET = 0.25  # more is no stray light; the fit is left to fail
_LEAST_WEIGHT = 0.05  # of the mean: a noisier channel is left out, as the others count alike
_GREATEST_CORRELATION = 0.9  # between neighbouring residuals
_NOISE_DOUBT = 4.0  # a stated variance counts up to so many times that of the residual
#: The offset may follow the pixel's brightness (0), be the same in all pixels (1), or lie in between.
_DARKNESS_POWERS = (0.0, 0.5, 1.0)
_BETTER_CHI_SQUARED = 9.0  # what another power must gain on the first


class Evidence(NamedTuple):
    """What each pixel's residual says of its offset. Arrays start with (row, scanline)."""

    offset: np.ndarray  #: NaN where there is no fit
    variance: np.ndarray
    mean_radiance: np.ndarray
    term: np.ndarray  #: (..., channel): mean(I) / I, the change in ln I per unit offset
    unexplained: np.ndarray  #: (..., channel): what is left of the residual
    per_residual: np.ndarray  #: the offset's variance per unit sum of squares of that


def evidence(
    references: References,
    rows: np.ndarray,
    model: np.ndarray,
    residual: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
) -> Evidence:
    """The offset that is left in each fit.

    ``model``, the fitted ln(radiance / reference), ``residual`` and ``weights`` are (row, scanline, channel),
    for these ``rows``. ``noise`` (row, scanline) is the stated rms of the residual, or 0.

        offset = p . residual / p . p

    where p is what the ``fuller_span`` leaves of the offset's term. The term comes from the model, as the
    measured radiance would share its noise with the residual.
    """
    span, fitted = references.fuller_span[rows], references.fitted[rows, None]
    radiance = np.exp(model + references.log_sun[rows, None]) * fitted
    mean = radiance.sum(axis=-1) / fitted.sum(axis=-1, dtype=np.float32)
    term = np.divide(mean[..., None], radiance, out=np.zeros_like(radiance), where=fitted)
    good = weights > _LEAST_WEIGHT * weights.mean(axis=-1, keepdims=True)
    distinct, residual = (term - term @ span @ span.mT) * good, residual * good
    size = np.vecdot(distinct, distinct)
    offset = np.vecdot(distinct, residual) / size

    unexplained = residual - residual @ span @ span.mT - offset[..., None] * distinct
    squares = np.vecdot(unexplained, unexplained)
    freedom = np.maximum(np.count_nonzero(good, axis=-1) - span.shape[-1] - 1, 0).astype(np.float32)
    # A smooth residual has fewer independent values than channels (Bayley and Hammersley 1946).
    correlation = np.vecdot(unexplained[..., 1:], unexplained[..., :-1]) / squares
    correlation = np.clip(correlation, 0, _GREATEST_CORRELATION)
    scatter = squares / freedom * (1 + correlation) / (1 - correlation)
    variance = np.clip(noise**2, scatter, _NOISE_DOUBT * scatter) / size + _PIXEL_MODEL_ERROR**2
    return Evidence(offset, variance, mean, term, unexplained, 1 / (freedom * size))


def _shared_variance(sample: Evidence) -> np.ndarray:
    """(row,): what no number of pixels averages out, from the structure that their residuals share."""
    sound = np.isfinite(sample.offset + sample.variance)
    scaled = np.where(sound[..., None], sample.unexplained * np.sqrt(sample.per_residual)[..., None], 0)
    count, total = sound.sum(axis=1), scaled.sum(axis=1)
    between_pixels = np.vecdot(total, total) - np.vecdot(scaled, scaled).sum(axis=1)
    return np.maximum(between_pixels, 0) / np.maximum(count * (count - 1), 1)


class _Pooled(NamedTuple):
    mean: np.ndarray
    error_variance: np.ndarray  #: of the mean
    spread_variance: np.ndarray  #: of the true values about it
    chi_squared: np.ndarray


def _pooled(values: np.ndarray, variances: np.ndarray) -> _Pooled:
    """A random-effects mean along the last axis (DerSimonian and Laird 1986), without NaN and outliers."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        known = np.isfinite(values + variances)
        middle = np.nanquantile(np.where(known, values, np.nan), 0.5, axis=-1, keepdims=True, method="lower")
    squares = np.where(known, (values - middle) ** 2 / variances, 0)
    kept = known & (squares < _OUTLIER_SIGMAS**2)
    values, weights = np.where(kept, values, 0), np.where(kept, 1 / variances, 0)
    total, freedom = weights.sum(axis=-1), kept.sum(axis=-1) - 1
    excess = (weights * (values - (np.vecdot(weights, values) / total)[..., None]) ** 2).sum(
        axis=-1
    ) - freedom
    differ = (freedom > 0) & (excess > _SCATTER_SIGMAS * np.sqrt(2 * freedom))
    spread = np.where(differ, excess / (total - np.vecdot(weights, weights) / total), 0)
    weights = weights / (1 + weights * spread[..., None])
    total = weights.sum(axis=-1)
    chi_squared = np.minimum(squares, _OUTLIER_SIGMAS**2).sum(axis=-1)
    return _Pooled(np.vecdot(weights, values) / total, 1 / total, spread, chi_squared)


def _combined(values: np.ndarray, variances: np.ndarray, prior: _Pooled) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each true value, given its own measurement and what the others say."""
    deviation = values - prior.mean
    expected = variances + prior.spread_variance + prior.error_variance
    spread = np.where(deviation**2 > _OUTLIER_SIGMAS**2 * expected, deviation**2, prior.spread_variance)
    own = np.nan_to_num(spread / (spread + variances))
    variance = np.nan_to_num(own * variances) + (1 - own) ** 2 * prior.error_variance
    return prior.mean + np.nan_to_num(own * deviation), variance


@dataclass(frozen=True)
class StrayLight:
    """A file's offset: share x (typical radiance / the pixel's) ^ power. Arrays are (row,)."""

    share: np.ndarray
    error_variance: np.ndarray  #: of the share
    spread_variance: np.ndarray  #: of the pixels about it
    typical_radiance: np.ndarray
    power: float

    @classmethod
    def of_sample(cls, sample: Evidence) -> "StrayLight":
        """Pixels are pooled into rows, and rows are drawn towards each other as far as they agree."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            typical = np.nanmedian(np.where(np.isfinite(sample.offset), sample.mean_radiance, np.nan), axis=1)
        scales = [(typical[:, None] / sample.mean_radiance) ** power for power in _DARKNESS_POWERS]
        trials = [_pooled(sample.offset / scale, sample.variance / scale**2) for scale in scales]
        costs = np.array([trial.chi_squared.sum() for trial in trials])
        best = int(costs.argmin()) if costs.min() < costs[0] - _BETTER_CHI_SQUARED else 0
        rows = trials[best]
        share, variance = _combined(rows.mean, rows.error_variance, _pooled(rows.mean, rows.error_variance))
        shared, known = _shared_variance(sample), np.isfinite(typical + share + variance)
        limit = np.sqrt(_SIGNIFICANT_SIGMAS**2 * variance + _SHARED_SIGMAS**2 * shared)
        significant = (
            known & (np.abs(share) > limit) & ((share > _LEAST_OFFSET) | (share < _LEAST_NEGATIVE_OFFSET))
        )
        least, most = _SUSPECTED_OFFSETS
        suspected = known & (share > np.maximum(np.sqrt(variance + shared), least))
        return cls(
            share=np.where(significant, share, 0),
            error_variance=np.select(
                [significant, suspected], [variance + shared, np.minimum(share, most) ** 2]
            ),
            spread_variance=np.where(significant, rows.spread_variance, 0),
            typical_radiance=np.where(known, typical, 1),
            power=_DARKNESS_POWERS[best],
        )

    def concerned(self, references: References, residual: np.ndarray) -> np.ndarray:
        """The rows that may have an offset: by the sample, or by a glance at any of their ``residual``s.

        Those are (row, scanline, channel), and 0 in channels that are left out.
        """
        along = np.vecdot(residual, references.offset_signature[:, None]) ** 2
        freedom = references.fitted.sum(axis=1, keepdims=True) - references.model.unknowns
        hinted = along * freedom > _HINT_SIGMAS**2 * (np.vecdot(residual, residual) - along)
        return np.flatnonzero(hinted.any(axis=1) | (self.error_variance > 0))

    def offsets(self, rows: np.ndarray, found: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's offset and its variance, (row, scanline), in these ``rows``."""
        scale = (self.typical_radiance[rows, None] / found.mean_radiance) ** self.power
        variances = (values[rows, None] * scale**2 for values in (self.error_variance, self.spread_variance))
        prior = _Pooled(self.share[rows, None] * scale, *variances, np.zeros(1))  # type: ignore[call-arg]
        offset, variance = _combined(found.offset, found.variance, prior)
        plausible = np.abs(offset) < _GREATEST_OFFSET
        return np.where(plausible, offset, 0), np.where(plausible, variance, 0)

    @property
    def assumptions(self) -> list[str]:
        """What level 2 should say of it, in phrases."""
        phrases, rows = [], self.share.size
        if (corrected := self.share != 0).any():
            percent = 100 * np.median(self.share[corrected])
            phrases.append(
                f"stray light of about {percent:.1f} % taken off in {corrected.sum()} of {rows} rows"
            )
        if (suspected := ~corrected & (self.error_variance > 0)).any():
            phrases.append(
                f"stray light suspected, and counted in the uncertainty, in {suspected.sum()} of {rows} rows"
            )
        return phrases
