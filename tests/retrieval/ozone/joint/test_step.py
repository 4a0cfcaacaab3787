"""The compiled step, against optimal estimation written out in double precision."""

from types import SimpleNamespace

import numpy as np
import pytest

from amfnet.retrieval.ozone.joint import rules, step
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.solver import Solver
from amfnet.retrieval.ozone.joint.spectra import Block
from tests.retrieval.ozone.joint.test_channels import CHANNELS, NODES, POSITION, linearised, terms

NOISE = 1e-3


def case(left, narrow=False):
    """The arguments of a step for a spectrum that leaves this residual, and its Jacobian."""
    rows, pixels, state, log_ratio, dimness = terms(0.005)
    jacobian, residual, by_share = linearised(rows, pixels, state, log_ratio, dimness)
    block = Block(*np.float32([log_ratio - residual + left, np.full(CHANNELS, NOISE**2), dimness])[:, None])
    sigma = np.full((1, unknown.N_UNKNOWNS), 0.05)
    sigma[0, unknown.LEVEL] = unknown.FREE
    pixels = pixels._replace(raman_share=np.float32([0.06]))
    problem = step.Problem([1], [0], [narrow], state[None], 0.1 * state[None], sigma)
    problem = step.Problem(*map(np.array, problem))
    return (rows, pixels, block, problem), jacobian.astype(float), by_share


def weights_of(jacobian):
    alike = rules.MODEL_ERROR_SPAN_NM / 0.2
    return 1 / (NOISE**2 + rules.MODEL_ERROR**2 + alike * (rules.MODEL_ERROR_PER_DEPTH * jacobian[0]) ** 2)


def optimal(jacobian, weights, left, problem, sigma):
    covariance = np.linalg.inv(jacobian * weights @ jacobian.T + np.diag(sigma**-2.0))
    return covariance @ (jacobian @ (weights * left) - problem.departure[0] / sigma**2), covariance


def noise(size=NOISE):
    return np.random.default_rng(1).normal(0, size, CHANNELS)


@pytest.mark.parametrize("narrow", [False, True])
def test_step_covariances_gains_and_misfits(narrow):
    left = noise(0.8 * NOISE) - 3  # with a level, as every first step has
    arguments, jacobian, by_share = case(left, narrow)
    rows, pixels, block, problem = arguments
    inside = rows.in_doas_window[1] > 0
    weights, found = weights_of(jacobian) * (inside | (not narrow)), step.solve_step(*arguments)
    change, covariance = optimal(jacobian, weights, left, problem, problem.sigma[0])
    sigmas = np.sqrt(np.diag(covariance))
    assert (found.step[0] - change) / sigmas == pytest.approx(0, abs=0.003)
    assert found.variances[0] == pytest.approx(sigmas**2, rel=1e-3)
    with_cloud = covariance[unknown.CLOUD_PRESSURE]
    assert found.with_cloud[0] == pytest.approx(with_cloud, abs=1e-3 * np.abs(with_cloud).max())

    response = pixels.column_gradient[0] @ covariance[: unknown.SHAPE.stop]
    gain = weights * (response @ jacobian)
    for ours, spectrum in ((found.by_radiance, gain), (found.by_share, gain * by_share)):
        expected = rows.elastic[1, :NODES] @ spectrum
        assert ours[0] == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())
    after, used = left - change @ jacobian, weights > 0
    assert found.rms[0] == pytest.approx(np.sqrt(np.mean(after[used] ** 2)), rel=2e-3)
    assert found.inner_misfit[0] == pytest.approx(np.mean((weights * after**2)[inside]), rel=2e-3)
    assert narrow or found.outer_misfit[0] == pytest.approx(np.mean((weights * after**2)[~inside]), rel=2e-3)
    assert found.dimmest[0] == block.dimness[0, used].max()


def test_a_large_step_among_like_terms_is_as_right_as_a_small_one():
    """As when the polynomial takes a tilt of 30 % in two fifths of its window."""
    left = noise(0.5 * NOISE) + 0.3 * POSITION + 0.3 * POSITION**2
    arguments, jacobian, _ = case(left)
    _, _, block, problem = arguments
    block.variance[0, POSITION < 0.2], problem.sigma[0, unknown.POLYNOMIAL] = np.inf, unknown.FREE
    change, covariance = optimal(
        jacobian, weights_of(jacobian) * (POSITION >= 0.2), left, problem, problem.sigma[0]
    )
    error = (step.solve_step(*arguments).step[0] - change) / np.sqrt(np.diag(covariance))
    assert error[: unknown.LEVEL] == pytest.approx(0, abs=0.01)


def test_spikes_are_left_out():
    left, spiked = noise(0.8 * NOISE), [0, 40]
    left[spiked] += 0.06, -0.02
    arguments, jacobian, _ = case(left)
    weights = weights_of(jacobian)
    weights[spiked] = 0
    change, covariance = optimal(jacobian, weights, left, arguments[3], arguments[3].sigma[0])
    assert (step.solve_step(*arguments).step[0] - change) / np.sqrt(np.diag(covariance)) == pytest.approx(
        0, abs=0.003
    )


def test_a_misfit_scales_the_noise_up_until_chi_square_is_one_and_a_half():
    left = noise(4 * NOISE)
    arguments, jacobian, _ = case(left)
    problem, weights = arguments[3], weights_of(jacobian)
    change, covariance = optimal(jacobian, weights, left, problem, problem.sigma[0])
    freedom = CHANNELS - np.sum(1 - np.diag(covariance) / problem.sigma[0] ** 2)
    misfit = weights @ (left - change @ jacobian) ** 2 / freedom
    _, covariance = optimal(jacobian, weights * 1.5 / misfit, left, problem, problem.sigma[0])
    assert misfit > 5 and step.solve_step(*arguments).variances[0] == pytest.approx(
        np.diag(covariance), rel=2e-3
    )


def test_a_heavy_tailed_prior_gives_way_and_a_fixed_one_does_not():
    _, jacobian, _ = case(0)
    arguments, _, _ = case(noise(0.8 * NOISE) + 2.0 * jacobian[unknown.SO2])
    assert step.solve_step(*arguments).step[0, unknown.SO2] == pytest.approx(2.0, abs=0.05)
    arguments[3].sigma[0, unknown.SO2], arguments[3].departure[0, unknown.SO2] = unknown.FIXED, 0
    assert step.solve_step(*arguments).step[0, unknown.SO2] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_a_bounded_step_is_the_fit_with_the_cloud_held_at_the_ground_or_the_top(side):
    cloud, others = unknown.CLOUD_PRESSURE, np.arange(unknown.N_UNKNOWNS) != unknown.CLOUD_PRESSURE
    left = noise(0.8 * NOISE) + 0.02 * side * case(0)[1][cloud]
    arguments, jacobian, _ = case(left)
    problem, solved, room_hpa = arguments[3], step.solve_step(*arguments), 0.004
    assert side * solved.step[0, cloud] > room_hpa

    domain = {"pressure_hpa": (500 - room_hpa, 1050)}
    solver = Solver(SimpleNamespace(weights=SimpleNamespace(domain=domain)), *[None] * 4)
    pixels = SimpleNamespace(cloud_pressure_hpa=np.array([500.0]), pressure_hpa=np.array([500 + room_hpa]))
    found = solver._bounded_step(SimpleNamespace(pixels=pixels, is_scene=False), 0 * problem.state, solved)[0]

    rest = problem._replace(departure=problem.departure[:, others])
    held_left = left - side * room_hpa * jacobian[cloud]
    change, covariance = optimal(
        jacobian[others], weights_of(jacobian), held_left, rest, problem.sigma[0, others]
    )
    assert found[cloud] == pytest.approx(side * room_hpa)
    assert (found[others] - change) / np.sqrt(np.diag(covariance)) == pytest.approx(0, abs=0.003)


def test_a_nan_stays_in_its_pixel():
    (rows, pixels, block, problem), _, _ = case(noise())
    clean = step.solve_step(rows, pixels, block, problem)
    pixels, problem = (type(one)(*(values.repeat(2, axis=0) for values in one)) for one in (pixels, problem))
    pixels.at_nodes[0, 2, 5] = np.nan
    found = step.solve_step(rows, pixels, block, problem)
    assert np.isnan(found.step[0]).all()
    assert all(np.array_equal(ours[1:], alone) for ours, alone in zip(found, clean, strict=True))
