"""Finding the channels that a DOAS fit must leave out: spikes, and saturation that left no flat top.

The search takes the fuller model, or else the misfit of a low sun at the window's edge would pass for a
spike.
"""

import numpy as np

from amfnet.retrieval.fit.least_squares import Model, Pixels, Solution, solve
from amfnet.retrieval.fit.references import References
from amfnet.retrieval.fit.spikes import LEAST_SPIKE, SPIKE_SIGMAS, tempered, worst_channel

_MOST_SPIKES = 6
_LEAST_FREEDOM = 3  # channels beyond the unknowns
_DOUBTFUL_SIGMAS = 4.0  # by the row's usual leverage; the search then takes the pixel's own
_MISFIT_NOISE_RATIO = 2.0  # a residual is a misfit if it exceeds LEAST_SPIKE plus so many times the noise
_BRIGHTEST_SHARE = 0.3  # of the channels are tried for saturation,
_PLATEAU = 0.01  # and any others this near to the brightest


def _variance(found: Solution, model: Model) -> np.ndarray:
    """(pixel,): that of a channel of weight 1, by the residual; NaN if too few channels are left to tell."""
    freedom = found.channels - model.unknowns
    return found.chi_squared / np.where(freedom >= _LEAST_FREEDOM, freedom, np.nan)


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
    variance = _variance(found, references.fuller_model)
    sigma = np.sqrt(variance[:, None] * (1 / pixels.weights + found.spread))
    shortfall = -found.residual * tried
    clear = shortfall > np.maximum(SPIKE_SIGMAS * sigma, LEAST_SPIKE)
    # Whatever is as bright as a saturated channel is saturated too. A single dark channel is a spike.
    ceiling = np.where(clear, level, np.inf).min(axis=1, keepdims=True)
    return (level >= ceiling - LEAST_SPIKE) & (shortfall > 0) & (clear.sum(axis=1, keepdims=True) > 1)


def _spikes(references: References, pixels: Pixels, noise_stated: np.ndarray) -> np.ndarray:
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
        scatter = np.sqrt(_variance(found, model) * found.channels / found.total_weight)
        clear = active[taken_out > SPIKE_SIGMAS * scatter]
        spikes[clear] = (weights[clear] == 0) & (pixels.weights[clear] > 0)
        worst, deviation, _ = worst_channel(
            found.residual, now.weights, model.unknowns, found.spread * now.weights
        )
        weights[active, worst] = 0
        noise = np.hypot(found.noise(noise_stated[active]), references.atlas_rms[now.row])
        large = deviation > np.maximum(LEAST_SPIKE, _DOUBTFUL_SIGMAS * noise)
        active, taken_out = active[large], deviation[large]
        if not active.size:
            break
    return spikes


def _doubtful(
    references: References, pixels: Pixels, found: Solution, noise_stated: np.ndarray
) -> np.ndarray:
    """The indices of the pixels whose fit has a misfit, or a channel that stands out."""
    noise = np.hypot(found.noise(noise_stated), references.atlas_rms[pixels.row])
    doubtful = ~(found.rms < LEAST_SPIKE + _MISFIT_NOISE_RATIO * noise)
    # Few pixels have any large deviation, and this finds them sooner than ``worst_channel``.
    squares = np.square(found.residual)
    squares *= pixels.weights
    squares /= (1 - references.leverage)[pixels.row]
    least = np.maximum(LEAST_SPIKE, _DOUBTFUL_SIGMAS * noise) ** 2 * found.total_weight / found.channels
    some = np.unique(np.flatnonzero(squares > least[:, None]) // squares.shape[1])
    leverage = references.leverage[pixels.row[some]]
    _, _, sigmas = worst_channel(
        found.residual[some], pixels.weights[some], references.model.unknowns, leverage
    )
    doubtful[some] |= sigmas > _DOUBTFUL_SIGMAS
    return np.flatnonzero(doubtful & (found.channels > references.model.unknowns))


def bad_channels(
    references: References, pixels: Pixels, found: Solution, noise_stated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the pixels that have bad channels, and the mask (those pixels, channel).

    ``found`` is the fit with all channels. Only pixels that both it and the fuller model's fit leave in doubt
    are searched.
    """
    doubtful = _doubtful(references, pixels, found, noise_stated)
    if doubtful.size:
        suspects = pixels.picked(doubtful)
        fuller = solve(references.fuller_model, suspects)
        doubtful = doubtful[_doubtful(references, suspects, fuller, noise_stated[doubtful])]
    if not doubtful.size:
        return doubtful, np.zeros((0, pixels.weights.shape[1]), bool)

    suspects = pixels.picked(doubtful)
    suspects = suspects._replace(weights=tempered(suspects.weights))
    bad = _saturated(references, suspects)
    bad |= _spikes(references, suspects._replace(weights=suspects.weights * ~bad), noise_stated[doubtful])
    spoilt = bad.any(axis=1)
    return doubtful[spoilt], bad[spoilt]
