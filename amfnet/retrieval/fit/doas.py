"""The DOAS fit (Spurr et al. 2005, eqs. 1-3), by weighted least squares on all pixels of a block at once.

Arrays are (row, scanline, ...), so that each row's references meet its pixels in one matrix product.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from amfnet.retrieval.fit.references import COLD_K, DIFFERENCE, OZONE, RING, WARM_K, References

LEAST_GOOD_SHARE = 0.7  # of a row's channels
MAX_SHIFT_NM = 0.15
_SPIKE_SIGMAS, _LEAST_SPIKE = 5.0, 0.003
_SPIKE_ROUNDS = 4
# The derivatives by shift are taken once. Its higher orders are moved to the data, for another pass.
_PASSES, _CAREFUL_PASSES, _SMALL_SHIFT_NM = 2, 8, 0.015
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


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("rsc,rsc->rs", first, second)[..., None]


class _Linear:
    """Weighted least squares in the linear terms."""

    def __init__(self, references: References, weights: np.ndarray) -> None:
        self.terms, self.to_physical, self.weights = references.orthonormal, references.to_physical, weights
        size = self.terms.shape[-1]
        normal = (weights @ references.products).reshape(-1, size * size)
        normal = np.ascontiguousarray(normal.T).reshape(size, size, -1)
        normal[range(size), range(size)] += 1e-9
        self.inverse = _inverted(normal)

    def _times_inverse(self, vectors: np.ndarray) -> np.ndarray:
        flat = np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T)
        return np.ascontiguousarray(np.einsum("ijp,jp->ip", self.inverse, flat).T).reshape(vectors.shape)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the first three physical terms, and the residual."""
        coefficients = self._times_inverse((values * self.weights) @ self.terms)
        return coefficients @ self.to_physical[:, : RING + 1].mT, values - coefficients @ self.terms.mT

    def gain(self, term: int) -> np.ndarray:
        """The change in a physical coefficient per unit change in each channel."""
        rows = np.broadcast_to(
            self.to_physical[:, None, term], (*self.weights.shape[:2], self.terms.shape[-1])
        )
        return (self._times_inverse(rows) @ self.terms.mT) * self.weights


class _Registered:
    """The linear terms together with shift and squeeze, whose derivatives depend on the pixel's own ozone."""

    def __init__(self, references: References, linear: _Linear, amounts: np.ndarray) -> None:
        self.references, self.linear, self.first_amounts = references, linear, amounts
        slope = references.sun_series[:, :1] + amounts @ references.term_series[:, 0]
        self.parts = linear.split(slope), linear.split(slope * references.position[:, None])
        shift, squeeze = (residual for _, residual in self.parts)
        first, second = shift * linear.weights, squeeze * linear.weights
        a, b, c = _dot(first, shift), _dot(first, squeeze), _dot(second, squeeze)
        determinant = a * c - b * b
        self.duals = (
            first * (c / determinant) - second * (b / determinant),
            second * (a / determinant) - first * (b / determinant),
        )

    def refine(
        self, amounts: np.ndarray, residual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """From the linear fit: the joint fit's coefficients and residual, and its shift and squeeze."""
        moves = [_dot(dual, residual) for dual in self.duals]
        for move, (own_amounts, own_residual) in zip(moves, self.parts, strict=True):
            amounts, residual = amounts - move * own_amounts, residual - move * own_residual
        return amounts, residual, moves

    def gain(self, term: int) -> np.ndarray:
        gain = self.linear.gain(term)
        for dual, (amounts, _) in zip(self.duals, self.parts, strict=True):
            gain -= amounts[..., term, None] * dual
        return gain

    def higher_orders(self, amounts: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
        """What shift and squeeze do to the spectrum beyond their derivatives."""
        sun, terms = self.references.sun_series, self.references.term_series
        shift = np.clip(moves[0] + moves[1] * self.references.position[:, None], -MAX_SHIFT_NM, MAX_SHIFT_NM)
        series = sun[:, -1:] * shift
        for power in range(sun.shape[1] - 2, 1, -1):
            series += sun[:, power, None]
            series *= shift
        series += sun[:, 1:2] + amounts @ terms[:, 1]
        series *= shift
        series += (amounts - self.first_amounts) @ terms[:, 0]
        series *= shift
        return series


def _fit(
    references: References, values: np.ndarray, weights: np.ndarray, noisy: np.ndarray, passes: int
) -> tuple[Fit, np.ndarray]:
    """The fit, and the mask of its worst spikes. ``noisy``: the weights are inverse variances."""
    good = weights > 0
    count = np.maximum(good.sum(axis=-1, dtype=np.float32), 1)
    mean_weight = weights.sum(axis=-1) / count + 1e-30
    weights = weights / mean_weight[..., None]
    bright = references.brightness[:, None] * good
    bright /= bright.sum(axis=-1, keepdims=True) + np.float32(1e-30)
    brightness = _dot(bright, values)
    values = values - brightness

    linear = _Linear(references, weights)
    amounts, residual = linear.split(values)
    solver = _Registered(references, linear, amounts)
    amounts, residual, moves = solver.refine(amounts, residual)
    for _ in range(passes - 1):
        amounts, residual, moves = solver.refine(*linear.split(values - solver.higher_orders(amounts, moves)))
    residual *= good

    # Residuals are scaled to one variance: by their noise, and by how far each channel pulls the fit.
    scaled = np.abs(residual) * np.sqrt(weights)
    variance = _dot(scaled, scaled)[..., 0] / np.maximum(count - linear.terms.shape[-1] - len(moves), 1)
    scaled /= np.sqrt(np.maximum(1 - references.leverage, 0.05))[:, None]
    limit = np.maximum(_SPIKE_SIGMAS * 1.25 * scaled.sum(axis=-1) / count, _LEAST_SPIKE)
    spikes = scaled > np.maximum(limit, 0.7 * scaled.max(axis=-1))[..., None]

    gain = solver.gain(OZONE)
    spread = _dot(gain, gain / (weights + ~good))[..., 0]
    fit = Fit(
        slant_du=amounts[..., OZONE],
        slant_error_du=np.sqrt(spread * np.maximum(variance, noisy / mean_weight)),
        temperature_k=COLD_K + (COLD_K - WARM_K) * amounts[..., DIFFERENCE] / amounts[..., OZONE],
        ring=amounts[..., RING],
        shift_nm=moves[0][..., 0],
        rms=np.sqrt(_dot(residual, residual)[..., 0] / count),
        noise_rms=noisy / np.sqrt(mean_weight),
        good_share=good.sum(axis=-1, dtype=np.float32)
        / np.maximum(references.fitted.sum(axis=-1), 1)[:, None],
        brightness=np.where(bright.any(axis=-1), brightness[..., 0], np.nan),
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
