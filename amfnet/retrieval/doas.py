"""The DOAS fit (Spurr et al. 2005, eqs. 1-3), by weighted least squares on all pixels of a block at once.

Arrays are (row, scanline, ...), so that each row's references meet its pixels in one matrix product.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from amfnet.retrieval.references import COLD_K, DIFFERENCE, OZONE, RING, SHIFT, SQUEEZE, WARM_K, References

LEAST_GOOD_SHARE = 0.7  # of a row's channels
MAX_SHIFT_NM = 0.15
_SPIKE_SIGMAS, _LEAST_SPIKE = 5.0, 0.003
_SPIKE_ROUNDS = 4
# A shift is fitted as a linear term, and its higher orders are moved to the data for another pass.
_PASSES, _CAREFUL_PASSES, _SMALL_SHIFT_NM = 3, 8, 0.015
_CAREFUL_PIXELS = 512  # at a time, as each carries its own copy of the references


class Fit(NamedTuple):
    """Arrays (row, scanline), and (row, scanline, feature) for the gains."""

    slant_du: np.ndarray
    slant_error_du: np.ndarray
    temperature_k: np.ndarray
    ring: np.ndarray  #: coefficient of the Ring spectrum
    shift_nm: np.ndarray
    rms: np.ndarray
    noise_rms: np.ndarray  #: what the stated noise alone would give; 0 if there is none
    good_share: np.ndarray  #: of the row's channels
    brightness: np.ndarray  #: mean ln(radiance / irradiance) near 335 nm
    #: The slant column, Ring coefficient and brightness that this pixel's fit gives each feature of
    #: References.model
    slant_gain: np.ndarray
    ring_gain: np.ndarray
    brightness_gain: np.ndarray


def _inverted(normal: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices (term, term, pixel), in place, by the sweep operator.

    LAPACK takes several times as long, as it goes through them one by one.
    """
    for k in range(len(normal)):
        pivot = 1 / normal[k, k]
        column = normal[:, k].copy()
        column[k] = 0
        normal[:, k] = 0
        normal[k, k] = 1
        normal[k] *= pivot
        for row, factor in zip(normal, column, strict=True):
            row -= factor * normal[k]
    return normal


class _Solver:
    """Weighted least squares in the orthonormal terms, for fixed weights."""

    def __init__(self, references: References, weights: np.ndarray) -> None:
        self.terms, self.to_physical, self.weights = references.orthonormal, references.to_physical, weights
        size = self.terms.shape[-1]
        normal = weights @ references.products
        normal = np.ascontiguousarray(normal.reshape(-1, size * size).T).reshape(size, size, -1)
        normal[range(size), range(size)] += 1e-9
        self.inverse = _inverted(normal)

    def _times_inverse(self, vectors: np.ndarray) -> np.ndarray:
        flat = np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T)
        return np.ascontiguousarray(np.einsum("ijp,jp->pi", self.inverse, flat)).reshape(vectors.shape)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        return self._times_inverse((values * self.weights) @ self.terms)

    def gain(self, term: int) -> np.ndarray:
        """The change in a physical coefficient per unit change in each channel."""
        rows = np.broadcast_to(
            self.to_physical[:, None, term], (*self.weights.shape[:2], self.terms.shape[-1])
        )
        return (self._times_inverse(rows) @ self.terms.mT) * self.weights


def _higher_orders(references: References, physical: np.ndarray) -> np.ndarray:
    """What the fitted shift does to the spectrum beyond the linear terms."""
    shift = physical[..., SHIFT, None] + physical[..., SQUEEZE, None] * references.position[:, None]
    np.clip(shift, -MAX_SHIFT_NM, MAX_SHIFT_NM, out=shift)
    sun, ozone = references.sun_series[:, :, None], references.ozone_series[:, :, None]
    series = shift * sun[:, -1]
    for power in range(sun.shape[1] - 2, -1, -1):
        series += sun[:, power]
        series *= shift
    series -= physical[..., OZONE, None] * (ozone[:, 0] + ozone[:, 1] * shift)
    series *= shift
    return series


def _fit(
    references: References, values: np.ndarray, weights: np.ndarray, noisy: np.ndarray, passes: int
) -> tuple[Fit, np.ndarray]:
    """The fit, and the mask of its worst spikes. ``noisy``: the weights are inverse variances."""
    good = weights > 0
    count = np.maximum(good.sum(axis=-1, dtype=np.float32), 1)
    mean_weight = weights.sum(axis=-1) / count + 1e-30
    solver = _Solver(references, weights / mean_weight[..., None])
    bright = references.brightness[:, None] * good
    bright /= np.maximum(bright.sum(axis=-1, keepdims=True), 1e-30)
    brightness = np.einsum("rsc,rsc->rs", bright, values)
    values = corrected = values - brightness[..., None]
    for number in range(passes):
        coefficients = solver.coefficients(corrected)
        physical = coefficients @ references.to_physical.mT
        if number + 1 < passes:
            corrected = values - _higher_orders(references, physical)
    residual = (corrected - coefficients @ solver.terms.mT) * good

    # Residuals are scaled to one variance: by their noise, and by how far each channel pulls the fit to
    # itself.
    scaled = np.abs(residual) * np.sqrt(solver.weights)
    variance = np.einsum("rsc,rsc->rs", scaled, scaled) / np.maximum(count - solver.terms.shape[-1], 1)
    scaled /= np.sqrt(np.maximum(1 - references.leverage, 0.05))[:, None]
    limit = np.maximum(_SPIKE_SIGMAS * 1.25 * scaled.sum(axis=-1) / count, _LEAST_SPIKE)
    spikes = scaled > np.maximum(limit, 0.7 * scaled.max(axis=-1))[..., None]

    slant, gain = physical[..., OZONE], solver.gain(OZONE)
    spread = np.einsum("rsc,rsc->rs", gain, gain / (solver.weights + ~good))
    fit = Fit(
        slant_du=slant,
        slant_error_du=np.sqrt(spread * np.maximum(variance, noisy / mean_weight)),
        temperature_k=COLD_K + (COLD_K - WARM_K) * physical[..., DIFFERENCE] / slant,
        ring=physical[..., RING],
        shift_nm=physical[..., SHIFT],
        rms=np.sqrt(np.einsum("rsc,rsc->rs", residual, residual) / count),
        noise_rms=noisy / np.sqrt(mean_weight),
        good_share=good.sum(axis=-1, dtype=np.float32)
        / np.maximum(references.fitted.sum(axis=-1), 1)[:, None],
        brightness=np.where(bright.any(axis=-1), brightness, np.nan),
        slant_gain=gain @ references.model,
        ring_gain=solver.gain(RING) @ references.model,
        brightness_gain=bright @ references.model,
    )
    return fit, spikes


def fit_spectra(references: References, radiance: np.ndarray, noise: np.ndarray | None) -> Fit:
    """Fit radiances (row, scanline, channel). Channels that are not positive and finite are left out, and so
    are spikes. A pixel with no usable noise is fitted with equal weights."""
    with np.errstate(all="ignore"):
        # Dividing first keeps the logarithm small, where float32 is fine enough.
        values = np.log(radiance * np.exp(-references.log_sun)[:, None], dtype=np.float32)
        good = np.isfinite(values) & references.fitted[:, None]
        values[~good] = 0
        weights, noisy = good.astype(np.float32), np.zeros(values.shape[:2], bool)
        if noise is not None:
            stated = np.square(radiance / noise, dtype=np.float32)
            known = good & (stated < 1e16) & (noise > 0)
            noisy = known.sum(axis=-1) >= LEAST_GOOD_SHARE * good.sum(axis=-1)
            weights = np.where(noisy[..., None], np.where(known, stated, 0), weights)

        fit, spikes = _fit(references, values, weights, noisy, _PASSES)
        again = spikes.any(axis=-1) | (np.abs(fit.shift_nm) > _SMALL_SHIFT_NM)
        # What looks like a spike under a large shift may be none, so those pixels first converge.
        spikes &= (np.abs(fit.shift_nm) <= _SMALL_SHIFT_NM)[..., None]
        for _ in range(_SPIKE_ROUNDS + 1):
            rows, lines = np.nonzero(again & (fit.good_share >= LEAST_GOOD_SHARE))
            weights[spikes] = 0
            again[:] = False
            for start in range(0, rows.size, _CAREFUL_PIXELS):
                at = rows[start : start + _CAREFUL_PIXELS, None], lines[start : start + _CAREFUL_PIXELS, None]
                own = References(*(getattr(references, f.name)[at[0][:, 0]] for f in fields(References)))
                better, spikes[at] = _fit(own, values[at], weights[at], noisy[at], _CAREFUL_PASSES)
                again[at] = spikes[at].any(axis=-1)
                for whole, part in zip(fit, better, strict=True):
                    whole[at] = part
    return fit
