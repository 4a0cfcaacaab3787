"""One step of the joint fit, as one compiled kernel.

A pixel's Jacobian stays in the processor's cache from its first use to its last, and is not kept.
"""

import math
from typing import NamedTuple

import numpy as np

from amfnet._runtime.ahead import Ahead
from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.fusion.fused import scenes_first
from amfnet._runtime.linear import combined, copy, dot, floats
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
from amfnet.retrieval.ozone.joint import rules
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import RESIDUAL, PixelTerms, RowTerms, linearise
from amfnet.retrieval.ozone.joint.spectra import Block

_MOST_SPIKES = 8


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
    departure, by_unknown = unknowns[0], unknowns[1]
    for p in order:
        row, place = problem.row[p], problem.place[p]
        inside, dimness = rows.in_doas_window[row], spectra.dimness[place]
        change, sigma, variances = solved.step[p], solved.sigma[p], solved.variances[p]
        linearise(
            rows, row, pixels, p, problem.state[p], spectra.log_ratio[place], dimness, linearised, by_share
        )
        rules.weigh(linearised, spectra.variance[place], rows.spacing_nm, weights)
        if problem.narrow[p]:
            for i in range(0, weights.size, LANES):
                store(load(weights, i) * load(inside, i), weights, i)
        level = _take_off_level(linearised[RESIDUAL], weights)
        copy(problem.departure[p], departure)

        for spikes in range(_MOST_SPIKES + 1):
            estimation.form_equations(linearised, weights, rooted, equations)
            store(1, sigma, 0)  # for the places beyond the unknowns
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
                misfit = rules.misfit(linearised, weights, change, fitted, left)
                share = pixels.raman_share[p], pixels.share_per_hpa[p]
                if attempt == 0 and rules.overrule_priors(sigma, departure, change, variances, *share):
                    continue
                if not misfit > rules.ALLOWED_MISFIT:
                    break
                trust = rules.ALLOWED_MISFIT / misfit
            channel = rules.spike(covariance, linearised, weights, trust, left, spare)
            if channel < 0 or spikes == _MOST_SPIKES:
                break
            weights[channel] = 0
        solved.rms[p], solved.inner_misfit[p], solved.outer_misfit[p], solved.dimmest[p] = _judge(
            weights, left, inside, dimness
        )

        for i in range(0, weights.size, LANES):
            store(trust * load(weights, i), weights, i)
        estimation.refine(covariance, linearised, weights, departure, sigma, change, spare, by_unknown)
        change[unknown.LEVEL] += level

        cloud = where_greater(absolute(lane_numbers() - unknown.CLOUD_PRESSURE), 0, 0, 1)
        store(estimation.times(covariance, double(cloud)), solved.with_cloud, p, 0)
        store(0, by_unknown, 0)
        copy(pixels.column_gradient[p], by_unknown)
        store(estimation.times(covariance, double(load(by_unknown, 0))), solved.response, p, 0)

        # The gain W K S h of each channel, and from it those at the nodes.
        for i in range(0, weights.size, LANES):
            gain = load(weights, i) * combined(solved.response[p], linearised, 0, RESIDUAL, i)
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
