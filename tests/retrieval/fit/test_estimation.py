"""Against the formulas of Rodgers (2000), written out with NumPy's own linear algebra."""

import numpy as np
import pytest

from amfnet.retrieval.fit.estimation import NormalEquations, estimate, widened_sigma


def problem(seed, unknowns, channels, pixels=3):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(pixels, unknowns, channels)) * 10 ** rng.uniform(-3, 1, (unknowns, 1))
    weights = rng.uniform(0, 1e6, (pixels, channels)) * (rng.random((pixels, channels)) > 0.1)
    residual, sigma = rng.normal(size=(pixels, channels)), 10 ** rng.uniform(-6, 1, (pixels, unknowns))
    return *(a.astype(np.float32) for a in (jacobian, weights, residual)), sigma


@pytest.mark.parametrize(("unknowns", "channels"), [(1, 1), (5, 3), (24, 135), (33, 64)])
@pytest.mark.parametrize("seed", range(3))
def test_the_step_is_the_least_squares_solution_of_measurement_and_prior(seed, unknowns, channels):
    jacobian, weights, residual, sigma = problem(seed, unknowns, channels)
    departure = sigma * np.random.default_rng(seed).normal(size=sigma.shape)
    found = estimate(NormalEquations.of(jacobian, weights, residual), departure, sigma)
    for pixel, scale in enumerate(sigma):
        root = np.sqrt(weights[pixel], dtype=float)
        inverse = np.linalg.pinv(np.vstack([(jacobian[pixel] * root).T * scale, np.eye(unknowns)]))
        step = inverse @ np.r_[root * residual[pixel], -departure[pixel] / scale]
        assert found.step[pixel] / scale == pytest.approx(step, rel=1e-5, abs=1e-5)
        assert found.covariance[pixel] / np.outer(scale, scale) == pytest.approx(
            inverse @ inverse.T, abs=1e-6
        )


def test_a_nan_stays_in_its_pixel():
    jacobian, weights, residual, sigma = problem(0, 7, 40)
    clean = estimate(NormalEquations.of(jacobian, weights, residual), 0 * sigma, sigma)
    jacobian[0, 2, 5] = np.nan
    found = estimate(NormalEquations.of(jacobian, weights, residual), 0 * sigma, sigma)
    assert np.isnan(found.step[0]).all() and np.array_equal(found.step[1:], clean.step[1:])


def test_a_bounded_step_is_the_fit_with_that_unknown_held_at_its_bound():
    jacobian, weights, residual, _ = problem(1, 4, 30, pixels=1)
    sigma = np.ones((1, 4))
    free = estimate(NormalEquations.of(jacobian, weights, residual), 0 * sigma, sigma)
    bound = free.step[:, 0] + 0.5
    rest = NormalEquations.of(jacobian[:, 1:], weights, residual - bound * jacobian[:, 0])
    held = estimate(rest, np.zeros((1, 3)), sigma[:, 1:])
    assert free.bounded(0, bound, bound + 1)[0] == pytest.approx([*bound, *held.step[0]], abs=1e-5)


@pytest.mark.parametrize(("measured", "expected"), [(0.0, 1.0), (4.0, 1.0), (10.0, np.sqrt(1 + 100 - 18))])
def test_a_prior_gives_way_beyond_three_sigmas(measured, expected):
    """One unknown, measured directly with a variance of 1, and a prior of 0 +- 1."""
    one = np.ones((1, 1))
    posterior = estimate(NormalEquations.of(one[None], one, measured * one), 0 * one, one)
    assert widened_sigma(posterior, 0 * one, one, 0) == pytest.approx([expected])
