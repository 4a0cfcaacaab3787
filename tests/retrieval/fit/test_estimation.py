"""Against the formulas of Rodgers (2000), written out with NumPy's own linear algebra."""

import numba
import numpy as np
import pytest

from amfnet._runtime.vectors import LANES, aligned, load, padded, store
from amfnet.retrieval.fit.estimation import (
    Estimate,
    estimate,
    form_equations,
    leverage,
    refine,
    widened_sigma,
)


@numba.njit
def _step(found, linearised, weights, departure, sigma, leverages):
    form_equations(found, linearised, weights)
    estimate(found, 1.0, departure, sigma)
    for i in range(0, weights.size, LANES):
        store(leverage(found, linearised, load(weights, i), i), leverages, i)
    return widened_sigma(found, departure, sigma, 0)


@numba.njit
def _refine(found, linearised, left, departure, sigma):
    refine(found, linearised, left, departure, sigma)


def solved(jacobian, weights, residual, departure, sigma):
    """The refined Estimate, the channels' leverages, and the first unknown's widened sigma."""
    unknowns, channels = jacobian.shape
    linearised, (padded_weights, leverages) = (
        aligned(unknowns + 1, padded(channels)),
        aligned(2, padded(channels)),
    )
    linearised[:, :channels], padded_weights[:channels] = np.vstack([jacobian, residual]), weights
    found, priors = Estimate.new(unknowns, padded(channels)), np.float32([departure, sigma])
    widened = _step(found, linearised, padded_weights, *priors, leverages)
    left = padded_weights * (linearised[-1] - found.step[:unknowns].astype(float) @ linearised[:-1])
    _refine(found, linearised, left.astype(np.float32), *priors)
    return found, leverages[:channels], widened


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


@pytest.mark.parametrize(("unknowns", "channels"), [(1, 1), (5, 20), (24, 135), (31, 64)])
@pytest.mark.parametrize("seed", range(3))
def test_the_step_is_the_least_squares_solution_of_measurement_and_prior(seed, unknowns, channels):
    *_, sigma = given = problem(seed, unknowns, channels)
    found, leverages, _ = solved(*given)
    step, covariance, expected_leverages = reference(*given)
    assert found.step[:unknowns] / sigma == pytest.approx(step, rel=1e-5, abs=1e-5)
    triangle = found.triangle[:, :unknowns] / sigma
    assert triangle.T * found.per_pivot[:unknowns] @ triangle == pytest.approx(covariance, abs=1e-6)
    assert found.variances[:unknowns] / sigma**2 == pytest.approx(np.diag(covariance), abs=1e-6)
    assert leverages == pytest.approx(expected_leverages, abs=1e-5)


def test_a_large_step_among_like_terms_is_right_to_a_hundredth_of_its_sigma():
    """As when a polynomial takes a tilt of 30 % in part of its window. Unrefined, float32 is far worse."""
    x = np.linspace(-0.1, 0.6, 52)
    jacobian = np.vstack(
        [np.polynomial.legendre.legvander(x, 3).T, np.exp(-3 * x) * (1 + 0.1 * np.sin(40 * x))]
    )
    given = [np.float32(a) for a in (jacobian, np.full(52, 1e6), 0.3 * x, np.zeros(5), np.full(5, 10))]
    step, covariance, _ = reference(*given)
    assert (np.abs(solved(*given)[0].step[:5] / 10 - step) < 0.01 * np.sqrt(np.diag(covariance))).all()


def test_too_many_unknowns_are_refused():
    with pytest.raises(ValueError, match="too many"):
        Estimate.new(LANES, LANES)


@pytest.mark.parametrize(("measured", "expected"), [(0.0, 1.0), (4.0, 1.0), (10.0, np.sqrt(1 + 100 - 18))])
def test_a_prior_gives_way_beyond_three_sigmas(measured, expected):
    """One unknown, measured directly with a variance of 1, and a prior of 0 +- 1."""
    one = np.ones(1)
    assert solved(one[None], one, measured * one, 0 * one, one)[2] == pytest.approx(expected)
