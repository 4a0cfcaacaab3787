"""Against the formulas of Rodgers (2000), written out with NumPy's own linear algebra."""

import numba
import numpy as np
import pytest

from amfnet._runtime.vectors import LANES, aligned, load, padded, store
from amfnet.retrieval.fit import estimation
from amfnet.retrieval.fit.estimation import Covariance, room_for_equations


@numba.njit
def _solve(linearised, weights, priors, rooted, equations, covariance, results, leverages):
    estimation.form_equations(linearised, weights, rooted, equations)
    store(estimation.invert(equations, 1.0, priors[1], covariance), results, 0, 0)
    pull = load(equations, len(linearised) - 1, 0)
    store(estimation.step_from(covariance, pull, load(priors, 0, 0), load(priors, 1, 0)), results, 1, 0)
    estimation.refine(
        covariance, linearised, weights, priors[0], priors[1], results[1], leverages, results[2]
    )
    for i in range(0, weights.size, LANES):
        store(estimation.leverage(covariance, linearised, load(weights, i), i), leverages, i)


def solved(jacobian, weights, residual, departure, sigma):
    """The step, the variances, the covariance and the channels' leverages."""
    unknowns, channels = jacobian.shape
    linearised, padded_weights = aligned(unknowns + 1, padded(channels)), aligned(padded(channels))
    linearised[:, :channels], padded_weights[:channels] = np.vstack([jacobian, residual]), weights
    priors, results, leverages = (
        np.ones((2, LANES), np.float32),
        np.zeros((3, LANES), np.float32),
        0 * padded_weights,
    )
    priors[:, :unknowns], found = (departure, sigma), Covariance.new(unknowns)
    room = room_for_equations(unknowns, padded(channels))
    _solve(linearised, padded_weights, priors, *room, found, results, leverages)
    triangle, (variances, step) = found.triangle[:, :unknowns], results[:2, :unknowns]
    return step, variances, triangle.T * found.per_pivot[:unknowns] @ triangle, leverages[:channels]


def problem(seed, unknowns, channels):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(unknowns, channels)) * 10 ** rng.uniform(-3, 1, (unknowns, 1))
    weights = rng.uniform(0, 1e6, channels) * (rng.random(channels) > 0.1)
    residual, sigma = rng.normal(size=channels), 10 ** rng.uniform(-6, 1, unknowns)
    return [
        a.astype(np.float32) for a in (jacobian, weights, residual, sigma * rng.normal(size=unknowns), sigma)
    ]


def reference(jacobian, weights, residual, departure, sigma):
    """Step and covariance in units of the priors' sigmas, and the leverages."""
    root = np.sqrt(weights, dtype=float)
    design = np.vstack([(jacobian * root).T * sigma, np.eye(sigma.size)])
    inverse = np.linalg.pinv(design)
    step = inverse @ np.r_[root * residual, -departure / sigma]
    return step, inverse @ inverse.T, np.diag(design @ inverse)[: weights.size]


@pytest.mark.parametrize(("unknowns", "channels"), [(1, 1), (5, 20), (24, 135), (30, 64)])
@pytest.mark.parametrize("seed", range(3))
def test_the_step_is_the_least_squares_solution_of_measurement_and_prior(seed, unknowns, channels):
    *_, sigma = given = problem(seed, unknowns, channels)
    step, variances, covariance, leverages = solved(*given)
    expected_step, expected_covariance, expected_leverages = reference(*given)
    rounding = np.finfo(np.float32).eps * np.abs(expected_step).max()  # of the residual, in float32
    assert step / sigma == pytest.approx(expected_step, rel=1e-5, abs=1e-5 + rounding)
    assert covariance / np.outer(sigma, sigma) == pytest.approx(expected_covariance, abs=1e-6)
    assert variances / sigma**2 == pytest.approx(np.diag(expected_covariance), abs=1e-6)
    assert leverages == pytest.approx(expected_leverages, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_unknowns_that_the_channels_cannot_tell_apart_keep_positive_variances(seed):
    """The sums' rounding in float32 is far larger than these priors' weights."""
    x = np.random.default_rng(seed).uniform(0.1, 0.3, 40)
    jacobian = np.polynomial.legendre.legvander(x, 9).T
    _, _, covariance, leverages = solved(jacobian, np.full(40, 1e6), 0 * x, np.zeros(10), np.full(10, 10))
    assert np.linalg.eigvalsh(covariance).min() > 0 and 0 < leverages.min() < leverages.max() < 1


def test_too_many_unknowns_are_refused():
    with pytest.raises(ValueError, match="too many"):
        Covariance.new(LANES - 1)


@pytest.mark.parametrize(("measured", "expected"), [(0.0, 1.0), (4.0, 1.0), (10.0, np.sqrt(1 + 100 - 18))])
def test_a_prior_gives_way_beyond_three_sigmas(measured, expected):
    """One unknown, measured directly with a variance of 1, and a prior of 0 +- 1."""
    assert estimation.widened_sigma.py_func(1.0, measured / 2, 1 / 2) == pytest.approx(expected)
