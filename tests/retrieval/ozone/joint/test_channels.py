"""The compiled spectrum and its Jacobian, against the equation written out in double precision."""

import numba
import numpy as np
import pytest

from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import PixelTerms, RowTerms, linearise

NODES, FEATURES, COMPONENTS, POWERS, CHANNELS = 7, 12, 3, 6, 96
ATMOSPHERIC = unknown.CLOUD_PRESSURE + 1
POSITION = np.linspace(-1, 1, CHANNELS)


def terms(shift_nm):
    """Random ones of about the true sizes, for one pixel in the second of two rows."""
    rng = np.random.default_rng(0)

    def random(size, *shape):
        return (size * rng.normal(size=shape)).astype(np.float32)

    polynomial = np.polynomial.legendre.legvander(POSITION, unknown.DEGREE).T
    rows = RowTerms(
        elastic=random(0.3, 2, FEATURES, CHANNELS),
        raman=random(0.2, 2, 5, CHANNELS),
        elastic_series=random(1, 2, POWERS, 1 + COMPONENTS, CHANNELS),
        raman_series=random(1, 2, POWERS, 1 + COMPONENTS, CHANNELS),
        gases=random(0.01, 2, 2, CHANNELS),
        polynomial=np.array([polynomial, polynomial], np.float32, order="C"),
        in_doas_window=np.float32([np.abs(POSITION) < 0.6] * 2),
        reach_nm=np.float32(0.17),
        spacing_nm=0.2,
    )
    state = random(0.01, unknown.N_UNKNOWNS)
    state[[unknown.SHIFT, unknown.SQUEEZE]] = shift_nm, shift_nm / 4
    pixels = PixelTerms(
        elastic=random(0.5, 1, FEATURES),
        raman=random(1, 1, 5),
        elastic_bands=random(0.3, 1, COMPONENTS),
        raman_bands=random(0.3, 1, COMPONENTS),
        at_nodes=random(0.05, 1, ATMOSPHERIC + 2, NODES),
        column_gradient=random(10, 1, unknown.SHAPE.stop),
        raman_share=random(0.05, 1),
        share_per_hpa=random(1e-4, 1),
    )
    return rows, pixels, state, random(1, CHANNELS), rng.uniform(0.5, 5, CHANNELS).astype(np.float32)


@numba.njit
def _linearise(rows, pixels, state, log_ratio, dimness, jacobian, by_share):
    linearise(rows, 1, pixels, 0, state, log_ratio, dimness, jacobian, by_share)


def linearised(*arguments):
    """Jacobian, residual, and the derivative by the Raman share."""
    jacobian, by_share = (
        np.zeros((unknown.N_UNKNOWNS + 1, CHANNELS), np.float32),
        np.zeros(CHANNELS, np.float32),
    )
    _linearise(*arguments, jacobian, by_share)
    return jacobian[:-1], jacobian[-1], by_share


def residual(rows, pixels, state, measured, dimness, change):
    """Measured less modelled, after this change of the state."""
    x = state + change

    def sloped(index):
        return x[index] + x[index + 1] * POSITION

    def by_power(series, bands):
        return np.einsum("k,pkc->pc", np.r_[1.0, bands[0]], series[1])

    powers = sloped(unknown.SHIFT) ** np.arange(1, POWERS + 1)[:, None]
    *by_atmosphere, share, share_per_hpa = pixels.at_nodes[0].astype(float) @ rows.elastic[1, :NODES]
    elastic = pixels.elastic[0] @ rows.elastic[1] + change[:ATMOSPHERIC] @ by_atmosphere
    elastic += (by_power(rows.elastic_series, pixels.elastic_bands) * powers).sum(axis=0)
    log_ratio = pixels.raman[0] @ rows.raman[1]
    log_ratio = log_ratio + (by_power(rows.raman_series, pixels.raman_bands) * powers).sum(axis=0)
    share = (share + change[unknown.CLOUD_PRESSURE] * share_per_hpa) * (1 + sloped(unknown.RAMAN_SCALE))
    linear = (
        x[[unknown.SO2, unknown.NO2]] @ rows.gases[1]
        + x[unknown.PATH_SLOPE] * by_atmosphere[unknown.COLUMN] * POSITION
        + x[unknown.BAND_SHIFT] * pixels.elastic_bands[0] @ rows.elastic_series[1, 0, 1:]
        + x[unknown.POLYNOMIAL] @ rows.polynomial[1]
    )
    measured = measured + np.log1p(-sloped(unknown.OFFSET) * dimness)
    return measured - elastic - np.log1p(share * np.expm1(log_ratio)) - linear


@pytest.mark.parametrize("shift_nm", [0.005, -0.12])
def test_the_residual_and_its_derivatives(shift_nm):
    given = terms(shift_nm)
    jacobian, found, _ = linearised(*given)
    assert found == pytest.approx(residual(*given, np.zeros(unknown.N_UNKNOWNS)), abs=3e-6)
    for index, step in enumerate(1e-6 * np.eye(unknown.N_UNKNOWNS)):
        slope = (residual(*given, -step) - residual(*given, step)) / 2e-6
        assert jacobian[index] == pytest.approx(slope, abs=3e-5 * np.abs(slope).max()), index
