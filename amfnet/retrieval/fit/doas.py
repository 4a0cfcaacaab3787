"""The DOAS fit (Spurr et al. 2005, eq. 1), for any list of absorbers: weights, spikes and errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.physics.records import Record
from amfnet.retrieval.fit.least_squares import LinearFit, ShiftedFit, dot
from amfnet.retrieval.fit.references import References

LEAST_GOOD_SHARE = 0.7  # of a row's channels; with fewer a pixel is not fitted
_GREATEST_WEIGHT = 1e16  # a signal-to-noise ratio beyond 1e8 is a fill value

# A channel is a spike if its residual exceeds both of these. Only those near the worst are taken out in one
# round, since a large spike bends the fit and so raises the residuals of sound channels.
_SPIKE_SIGMAS, _LEAST_SPIKE = 5.0, 0.003
_NEAR_THE_WORST = 0.7
_SPIKE_ROUNDS = 4
_SIGMA_PER_MEAN_DEVIATION = 1.25  # of a normal distribution; the mean deviation minds a spike less
_LEAST_FREEDOM = 0.05  # 1 - leverage, of a channel that the fit follows wholly

# The derivatives by shift are taken once, and its higher orders are moved to the data for another pass.
# Pixels with a spike or a larger shift are fitted again with more passes.
_PASSES, _CAREFUL_PASSES = 2, 8
_SMALL_SHIFT_NM = 0.015
_CAREFUL_PIXELS = 512  # at a time, as each carries its own copy of the references

_TARGET, _RING = 0, -1  # among the amounts


@dataclass(frozen=True)
class Fit(Record):
    """Arrays start with (row, scanline).

    A gain (..., channel) is the change in a result per unit change in ln radiance in each channel. It applies
    the pixel's own fit, with its weights and rejected channels, to a modelled spectrum.
    """

    slant_columns: np.ndarray  #: (..., absorber), in each absorber's unit
    slant_errors: np.ndarray  #: (..., absorber), one sigma
    ring: np.ndarray  #: the coefficient of the Ring spectrum
    shift_nm: np.ndarray
    rms: np.ndarray  #: of the residual in ln radiance
    noise_rms: np.ndarray  #: what the stated noise alone would give; 0 if there is none
    good_share: np.ndarray  #: of the row's channels
    brightness: np.ndarray  #: mean ln(radiance / irradiance) at the window's red end
    slant_gain: np.ndarray  #: of the first absorber's slant column
    ring_gain: np.ndarray
    brightness_gain: np.ndarray


class _Spectra(NamedTuple):
    values: np.ndarray  #: (row, scanline, channel): ln(radiance / irradiance), or 0 in a bad channel
    weights: np.ndarray  #: likewise; 0 in a bad channel
    noise_stated: np.ndarray  #: (row, scanline): the weights are inverse variances


def _spectra(references: References, radiance: np.ndarray, noise: np.ndarray | None) -> _Spectra:
    # Dividing first keeps the logarithm small, where float32 is fine enough.
    values = np.log(radiance * np.exp(-references.log_sun)[:, None], dtype=np.float32)
    good = np.isfinite(values) & references.fitted[:, None]
    values[~good] = 0
    if noise is None:
        return _Spectra(values, good.astype(np.float32), np.zeros(values.shape[:2], bool))
    inverse_variance = np.square(radiance / noise, dtype=np.float32)
    known = good & (inverse_variance < _GREATEST_WEIGHT) & (noise > 0)
    stated = known.sum(axis=-1) >= LEAST_GOOD_SHARE * good.sum(axis=-1)
    return _Spectra(values, np.where(stated[..., None], np.where(known, inverse_variance, 0), good), stated)


def _spikes(references: References, deviations: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mask of the worst spikes, from the weighted absolute residuals."""
    # A channel that pulls the fit to itself hides part of its residual.
    deviations = deviations / np.sqrt(np.maximum(1 - references.leverage, _LEAST_FREEDOM))[:, None]
    sigma = _SIGMA_PER_MEAN_DEVIATION * deviations.sum(axis=-1) / count
    limit = np.maximum(_SPIKE_SIGMAS * sigma, _LEAST_SPIKE)
    return deviations > np.maximum(limit, _NEAR_THE_WORST * deviations.max(axis=-1))[..., None]


def _fit(references: References, spectra: _Spectra, passes: int) -> tuple[Fit, np.ndarray]:
    """One fit with these weights, and the mask of its worst spikes."""
    good = spectra.weights > 0
    good_channels = good.sum(axis=-1, dtype=np.float32)
    count = np.maximum(good_channels, 1)
    mean_weight = spectra.weights.sum(axis=-1) / count + 1e-30
    weights = spectra.weights / mean_weight[..., None]

    brightness_gain = references.brightness[:, None] * good
    brightness_gain /= brightness_gain.sum(axis=-1, keepdims=True) + np.float32(1e-30)
    brightness = dot(brightness_gain, spectra.values)
    values = spectra.values - brightness

    linear = LinearFit(references, weights)
    first = linear.solve(values)
    solver = ShiftedFit(references, linear, first.amounts)
    solved, registration = solver.refine(first)
    for _ in range(passes - 1):
        higher_orders = solver.higher_orders(solved.amounts, registration)
        solved, registration = solver.refine(linear.solve(values - higher_orders))
    residual = solved.residual * good

    # The errors follow from the stated noise, or from the residual where that is larger.
    deviations = np.abs(residual) * np.sqrt(weights)
    unknowns = linear.terms.shape[-1] + len(registration)
    residual_variance = dot(deviations, deviations)[..., 0] / np.maximum(count - unknowns, 1)
    noise_variance = spectra.noise_stated / mean_weight
    variances = solver.variances() * np.maximum(residual_variance, noise_variance)[..., None]
    fit = Fit(
        slant_columns=solved.amounts[..., :_RING],
        slant_errors=np.sqrt(variances[..., :_RING]),
        ring=solved.amounts[..., _RING],
        shift_nm=registration.shift_nm[..., 0],
        rms=np.sqrt(dot(residual, residual)[..., 0] / count),
        noise_rms=np.sqrt(noise_variance),
        good_share=good_channels / np.maximum(references.fitted.sum(axis=-1), 1)[:, None],
        brightness=np.where(brightness_gain.any(axis=-1), brightness[..., 0], np.nan),
        slant_gain=solver.gain(_TARGET),
        ring_gain=solver.gain(_RING),
        brightness_gain=brightness_gain,
    )
    return fit, _spikes(references, deviations, count)


def fit_spectra(references: References, radiance: np.ndarray, noise: np.ndarray | None) -> Fit:
    """Fit radiances (row, scanline, channel), whose noise has the same shape and unit.

    Channels that are not positive and finite are left out, and so are spikes. A pixel with no usable noise is
    fitted with equal weights.
    """
    with np.errstate(all="ignore"):
        spectra = _spectra(references, radiance, noise)
        fit, spikes = _fit(references, spectra, _PASSES)
        shifted = np.abs(fit.shift_nm) > _SMALL_SHIFT_NM
        again = spikes.any(axis=-1) | shifted
        spikes[shifted] = False  # What looks like a spike under a large shift may be none: converge first.
        for _ in range(_SPIKE_ROUNDS + 1):
            rows, lines = np.nonzero(again & (fit.good_share >= LEAST_GOOD_SHARE))
            spectra.weights[spikes] = 0
            again[:] = False
            for start in range(0, rows.size, _CAREFUL_PIXELS):
                # Each pixel becomes a row of its own, with one scanline.
                part = slice(start, start + _CAREFUL_PIXELS)
                at = rows[part, None], lines[part, None]
                own = _Spectra(spectra.values[at], spectra.weights[at], spectra.noise_stated[at])
                better, spikes[at] = _fit(references[rows[part]], own, _CAREFUL_PASSES)
                again[at] = spikes[at].any(axis=-1)
                for name, values in better.arrays().items():
                    getattr(fit, name)[at] = values
    return fit


def by_pixel(values: np.ndarray) -> np.ndarray:
    """(row, scanline, ...) -> (pixel, ...), with the pixels in the order of level 1."""
    return values.swapaxes(0, 1).reshape(-1, *values.shape[2:])
