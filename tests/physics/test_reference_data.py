import numpy as np
import pytest
import xarray as xr

from amfnet import InputError
from amfnet.physics.climatology import seasonal_temperature
from amfnet.physics.layers import EDGES_HPA
from amfnet.physics.spectra import (
    malicet,
    no2_absorption,
    so2_absorption,
    solar_irradiance,
    visible_ozone_absorption,
)
from amfnet.physics.units import DOBSON_UNIT
from amfnet.physics.window import Window
from tests.scenes import rms

HUGGINS = Window(305.0, 345.0)


@pytest.mark.parametrize(
    ("spectrum", "low_nm", "high_nm"),
    [
        (solar_irradiance, 300, 505),
        (no2_absorption, 300, 505),
        (so2_absorption, 305, 345),
        (lambda nm: malicet(HUGGINS)(nm, 230.0), 305, 345),
    ],
)
def test_each_spectrum_has_its_own_range(spectrum, low_nm, high_nm):
    assert (spectrum(Window(low_nm, high_nm).grid_nm) > 0).all()
    for beyond in (low_nm - 0.01, high_nm + 0.01):
        with pytest.raises(InputError, match=f"known at {low_nm}-{high_nm} nm"):
            spectrum(beyond)


def test_ozone_is_cut_but_never_widened():
    assert malicet().coefficients.shape == (3, 3001)  # as tables and weights of format 1 store it
    np.testing.assert_array_equal(malicet(HUGGINS).coefficients[:, 1000:], malicet().coefficients)
    with pytest.raises(InputError, match="known at 315-345 nm"):
        malicet().cut_to(HUGGINS)


def test_the_atlas_has_hydrogen_beta_in_vacuum():
    near = Window(485.5, 487.0).grid_nm
    assert near[solar_irradiance(near).argmin()] == pytest.approx(486.27, abs=0.02)  # NIST


def test_so2_is_of_the_size_that_others_measured():
    # The mean of the table SO2_1 of NCAR's TUV-x, another laboratory's measurement, over the same range.
    mean_cm2 = so2_absorption(Window(306, 319).grid_nm).mean() / DOBSON_UNIT
    assert mean_cm2 == pytest.approx(1.9e-19, rel=0.06, abs=0)


def test_visible_ozone_joins_the_huggins_bands():
    overlap_nm = Window(344, 345).grid_nm
    assert visible_ozone_absorption(overlap_nm) == pytest.approx(malicet()(overlap_nm, 228), rel=0.07)


def test_seasonal_temperatures_follow_ecmwf_s(shared):
    model = xr.load_dataset(shared / "reference/model_profiles.nc")
    within_hpa = np.linspace(EDGES_HPA[:-1], EDGES_HPA[1:], 41)[1::2]  # equal masses of each layer
    true_k = [
        np.interp(-np.log(within_hpa), -np.log(pressure[pressure > 0]), kelvin[pressure > 0]).mean(axis=0)
        for pressure, kelvin in zip(model["pressure_hpa"].values, model["temperature_k"].values, strict=True)
    ]
    latitude, season = model["latitude"].values, (model["month"].values - 0.5) / 12
    error = seasonal_temperature(latitude, season) - true_k
    # Single profiles, many chosen as extremes, scatter widely about any mean.
    assert np.abs(error.mean(axis=0)).max() < 4
    assert rms(error) < 0.6 * rms(seasonal_temperature(-latitude, season) - true_k)


def test_seasonal_temperatures_broadcast_and_wrap_round_the_year():
    kelvin = seasonal_temperature([[-80.0], [0.0], [np.nan]], [0.0, 0.55, 1.0])
    assert kelvin.shape == (3, 3, 11) and kelvin.dtype == np.float32
    np.testing.assert_allclose(kelvin[:2, 0], kelvin[:2, 2])
    assert kelvin[0, 1, 4] < 195 < 225 < kelvin[0, 0, 4]  # the Antarctic vortex forms ice clouds in July
    assert np.isnan(kelvin[2]).all()
