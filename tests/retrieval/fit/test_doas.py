"""Calibration and fit, on Beer-Lambert spectra that are convolved here by brute force."""

import numpy as np
import pytest

import amfnet
from amfnet.data.level2.flags import Flag
from amfnet.physics.spectra import malicet, no2_absorption, solar_irradiance
from amfnet.physics.window import Window
from tests.scenes import orbit

GRID = Window(315.0, 345.0)
ATLAS_NM = GRID.grid_nm
SLANT_DU, KELVIN = 700.0, 232.0


def seen(spectrum, wavelength, fwhm, shape):
    slit = np.exp(-np.log(2) * np.abs(2 * (ATLAS_NM - wavelength[:, None]) / fwhm) ** shape)
    return slit @ spectrum / slit.sum(axis=1)


def level1(fwhm=0.4, shape=2.5, step=0.15, error=0.0, shift=0.0, squeeze=0.0, no2_du=0.0, scanlines=1):
    """``error`` is in all stated wavelengths; ``shift`` and ``squeeze`` are in the radiance's alone."""
    grid, sun = np.arange(324.07, 336, step), solar_irradiance(ATLAS_NM)
    light = 0.06 * sun * np.exp(-SLANT_DU * malicet()(ATLAS_NM, KELVIN) - no2_du * no2_absorption(ATLAS_NM))
    radiance = seen(light * (330 / ATLAS_NM) ** 2, grid + error + shift + squeeze * (grid - 330), fwhm, shape)
    pixel = orbit().isel(scanline=[12] * scanlines, ground_pixel=[1]).drop_dims("spectral_channel")
    row = ("ground_pixel", "spectral_channel")
    return pixel.drop_vars(["slit_fwhm", "slit_shape"]).assign(
        wavelength=(row, grid[None]),
        irradiance=(row, seen(sun, grid + error, fwhm, shape)[None]),
        radiance=(("scanline", *row), np.tile(radiance, (scanlines, 1, 1)), {"units": "W m-2 nm-1 sr-1"}),
    )


def fit(dataset):
    return amfnet.retrieve(dataset).isel(ground_pixel=0).squeeze()


@pytest.fixture(scope="module")
def plain():
    return fit(level1())


def test_slant_column_temperature_and_slit(plain):
    # The slit averages radiance, not its logarithm, which leaves a few tenths of a per cent.
    assert plain["ozone_slant_column"] == pytest.approx(SLANT_DU, rel=5e-3)
    assert plain["ozone_effective_temperature"] == pytest.approx(KELVIN, abs=2)
    assert [plain["slit_fwhm"], plain["slit_shape"], plain["slit_asymmetry"]] == pytest.approx(
        [0.4, 2.5, 0], abs=5e-3
    )
    assert plain["quality_flags"] == 0


@pytest.mark.parametrize(
    "fault", [{"error": -0.3}, {"shift": 0.01}, {"shift": -0.08}, {"squeeze": 0.002}, {"no2_du": 2.0}]
)
def test_the_slant_column_withstands(plain, fault):
    found = fit(level1(**fault))
    assert found["ozone_slant_column"] == pytest.approx(plain["ozone_slant_column"].item(), rel=1e-3)
    assert found["wavelength_shift"] == pytest.approx(fault.get("shift", 0), abs=5e-4)


def test_an_undersampled_slit_leaves_no_residual():
    still, moved = (fit(level1(fwhm=0.16, shape=2.0, step=0.11, shift=shift)) for shift in (0.0, 0.008))
    assert moved["fit_rms"] < still["fit_rms"] + 3e-5  # GOME's Doppler shift; interpolating would leave 2e-3


def test_an_irradiance_on_its_own_grid(plain):
    dataset, grid = level1(), np.arange(324.0, 336, 0.15)[: level1().sizes["spectral_channel"]]
    dataset["irradiance"][0] = seen(solar_irradiance(ATLAS_NM), grid, 0.4, 2.5)
    dataset["irradiance_wavelength"] = dataset["wavelength"].copy(data=grid[None])
    assert fit(dataset)["ozone_slant_column"] == pytest.approx(plain["ozone_slant_column"].item(), rel=2e-4)


def test_with_no_irradiance_the_radiance_is_calibrated(plain):
    found = fit(level1(error=0.2).drop_vars("irradiance"))
    assert found["ozone_slant_column"] == pytest.approx(plain["ozone_slant_column"].item(), rel=3e-3)
    assert found["slit_fwhm"] == pytest.approx(0.4, rel=0.01)


@pytest.mark.parametrize("factors", [[1.5], [1.03], [np.nan], [0.0, -1.0], [3.0, 1.2, 0.9]])
def test_spikes_and_gaps_are_left_out(plain, factors):
    dataset = level1()
    dataset["radiance"].values[0, 0, [12, 30, 55][: len(factors)]] *= factors
    found = fit(dataset)
    assert found["ozone_total_column"] == pytest.approx(plain["ozone_total_column"].item(), rel=1e-3)
    assert found["quality_flags"] == Flag.CHANNELS_REJECTED


@pytest.mark.parametrize("stated", [True, False])
def test_the_slant_error_is_the_scatter(stated):
    dataset = level1(scanlines=600)
    noise = dataset["radiance"] * 2e-3
    dataset["radiance"].values += noise.values * np.random.default_rng(0).normal(size=noise.shape)
    found = fit(dataset.assign(radiance_noise=noise) if stated else dataset)
    assert found["ozone_slant_column_uncertainty"].mean() == pytest.approx(
        found["ozone_slant_column"].std().item(), rel=0.1
    )


def test_noisy_channels_weigh_less():
    dataset = level1()
    dataset["radiance_noise"] = dataset["radiance"] * 1e-3
    dataset["radiance"].values[..., 20:30] *= 1.01
    dataset["radiance_noise"].values[..., 20:30] *= 300
    without = dataset.copy(deep=True)
    without["radiance"].values[..., 20:30] = np.nan
    assert fit(dataset)["ozone_slant_column"] == pytest.approx(
        fit(without)["ozone_slant_column"].item(), rel=2e-4
    )
