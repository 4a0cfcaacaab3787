"""The compiled fit, against scipy's and plain numpy's in double precision."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.optimize import least_squares

from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import malicet
from amfnet.physics.window import OZONE_WINDOW
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.fit.least_squares import SERIES_TERMS, Model, Pixels, solve
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.fit.spikes import worst_channel
from amfnet.retrieval.ozone.slant import ozone_setup

TERMS = 4


@pytest.fixture(scope="module")
def model():
    setup, calibration = ozone_setup(OZONE_WINDOW, malicet()), nominal(OZONE_WINDOW, 0.45)
    return references(
        setup, calibration, Convolution(calibration.slit, calibration.wavelength_nm, setup.grid)
    ).model


def spectrum(model, unknowns):
    """The equation of the module's docstring, for the one row."""
    shift, squeeze = unknowns[-2:]
    *terms, sun = (
        polyval(shift + squeeze * model.position[0], series, tensor=False)
        for series in model.series[0].astype(float)
    )
    return sun + unknowns[:TERMS] @ terms + unknowns[TERMS:-2] @ model.polynomial[0]


def jacobian(model, unknowns):
    steps = 1e-6 * np.eye(unknowns.size)
    return np.array([spectrum(model, unknowns + h) - spectrum(model, unknowns - h) for h in steps]).T / 2e-6


@pytest.mark.parametrize("shift", [0.0, 0.04, -0.5])
def test_the_kernel_finds_the_least_squares(model, shift):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.2e6, 2e6, model.position.shape[1]) * model.polynomial[0].any(axis=0)
    weights[[3, 20]] = 0
    truth = np.array([0.5, 0.02, 0.01, 0.05, 0.1, 0.6, 0.1, -0.05, shift, shift / 5])
    y = (spectrum(model, truth) + 3e-4 * rng.normal(size=weights.size)) * (weights > 0)
    best = least_squares(lambda x: (spectrum(model, x) - y) * np.sqrt(weights), truth, xtol=1e-12).x

    found = solve(model, Pixels(np.zeros(1, int), y[None], weights[None], np.zeros(1)), spread=True)
    to_amounts, design = model.to_amounts[0], jacobian(model, best)
    covariance = np.linalg.inv(design.T * weights @ design)
    sigmas = np.sqrt(np.diag(to_amounts @ covariance[:TERMS, :TERMS] @ to_amounts.T))
    assert found.settled[0]
    assert (np.abs(found.amounts[0] - to_amounts @ best[:TERMS]) < 0.03 * sigmas).all()
    assert found.registration[0] == pytest.approx(best[-2:], abs=2e-4)
    assert found.residual[0] == pytest.approx(y - spectrum(model, best), abs=3e-5)
    assert np.sqrt(found.variances[0]) == pytest.approx(sigmas, rel=0.02)
    assert found.spread[0] == pytest.approx(np.diag(design @ covariance @ design.T), rel=0.2)

    unshifted = np.append(best[:-2], [0, 0])
    assert found.unshifted[0] == pytest.approx(spectrum(model, unshifted), abs=3e-5)
    design = jacobian(model, unshifted)
    gains = (to_amounts @ np.linalg.solve(design.T * weights @ design, design.T * weights)[:TERMS])[[0, -1]]
    assert (np.abs(found.gains[0] - gains).max(axis=1) < 0.01 * np.abs(gains).max(axis=1)).all()


def test_the_worst_channel_is_judged_by_a_fit_without_it():
    rng = np.random.default_rng(1)
    design, y = np.vander(np.linspace(-1, 1, 20), 5), rng.normal(size=20)
    y[0] += 30
    hat = design @ np.linalg.pinv(design)
    worst, _, sigmas = worst_channel(y - hat @ y, np.ones(20), 5, np.diag(hat))

    coefficients, (squares,), _, _ = np.linalg.lstsq(design[1:], y[1:])
    variance = squares / (19 - 5) * (1 + design[0] @ np.linalg.inv(design[1:].T @ design[1:]) @ design[0])
    assert worst == 0
    assert sigmas == pytest.approx((y[0] - design[0] @ coefficients) / np.sqrt(variance))


def test_more_unknowns_than_a_vector_holds():
    """With nothing that a shift changes but the sun's linear term, the fit is numpy's linear one."""
    rng, terms, degrees, channels = np.random.default_rng(2), 28, 7, 91
    design = np.zeros((terms + degrees + 1, 96))
    design[:, :channels] = np.linalg.qr(rng.normal(size=(channels, len(design))))[0].T
    series = np.zeros((terms + 1, SERIES_TERMS, 96))
    series[:terms, 0], series[terms, 1] = design[:terms], design[-1]
    position = np.linspace(-1, 1, 96)
    arrays = (series, design[terms:-1], position, np.eye(terms))
    model = Model(*(np.ascontiguousarray(values[None], np.float32) for values in arrays))
    y, weights = 0.1 * rng.normal(size=channels), rng.uniform(0.5, 2, channels)

    found = solve(model, Pixels(np.zeros(1, int), y[None], weights[None], np.zeros(1)))
    linear = np.vstack([design, design[-1] * position]).T[:channels] * np.sqrt(weights)[:, None]
    best, (chi_squared,), _, _ = np.linalg.lstsq(linear, y * np.sqrt(weights))
    assert found.amounts[0] == pytest.approx(best[:terms], abs=1e-5)
    assert found.registration[0] == pytest.approx(best[-2:], abs=1e-5)
    assert found.variances[0] == pytest.approx(np.diag(np.linalg.inv(linear.T @ linear))[:terms], rel=1e-4)
    assert found.chi_squared[0] == pytest.approx(chi_squared, rel=1e-4)
