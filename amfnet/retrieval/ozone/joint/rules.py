"""How far a step of the joint fit trusts its channels and its priors, as steps for the kernel in ``step``.

``linearised`` (unknown + 1, channel) is a pixel's Jacobian and residual; ``left`` is what a step leaves.
"""

import numpy as np

from amfnet._runtime.compiled import step
from amfnet._runtime.linear import combined, maximum
from amfnet._runtime.vectors import LANES, load, store, total, where_greater, zero
from amfnet.retrieval.fit import estimation
from amfnet.retrieval.fit.estimation import Covariance
from amfnet.retrieval.fit.spikes import LEAST_FREEDOM, is_spike
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import RESIDUAL

#: The forward model's own error in ln radiance is counted as noise: a floor, and a share of ozone's optical
#: depth. The share is how far the measured cross sections stray from their quadratic in temperature.
MODEL_ERROR, MODEL_ERROR_PER_DEPTH = 3e-4, 2e-3
#: Such an error is alike across an ozone band, so that finer sampling does not average it away.
MODEL_ERROR_SPAN_NM = 2.0
ALLOWED_MISFIT = 1.5  # chi-square per degree of freedom; beyond it the noise is scaled up
#: Even a cloud at the tropopause leaves a larger Raman share. A spectrum with less was simulated without
#: Raman light, and says nothing about clouds.
LEAST_RAMAN_SHARE = 0.009
_PLAUSIBLE_CLOUD_SIGMAS = 4.0  # of its prior: how far a cloud may move to explain the Raman share
_TYPICAL_FREE_UNKNOWNS = 14  # the others stay near their priors

_is_spike = step(is_spike)


@step
def weigh(linearised: np.ndarray, variance: np.ndarray, spacing_nm: float, weights: np.ndarray) -> None:
    """1 / (the noise's variance + that of the model's error), for channels so many nm apart."""
    per_depth = max(MODEL_ERROR_SPAN_NM / spacing_nm, 1.0) * MODEL_ERROR_PER_DEPTH * MODEL_ERROR_PER_DEPTH
    for i in range(0, weights.size, LANES):
        depth = load(linearised, unknown.COLUMN, i)
        store(1 / (load(variance, i) + MODEL_ERROR * MODEL_ERROR + per_depth * depth * depth), weights, i)


@step
def misfit(
    linearised: np.ndarray, weights: np.ndarray, change: np.ndarray, fitted: float, left: np.ndarray
) -> float:
    """Chi-square per degree of freedom of what a step should leave, with so many unknowns ``fitted``."""
    used = squares = zero()
    for i in range(0, weights.size, LANES):
        weight, residual = (
            load(weights, i),
            load(linearised, RESIDUAL, i) - combined(change, linearised, 0, RESIDUAL, i),
        )
        store(where_greater(weight, 0, residual, 0), left, i)
        used, squares = used + where_greater(weight, 0, 1, 0), squares + weight * residual * residual
    return total(squares) / max(total(used) - fitted, 1.0)


@step
def overrule_priors(
    sigma: np.ndarray,
    departure: np.ndarray,
    change: np.ndarray,
    variances: np.ndarray,
    share: float,
    share_per_hpa: float,
) -> bool:
    """Widen the priors that the spectrum contradicts, and say whether it did. A fixed unknown stays fixed."""
    cloud, scale, widened = unknown.CLOUD_PRESSURE, unknown.RAMAN_SCALE, False
    # Where the cloud's pressure can explain the Raman share, it must: the scale would take its signal away.
    plausible = abs(departure[cloud] + change[cloud]) < _PLAUSIBLE_CLOUD_SIGMAS * sigma[cloud]
    explains = plausible and sigma[cloud] * abs(share_per_hpa) / share > sigma[scale]
    factor = 1 + departure[scale]
    found_share = share * (factor + change[scale]) + share_per_hpa * factor * change[cloud]
    for u in unknown.HEAVY_TAILED:
        before = sigma[u]
        if u == scale and found_share < LEAST_RAMAN_SHARE:
            sigma[u] = unknown.FREE
        elif before > np.float32(unknown.FIXED) and not (u == scale and explains):
            sigma[u] = estimation.widened_sigma(before, departure[u] + change[u], variances[u])
        widened |= sigma[u] > before
    return widened


@step
def spike(
    covariance: Covariance,
    linearised: np.ndarray,
    weights: np.ndarray,
    trust: float,
    left: np.ndarray,
    deviations: np.ndarray,
) -> int:
    """The channel of the worst spike, by the rule of ``fit.spikes``; -1 if there is none.

    The channel with the largest residual need not be the culprit, where one pulls the fit to itself. So if
    any stands out, the leverages are counted too.
    """
    largest = np.float32(0)
    for with_leverage in range(2):
        count = total_weight = chi_squared = zero()
        for i in range(0, weights.size, LANES):
            weight = load(weights, i)
            squares = weight * load(left, i) * load(left, i)
            count, total_weight = count + where_greater(weight, 0, 1, 0), total_weight + weight
            chi_squared += squares
            store(squares, deviations, i)
            if with_leverage:
                free = 1 - estimation.leverage(covariance, linearised, trust * weight, i)
                store(squares / where_greater(free, LEAST_FREEDOM, free, LEAST_FREEDOM), deviations, i)
        largest = maximum(deviations)
        if not _is_spike(
            largest, total(chi_squared), total(count), total(total_weight), _TYPICAL_FREE_UNKNOWNS
        ):
            return -1
    for channel in range(deviations.size):
        if deviations[channel] == largest:
            return channel
    return -1
