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
from amfnet._runtime.vectors import (
    LANES,
    absolute,
    aligned,
    double,
    greatest,
    lane_numbers,
    load,
    store,
    total,
    where_greater,
    zero,
)
from amfnet.retrieval.fit import estimation
from amfnet.retrieval.fit.estimation import Covariance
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
_MOST_REFINEMENTS, _REFINED_COLUMN = 20, 1e-5  # One is enough, unless few channels are left.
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
    rooted: np.ndarray  #: as in ``estimation.form_equations``
    equations: np.ndarray
    #: (4, channel): the weights, the residual that the step should leave, its derivative by the Raman share,
    #: and a spare row
    channels: np.ndarray
    unknowns: np.ndarray  #: (2, unknown): the departure, and a spare row


@step
def _weigh(linearised: np.ndarray, variance: np.ndarray, spacing_nm: float, weights: np.ndarray) -> None:
    per_depth = max(MODEL_ERROR_SPAN_NM / spacing_nm, 1.0) * MODEL_ERROR_PER_DEPTH * MODEL_ERROR_PER_DEPTH
    for i in range(0, weights.size, LANES):
        depth = load(linearised, unknown.COLUMN, i)
        store(1 / (load(variance, i) + MODEL_ERROR * MODEL_ERROR + per_depth * depth * depth), weights, i)


@step
def _take_off_level(residual: np.ndarray, weights: np.ndarray) -> np.float32:
    """The residual's mean is the polynomial's to fit. Left in, it would swamp the rest in float32."""
    weighted = total_weight = zero()
    for i in range(0, weights.size, LANES):
        weighted, total_weight = (
            weighted + load(weights, i) * load(residual, i),
            total_weight + load(weights, i),
        )
    level = total(weighted) / total(total_weight)
    for i in range(0, weights.size, LANES):
        store(load(residual, i) - level, residual, i)
    return level


@step
def _misfit(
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
def _overrule_priors(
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
def _spike(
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


@step
def _judge(
    weights: np.ndarray, left: np.ndarray, inside: np.ndarray, dimness: np.ndarray
) -> tuple[float, ...]:
    """The fields of Solved from ``rms`` on."""
    squares = used = used_inside = inner = outer = dimmest = zero()
    for i in range(0, weights.size, LANES):
        weight, square, is_inside = load(weights, i), load(left, i) * load(left, i), load(inside, i)
        counted = where_greater(weight, 0, 1, 0)
        squares, used, used_inside = squares + square, used + counted, used_inside + counted * is_inside
        inner, outer = inner + weight * square * is_inside, outer + weight * square * (1 - is_inside)
        dimmest = where_greater(counted * load(dimness, i), dimmest, load(dimness, i), dimmest)
    rms = math.sqrt(total(squares) / total(used))
    return rms, total(inner) / total(used_inside), total(outer) / total(used - used_inside), greatest(dimmest)


@compiled
def _steps(
    rows: RowTerms,
    pixels: PixelTerms,
    spectra: Block,
    problem: Problem,
    order: np.ndarray,
    work: _Work,
    covariance: Covariance,
    solved: Solved,
) -> None:
    linearised, rooted, equations, channels, unknowns = work
    weights, left, by_share, spare = channels[0], channels[1], channels[2], channels[3]
    departure, by_unknown, lanes = unknowns[0], unknowns[1], lane_numbers()
    for p in order:
        row, place = problem.row[p], problem.place[p]
        inside, dimness = rows.in_doas_window[row], spectra.dimness[place]
        change, sigma, variances = solved.step[p], solved.sigma[p], solved.variances[p]
        linearise(
            rows, row, pixels, p, problem.state[p], spectra.log_ratio[place], dimness, linearised, by_share
        )
        _weigh(linearised, spectra.variance[place], rows.spacing_nm, weights)
        for i in range(0, weights.size if problem.narrow[p] else 0, LANES):
            store(load(weights, i) * load(inside, i), weights, i)
        level = _take_off_level(linearised[RESIDUAL], weights)
        copy(problem.departure[p], departure)

        for spikes in range(_MOST_SPIKES + 1):
            estimation.form_equations(linearised, weights, rooted, equations)
            store(1, sigma, 0)
            copy(problem.sigma[p], sigma)
            # Solve; again if priors are overruled; and with less trust in the noise, if there is a misfit.
            trust = 1.0
            for attempt in range(3):
                store(estimation.invert(equations, trust, sigma, covariance), variances, 0)
                pull, prior = trust * load(equations, RESIDUAL, 0), load(sigma, 0)
                store(estimation.step_from(covariance, pull, load(departure, 0), prior), change, 0)
                if trust < 1:
                    break
                fitted = unknown.N_UNKNOWNS - total(load(variances, 0) / prior / prior)
                misfit = _misfit(linearised, weights, change, fitted, left)
                share = pixels.raman_share[p], pixels.share_per_hpa[p]
                if attempt == 0 and _overrule_priors(sigma, departure, change, variances, *share):
                    continue
                if not misfit > _ALLOWED_MISFIT:
                    break
                trust = _ALLOWED_MISFIT / misfit
            channel = _spike(covariance, linearised, weights, trust, left, spare)
            if channel < 0 or spikes == _MOST_SPIKES:
                break
            weights[channel] = 0
        solved.rms[p], solved.inner_misfit[p], solved.outer_misfit[p], solved.dimmest[p] = _judge(
            weights, left, inside, dimness
        )

        # Further steps from the same equations take out what rounding left of the first.
        for _ in range(_MOST_REFINEMENTS):
            for i in range(0, weights.size, LANES):
                residual = load(linearised, RESIDUAL, i) - combined(change, linearised, 0, RESIDUAL, i)
                store(trust * load(weights, i) * residual, spare, i)
            for u in range(unknown.N_UNKNOWNS):
                by_unknown[u] = dot(linearised, u, spare)
            so_far, column = load(change, 0), change[unknown.COLUMN]
            further = estimation.step_from(
                covariance, load(by_unknown, 0), load(departure, 0) + so_far, load(sigma, 0)
            )
            store(so_far + further, change, 0)
            if not abs(change[unknown.COLUMN] - column) > _REFINED_COLUMN:
                break
        change[unknown.LEVEL] += level

        cloud = where_greater(absolute(lanes - unknown.CLOUD_PRESSURE), 0, 0, 1)
        store(estimation.times(covariance, double(cloud)), solved.with_cloud, p, 0)
        store(0, by_unknown, 0)
        copy(pixels.column_gradient[p], by_unknown)
        store(estimation.times(covariance, double(load(by_unknown, 0))), solved.response, p, 0)

        # The gain W K S h of each channel, and from it those at the nodes.
        for i in range(0, weights.size, LANES):
            gain = trust * load(weights, i) * combined(solved.response[p], linearised, 0, RESIDUAL, i)
            store(gain, spare, i)
            store(gain * load(by_share, i), by_share, i)
        for node in range(solved.by_radiance.shape[1]):
            solved.by_radiance[p, node] = dot(rows.elastic[row], node, spare)
            solved.by_share[p, node] = dot(rows.elastic[row], node, by_share)


def _run(rows: RowTerms, pixels: PixelTerms, spectra: Block, problem: Problem) -> Solved:
    count, channels, nodes = len(problem.row), rows.elastic.shape[-1], pixels.at_nodes.shape[-1]
    rooted, equations = estimation.room_for_equations(unknown.N_UNKNOWNS, channels)
    work = _Work(aligned(RESIDUAL + 1, channels), rooted, equations, aligned(4, channels), aligned(2, LANES))
    by_unknown, by_node = aligned(5, count, LANES, zeroed=False), aligned(2, count, nodes, zeroed=False)
    solved = Solved._make([*by_unknown, *by_node, *aligned(4, count)])
    problem = Problem._make(
        [*(np.array(values, np.intp) for values in problem[:3]), *map(floats, problem[3:])]
    )
    order = np.argsort(problem.row, kind="stable")  # A row's terms then stay in the cache.
    _steps(
        rows,
        PixelTerms._make(map(floats, pixels)),
        spectra,
        problem,
        order,
        work,
        Covariance.new(unknown.N_UNKNOWNS),
        solved,
    )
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
