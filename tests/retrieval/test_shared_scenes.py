"""Against measured spectra, and against scenes from another RT model. Limits are the project's targets."""

import numpy as np
import pytest

import amfnet
from amfnet.data.level2.flags import Flag
from amfnet.validation.realistic import column_figures, pixel_errors
from benchmarks.columns import realistic_scenes
from tests.scenes import percent, rms


@pytest.fixture(scope="module")
def pacific(shared):
    return amfnet.open_level1(shared / "data/tropomi_pacific_20230608.nc")


@pytest.mark.parametrize("algorithm", ["joint", "spectral", "gdp4"])
def test_measured_tropomi_spectra(pacific, algorithm):
    level2 = amfnet.retrieve(pacific, algorithm).isel(scanline=0)
    column = level2["ozone_total_column"].values
    assert (level2["qa_value"] >= 0.5).sum() >= 440
    assert 265 < np.median(column) < 295
    assert np.std(column) / np.mean(column) < 0.025
    assert (
        np.abs(percent([np.median(column[:25]), np.median(column[-25:])], np.median(column[200:250]))).max()
        < 3
    )
    assert level2["fit_rms"].median() < 4e-3
    assert (level2["quality_flags"] & Flag.CLOUD_FROM_REFLECTANCE).all()
    assert "solar atlas" in level2.assumptions and "terrain" in level2.assumptions


def test_the_fitted_slit_agrees_with_the_measured_one(pacific, shared):
    middle = pacific.isel(ground_pixel=slice(220, 230))
    fitted, measured = (
        amfnet.retrieve(middle),
        amfnet.retrieve(middle, slit=shared / "data/tropomi_slit_row225.txt"),
    )
    assert fitted["slit_fwhm"].values == pytest.approx(measured["slit_fwhm"].values, rel=0.03)
    assert abs(percent(fitted["ozone_total_column"], measured["ozone_total_column"]).mean()) < 1
    assert (measured["fit_rms"] < fitted["fit_rms"]).all()


@pytest.fixture(scope="module")
def scenes(shared):
    elastic, raman = (amfnet.open_level1(shared / f"data/scenes_{name}.nc") for name in ("elastic", "raman"))
    truth = np.loadtxt(shared / "data/scenes_truth.csv", delimiter=",", skiprows=1)
    return elastic, raman, truth[:, 1:2], truth[:, 2:3], elastic["solar_zenith_angle"].values < 80


def test_with_the_true_climatology(scenes, shared):
    elastic, raman, truth, temperature, day = scenes
    v8 = shared / "reference/toms_v8_ozone_climatology.csv"
    plain, filled = (amfnet.retrieve(level1, climatology=v8) for level1 in (elastic, raman))
    assert rms(percent(plain["ozone_total_column"], truth)[day]) <= 0.7
    assert rms(percent(filled["ozone_total_column"], plain["ozone_total_column"])[day]) <= 0.4
    assert rms((plain["ozone_effective_temperature"].values - temperature)[day]) < 5
    assert np.abs(plain["raman_fraction"]).max() < 0.005 < 0.03 < filled["raman_fraction"].min()


def test_with_the_default_climatology(scenes):
    _, raman, truth, _, day = scenes
    assert rms(percent(amfnet.retrieve(raman)["ozone_total_column"], truth)[day]) <= 1.6


def test_with_no_clouds_or_albedo(scenes):
    _, raman, truth, _, day = scenes
    bare = raman.drop_vars(["cloud_fraction", "cloud_pressure", "cloud_albedo", "surface_albedo"])
    assert rms(percent(amfnet.retrieve(bare)["ozone_total_column"], truth)[day]) <= 2.5


def test_the_joint_fit_on_realistic_scenes(shared):
    level1 = realistic_scenes(shared).isel(ground_pixel=[0, 1])
    figures = column_figures(pixel_errors(level1, amfnet.retrieve(level1)))
    assert figures["rms_below_sza_80_percent"] <= 1.5 and figures["rms_above_sza_80_percent"] <= 2.7
    assert figures["usable_percent"] >= 90 and figures["worst_usable_percent"] <= 8
    assert 90 <= figures["within_two_sigma_percent"] <= 99
    assert figures["thick_cloud_rms_hpa"] <= 70 and figures["worst_usable_with_so2_percent"] <= 5
