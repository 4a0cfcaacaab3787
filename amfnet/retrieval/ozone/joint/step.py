"""One step of the joint fit, as one compiled kernel: weights, the priors that the spectrum overrules, spikes.

A pixel's Jacobian stays in the processor's cache from its first use to its last, and is not kept.
"""

import math
from typing import NamedTuple

import numpy as np

from amfnet._runtime.ahead import Ahead
from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.fusion.fused import scenes_first
from amfnet._runtime.linear import combined, copy, dot, floats, maximum
from amfnet._runtime.vectors import LANES, aligned, load, store, total, where_greater, zero
from amfnet.retrieval.fit.estimation import (
    Estimate,
    estimate,
    form_equations,
    leverage,
    refine,
    times_covariance,
    widened_sigma,
)
from amfnet.retrieval.fit.spikes import LEAST_FREEDOM, is_spike
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import RESIDUAL, PixelTerms, RowTerms, linearise
from amfnet.retrieval.ozone.joint.spectra import Block

#: The forward model's own error in ln radiance is counted as noise: a floor, and a share of ozone's optical
#: depth. The share is how far the measured cross sections stray from their quadratic in temperature.
MODEL_ERROR, MODEL_ERROR_PER_DEPTH = 3e-4, 2e-3
#: Such an error is alike across an ozone band, so that finer sampling does not average it away.
MODEL_ERROR_SPAN_NM = 2.0
_ALLOWED_MISFIT = 1.5  # chi-square per degree of freedom; beyond it the noise is scaled up
#: Even a cloud at the tropopause leaves a larger Raman share. A spectrum with less was simulated without
#: Raman light, and says nothing about clouds.
LEAST_RAMAN_SHARE = 0.009
_PLAUSIBLE_CLOUD_SIGMAS = 4.0  # of its prior: how far a cloud may move to explain the Raman share
_MOST_SPIKES = 8
_TYPICAL_FREE_UNKNOWNS = 14  # the others stay near their priors

_is_spike = step(is_spike)


class Problem(NamedTuple):
    """What a step takes, beside the PixelTerms. Arrays start with (pixel,)."""

    row: np.ndarray
    place: np.ndarray  #: of the pixel's spectrum in the Block
    narrow: np.ndarray  #: only the channels of the DOAS window are used
    state: np.ndarray  #: (..., unknown), as are the next two
    departure: np.ndarray  #: from the priors' means
    sigma: np.ndarray  #: of the priors


@scenes_first
class Solved(NamedTuple):
    """What it finds. Arrays start with (pixel,). S is the covariance, and h the ``column_gradient``."""

    step: np.ndarray  #: (..., unknown), as are the next four
    sigma: np.ndarray  #: of the priors that it ended with
    variances: np.ndarray
    with_cloud: np.ndarray  #: the covariances with the cloud's pressure
    response: np.ndarray  #: S h
    #: (..., node): the column's change in DU per unit change in ln I, and in the Raman share
    by_radiance: np.ndarray
    by_share: np.ndarray
    rms: np.ndarray  #: of the residual that the step should leave
    inner_misfit: np.ndarray  #: chi-square for each channel within the DOAS window
    outer_misfit: np.ndarray  #: and beyond it
    dimmest: np.ndarray  #: the greatest dimness of a channel that is used


class _Work(NamedTuple):
    """Of the pixel at hand, with padded last axes."""

    linearised: np.ndarray  #: (unknown + 1, channel): the Jacobian, and then the residual
    by_raman_share: np.ndarray  #: (channel,), as are the next three
    weights: np.ndarray
    left: np.ndarray  #: the residual that the step should leave; 0 where the weight is
    spare: np.ndarray
    sigma: np.ndarray  #: (unknown,), as are the next two
    gradient: np.ndarray  #: h
    cloud: np.ndarray  #: 1 for the cloud's pressure, else 0
    found: Estimate


@step
def _weigh(work: _Work, rows: RowTerms, row: int, variance: np.ndarray, narrow: bool) -> None:
    per_depth = max(MODEL_ERROR_SPAN_NM / rows.spacing_nm, 1.0) * MODEL_ERROR_PER_DEPTH**2
    for i in range(0, variance.size, LANES):
        depth = load(work.linearised, unknown.COLUMN, i)
        weights = 1 / (load(variance, i) + MODEL_ERROR**2 + per_depth * depth * depth)
        store(weights * load(rows.in_doas_window, row, i) if narrow else weights, work.weights, i)


@step
def _take_off_level(work: _Work) -> np.float32:
    """The residual's mean is the polynomial's to fit. Left in, it would swamp the rest in float32."""
    weighted = weights = zero()
    for i in range(0, work.weights.size, LANES):
        weighted += load(work.weights, i) * load(work.linearised, RESIDUAL, i)
        weights += load(work.weights, i)
    level = total(weighted) / total(weights)
    for i in range(0, work.weights.size, LANES):
        store(load(work.linearised, RESIDUAL, i) - level, work.linearised, RESIDUAL, i)
    return level


@step
def _misfit(work: _Work) -> float:
    """Chi-square per degree of freedom, of what the step should leave."""
    used = squares = zero()
    for i in range(0, work.weights.size, LANES):
        weights = load(work.weights, i)
        left = load(work.linearised, RESIDUAL, i) - combined(work.found.step, work.linearised, 0, RESIDUAL, i)
        store(where_greater(weights, 0, left, 0), work.left, i)
        used, squares = used + where_greater(weights, 0, 1, 0), squares + weights * left * left
    freedom = np.float64(total(used))
    for u in range(unknown.N_UNKNOWNS):
        freedom -= 1 - work.found.variances[u] / np.float64(work.sigma[u]) ** 2
    return total(squares) / max(freedom, 1.0)


@step
def _overrule_priors(work: _Work, departure: np.ndarray, share: float, share_per_hpa: float) -> bool:
    """Widen the priors that the spectrum contradicts, and say whether it did. A fixed unknown stays fixed."""
    sigma, change, widened = work.sigma, work.found.step, False
    # Where the cloud's pressure can explain the Raman share, it must: the scale would take its signal away.
    moved_hpa = abs(departure[unknown.CLOUD_PRESSURE] + change[unknown.CLOUD_PRESSURE])
    plausible = moved_hpa < _PLAUSIBLE_CLOUD_SIGMAS * sigma[unknown.CLOUD_PRESSURE]
    by_cloud = sigma[unknown.CLOUD_PRESSURE] * abs(share_per_hpa) / share
    explains = plausible and by_cloud > sigma[unknown.RAMAN_SCALE]

    scale = 1 + departure[unknown.RAMAN_SCALE]
    share = (
        share * (scale + change[unknown.RAMAN_SCALE]) + share_per_hpa * scale * change[unknown.CLOUD_PRESSURE]
    )
    for u in unknown.HEAVY_TAILED:
        if u == unknown.RAMAN_SCALE and share < LEAST_RAMAN_SHARE:
            wider = np.float32(unknown.FREE)
        elif (u == unknown.RAMAN_SCALE and explains) or sigma[u] <= np.float32(unknown.FIXED):
            wider = sigma[u]
        else:
            wider = np.float32(widened_sigma(work.found, departure, sigma, u))
        widened |= wider > sigma[u]
        sigma[u] = max(wider, sigma[u])
    return widened


@step
def _solve(work: _Work, departure: np.ndarray, share: float, share_per_hpa: float) -> float:
    """Solve; again if priors are overruled; and again if the residual then exceeds the noise.

    Returns the factor by which the weights were lowered for that.
    """
    form_equations(work.found, work.linearised, work.weights)
    trust = 1.0
    for attempt in range(3):
        estimate(work.found, trust, departure, work.sigma)
        if trust < 1:
            break
        misfit = _misfit(work)
        if attempt == 0 and _overrule_priors(work, departure, share, share_per_hpa):
            continue
        if not misfit > _ALLOWED_MISFIT:
            break
        trust = _ALLOWED_MISFIT / misfit
    return trust


@step
def _spike(work: _Work, trust: float) -> int:
    """The channel of the worst spike, by the rule of ``fit.spikes``; -1 if there is none.

    The channel with the largest residual need not be the culprit, where one pulls the fit to itself. So if
    any stands out, the leverages are counted too.
    """
    largest = np.float32(0)
    for with_leverage in range(2):
        count = total_weight = chi_squared = zero()
        for i in range(0, work.weights.size, LANES):
            weights, left = load(work.weights, i), load(work.left, i)
            squares = weights * left * left
            count, total_weight = count + where_greater(weights, 0, 1, 0), total_weight + weights
            chi_squared += squares
            store(squares, work.spare, i)
            if with_leverage:
                free = 1 - leverage(work.found, work.linearised, trust * weights, i)
                store(squares / where_greater(free, LEAST_FREEDOM, free, LEAST_FREEDOM), work.spare, i)
        largest = maximum(work.spare)
        if not _is_spike(
            largest, total(chi_squared), total(count), total(total_weight), _TYPICAL_FREE_UNKNOWNS
        ):
            return -1
    for channel in range(work.spare.size):
        if work.spare[channel] == largest:
            return channel
    return -1


@step
def _judge(work: _Work, inside: np.ndarray, dimness: np.ndarray, solved: Solved, p: int) -> None:
    """The fields of Solved from ``rms`` on."""
    squares = used = used_inside = misfit_inside = misfit_outside = zero()
    for i in range(0, inside.size, LANES):
        weights, left, is_inside = load(work.weights, i), load(work.left, i), load(inside, i)
        counted, misfit = where_greater(weights, 0, 1, 0), weights * left * left
        squares, used, used_inside = squares + left * left, used + counted, used_inside + counted * is_inside
        misfit_inside, misfit_outside = (
            misfit_inside + misfit * is_inside,
            misfit_outside + misfit * (1 - is_inside),
        )
        store(counted * load(dimness, i), work.spare, i)
    solved.rms[p] = math.sqrt(total(squares) / total(used))
    solved.inner_misfit[p] = total(misfit_inside) / total(used_inside)
    solved.outer_misfit[p] = total(misfit_outside) / total(used - used_inside)
    solved.dimmest[p] = maximum(work.spare)


@step
def _gains(work: _Work, trust: float, nodes: np.ndarray, solved: Solved, p: int) -> None:
    """The gain W K S h of each channel, and from it those at the nodes (node, channel)."""
    for i in range(0, work.weights.size, LANES):
        gain = trust * load(work.weights, i) * combined(solved.response[p], work.linearised, 0, RESIDUAL, i)
        store(gain, work.spare, i)
        store(gain * load(work.by_raman_share, i), work.left, i)
    for node in range(solved.by_radiance.shape[1]):
        solved.by_radiance[p, node], solved.by_share[p, node] = (
            dot(nodes, node, work.spare),
            dot(nodes, node, work.left),
        )


@compiled
def _steps(
    rows: RowTerms,
    pixels: PixelTerms,
    spectra: Block,
    problem: Problem,
    order: np.ndarray,
    work: _Work,
    solved: Solved,
) -> None:
    found = work.found
    for p in order:
        row, place = problem.row[p], problem.place[p]
        log_ratio, dimness = spectra.log_ratio[place], spectra.dimness[place]
        linearise(
            rows, row, pixels, p, problem.state[p], log_ratio, dimness, work.linearised, work.by_raman_share
        )
        _weigh(work, rows, row, spectra.variance[place], problem.narrow[p])
        level = _take_off_level(work)
        for spikes in range(_MOST_SPIKES + 1):
            copy(problem.sigma[p], work.sigma)
            trust = _solve(work, problem.departure[p], pixels.raman_share[p], pixels.share_per_hpa[p])
            channel = _spike(work, trust) if spikes < _MOST_SPIKES else -1
            if channel < 0:
                break
            work.weights[channel] = 0

        for i in range(0, work.spare.size, LANES):
            store(trust * load(work.weights, i) * load(work.left, i), work.spare, i)
        refine(found, work.linearised, work.spare, problem.departure[p], work.sigma)
        found.step[unknown.LEVEL] += level
        store(load(found.step, 0), solved.step, p, 0)
        store(load(work.sigma, 0), solved.sigma, p, 0)
        store(load(found.variances, 0), solved.variances, p, 0)
        store(times_covariance(found, load(work.cloud, 0)), solved.with_cloud, p, 0)
        copy(pixels.column_gradient[p], work.gradient)
        store(times_covariance(found, load(work.gradient, 0)), solved.response, p, 0)
        _judge(work, rows.in_doas_window[row], dimness, solved, p)
        _gains(work, trust, rows.elastic[row], solved, p)


def _run(rows: RowTerms, pixels: PixelTerms, spectra: Block, problem: Problem) -> Solved:
    count, channels, nodes = len(problem.row), rows.elastic.shape[-1], pixels.at_nodes.shape[-1]
    found = Estimate.new(unknown.N_UNKNOWNS, channels)
    work = _Work._make([aligned(RESIDUAL + 1, channels), *aligned(4, channels), *aligned(3, LANES), found])
    work.cloud[unknown.CLOUD_PRESSURE] = 1
    by_unknown, by_node = aligned(5, count, LANES, zeroed=False), aligned(2, count, nodes, zeroed=False)
    solved = Solved._make([*by_unknown, *by_node, *aligned(4, count)])
    problem = Problem._make(
        [*(np.array(values, np.intp) for values in problem[:3]), *map(floats, problem[3:])]
    )
    order = np.argsort(problem.row, kind="stable")  # A row's terms then stay in the cache.
    _steps(rows, PixelTerms._make(map(floats, pixels)), spectra, problem, order, work, solved)
    return Solved._make([*by_unknown[..., : unknown.N_UNKNOWNS], *solved[len(by_unknown) :]])


def _rehearse() -> None:
    """A step for no pixels, which compiles the kernel."""

    def nothing(*dimensions: int) -> list[np.ndarray]:
        return [np.zeros((0,) * count, np.float32) for count in dimensions]

    rows = RowTerms._make([*nothing(3, 3, 4, 4, 3, 3, 2), np.float32(0), 0.0])
    pixels, problem = (
        PixelTerms._make(nothing(2, 2, 2, 2, 3, 2, 1, 1)),
        Problem._make(nothing(1, 1, 1, 2, 2, 2)),
    )
    _run(rows, pixels, Block._make(nothing(2, 2, 2)), problem)


#: The kernel takes as long to compile as all the others together.
compilation = Ahead(_steps, _rehearse)


def solve_step(rows: RowTerms, pixels: PixelTerms, spectra: Block, problem: Problem) -> Solved:
    """The step of each pixel. A pixel with a NaN gets NaN, and changes no other."""
    compilation.wait()
    return _run(rows, pixels, spectra, problem)
