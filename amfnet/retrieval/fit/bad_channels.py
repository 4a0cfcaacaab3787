"""Finding the channels that a DOAS fit must leave out: spikes, and saturation that left no flat top.

The search takes the fuller model, or else the misfit of a low sun at the window's edge would pass for a
spike.
"""

import numpy as np

from amfnet.retrieval.fit.least_squares import Pixels, Solution, solve
from amfnet.retrieval.fit.references import References
from amfnet.retrieval.fit.spikes import LEAST_SPIKE, SPIKE_SIGMAS, tempered, worst_channel

_MOST_SPIKES = 6
_LEAST_FREEDOM = 3  # channels beyond the unknowns
_DOUBTFUL_SIGMAS = 4.0  # by the row's usual leverage; the search then takes the pixel's own
_MISFIT_NOISE_RATIO = 2.0  # a residual is a misfit if it exceeds LEAST_SPIKE plus so many times the noise
_BRIGHTEST_SHARE = 0.3  # of the channels are tried for saturation,
_PLATEAU = 0.01  # and any others this near to the brightest


def _rms(residual: np.ndarray, good: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("pc,pc->p", residual * good, residual) / np.count_nonzero(good, axis=1))


def _scatter(residual: np.ndarray, weights: np.ndarray, unknowns: int) -> np.ndarray:
    """(pixel,): the standard deviation of a channel of mean weight; NaN if too few are left to tell."""
    count = np.count_nonzero(weights, axis=1)
    freedom = np.where(count >= unknowns + _LEAST_FREEDOM, count - unknowns, np.nan)
    return np.sqrt(np.vecdot(residual * weights, residual) / freedom * count / weights.sum(axis=1))


def _saturated(references: References, pixels: Pixels) -> np.ndarray:
    """The mask of bright channels that are clearly darker than a fit to the others predicts."""
    good = pixels.weights > 0
    level = np.where(good, pixels.values + references.log_sun[pixels.row], -np.inf)
    ranked = np.sort(level)[:, ::-1]
    count = np.count_nonzero(good, axis=1)
    lowest_tried = ranked[np.arange(len(ranked)), (_BRIGHTEST_SHARE * count).astype(int)]
    tried = level > np.minimum(lowest_tried, ranked[:, 0] - _PLATEAU)[:, None]

    weights = pixels.weights * ~tried
    found = solve(references.fuller_model, pixels._replace(weights=weights), spread=True)
    mean_weight = weights.sum(axis=1) / np.count_nonzero(weights, axis=1)
    variance = _scatter(found.residual, weights, references.fuller_model.unknowns) ** 2 * mean_weight
    sigma = np.sqrt(variance[:, None] * (1 / pixels.weights + found.spread))
    shortfall = -found.residual * tried
    clear = shortfall > np.maximum(SPIKE_SIGMAS * sigma, LEAST_SPIKE)
    # Whatever is as bright as a saturated channel is saturated too. A single dark channel is a spike.
    ceiling = np.where(clear, level, np.inf).min(axis=1, keepdims=True)
    return (level >= ceiling - LEAST_SPIKE) & (shortfall > 0) & (clear.sum(axis=1, keepdims=True) > 1)


def _spikes(references: References, pixels: Pixels, noise: np.ndarray) -> np.ndarray:
    """The mask of spikes, by the generalised ESD test (Rosner 1983).

    Several spikes hide each other, by raising the scatter. So the worst channel is taken out again and again
    while there is a misfit, and all count up to the last that stood out clearly.
    """
    weights, model = pixels.weights.copy(), references.fuller_model
    spikes = np.zeros(weights.shape, bool)
    active, taken_out = np.arange(len(weights)), np.zeros(len(weights))
    for _ in range(_MOST_SPIKES + 1):
        now = pixels.picked(active)._replace(weights=weights[active])
        found = solve(model, now, spread=True)
        # A spike may drive the shift far off, so it is judged by the fit that is really made without it.
        clear = active[taken_out > SPIKE_SIGMAS * _scatter(found.residual, now.weights, model.unknowns)]
        spikes[clear] = (weights[clear] == 0) & (pixels.weights[clear] > 0)
        worst, deviation, _ = worst_channel(
            found.residual, now.weights, model.unknowns, found.spread * now.weights
        )
        weights[active, worst] = 0
        large = deviation > np.maximum(LEAST_SPIKE, _DOUBTFUL_SIGMAS * noise[active])
        active, taken_out = active[large], deviation[large]
        if not active.size:
            break
    return spikes


def stated_noise(weights: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """(pixel,): the rms of the weighted residual that the noise alone gives; 0 where it is not ``stated``."""
    return np.where(stated, np.sqrt(np.count_nonzero(weights, axis=1) / weights.sum(axis=1)), 0).astype(
        np.float32
    )


def bad_channels(
    references: References, pixels: Pixels, found: Solution, noise_stated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the pixels that have bad channels, and the mask (those pixels, channel).

    ``found`` is the fit with all channels. Only pixels whose residual gives cause for doubt are searched.
    """
    atlas_rms = references.atlas_rms[pixels.row]
    noise = np.hypot(stated_noise(pixels.weights, noise_stated), atlas_rms)
    leverage = references.leverage[pixels.row]
    _, deviation, sigmas = worst_channel(found.residual, pixels.weights, references.model.unknowns, leverage)
    outlier = (sigmas > _DOUBTFUL_SIGMAS) & (deviation > np.maximum(LEAST_SPIKE, _DOUBTFUL_SIGMAS * noise))
    misfit = ~(_rms(found.residual, pixels.weights > 0) < LEAST_SPIKE + _MISFIT_NOISE_RATIO * noise)
    doubtful = np.flatnonzero(
        (outlier | misfit) & (np.count_nonzero(pixels.weights, axis=1) > references.model.unknowns)
    )
    if not doubtful.size:
        return doubtful, np.zeros((0, pixels.weights.shape[1]), bool)

    suspects = pixels.picked(doubtful)
    suspects = suspects._replace(weights=tempered(suspects.weights))
    noise = np.hypot(stated_noise(suspects.weights, noise_stated[doubtful]), atlas_rms[doubtful])
    bad = _saturated(references, suspects)
    bad |= _spikes(references, suspects._replace(weights=suspects.weights * ~bad), noise)
    spoilt = bad.any(axis=1)
    return doubtful[spoilt], bad[spoilt]
