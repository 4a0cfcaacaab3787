"""The joint fit on emulated orbits, whose truth is known. Their Raman light is moved line by line."""

import json

import numpy as np
import pytest

import amfnet
from amfnet.data.level2.flags import Flag
from amfnet.retrieval.ozone.joint import solver
from amfnet.simulation.faults import FAULTS, with_stray_light
from amfnet.validation.realistic import in_narrow_band
from tests.scenes import percent, rms

COLUMN = "ozone_total_column"


@pytest.fixture(scope="module")
def level1():
    return amfnet.simulate(scanlines=60, rows=4, raman=True, wide=True, unknown_clouds=True, seed=1)


@pytest.fixture(scope="module")
def level2(level1):
    return amfnet.retrieve(level1, kernels=True)


def error(level2, level1):
    return percent(level2[COLUMN], level1[f"true_{COLUMN}"])


def window_nm(level2):
    return json.loads(level2.settings)["joint_window_nm"]


def test_it_is_the_default_and_beats_the_iterated_amf(level1, level2):
    day = level1["solar_zenith_angle"].values < 85
    assert level2.algorithm == "joint" and "Raman share" in level2.assumptions
    assert (level2["qa_value"].values[day] >= 0.5).mean() > 0.95
    joint, spectral = error(level2, level1), error(amfnet.retrieve(level1, "spectral"), level1)
    assert rms(joint[day]) < rms(spectral[day])


def test_with_the_right_profile_it_takes_away_the_error_of_an_assumed_cloud():
    level1 = amfnet.simulate(scanlines=40, rows=3, raman=True, wide=True, unknown_clouds=True, perturbation=0)
    cloudy = ((level1["true_cloud_fraction"] > 0.5) & (level1["surface_albedo"] < 0.3)).values
    joint, spectral = (error(amfnet.retrieve(level1, name), level1) for name in ("joint", "spectral"))
    assert rms(joint[cloudy]) < 0.6 * rms(spectral[cloudy])


def test_the_window_is_as_wide_as_the_file(level1, level2):
    assert window_nm(level2) == [313, 340]
    assert window_nm(amfnet.retrieve(in_narrow_band(level1))) == [325, 335]
    red = level1.isel(spectral_channel=np.flatnonzero(level1["wavelength"][0] > 318.9))
    assert window_nm(amfnet.retrieve(red)) == [319, 340]


def test_lambertian_clouds_are_found_at_their_pressure(level1, level2):
    thick = ((level1["true_cloud_fraction"] > 0.5) & (level1["surface_albedo"] < 0.3)).values
    assert thick.sum() > 20
    assert rms((level2["cloud_pressure"] - level1["true_cloud_pressure"]).values[thick]) < 30


def test_equation_6_holds_among_the_variables(level2):
    """V = (E / M + w G A_cloud) / A (Spurr et al. 2005)."""
    hidden = (
        level2["cloud_radiance_fraction"] * level2["ozone_ghost_column"] * level2["air_mass_factor_cloud"]
    )
    column = (level2["ozone_slant_column"] / level2["ring_factor"] + hidden) / level2["air_mass_factor"]
    assert column.values == pytest.approx(level2[COLUMN].values, rel=1e-5, nan_ok=True)
    # And A is what its parts give, but for the noise by which the two fits differ.
    weight = level2["cloud_radiance_fraction"]
    mixed = (1 - weight) * level2["air_mass_factor_clear"] + weight * level2["air_mass_factor_cloud"]
    assert rms(percent(level2["air_mass_factor"], mixed)[level2["qa_value"] >= 0.5]) < 1.5


def test_the_stated_uncertainty_covers_the_errors(level1, level2):
    sigmas = ((level2[COLUMN] - level1[f"true_{COLUMN}"]) / level2[f"{COLUMN}_uncertainty"]).values
    assert 0.5 < rms(sigmas[level2["qa_value"] >= 0.5]) < 1.2


def test_the_profile_sums_to_the_column_and_is_seen_better_at_low_sun(level1, level2):
    for name in ("ozone_profile", "ozone_profile_apriori"):
        assert level2[name].sum("layer", skipna=False).values == pytest.approx(
            level2[COLUMN].values, rel=1e-4, nan_ok=True
        )
    freedom, zenith = level2["degrees_of_freedom"], level1["solar_zenith_angle"]
    assert 1 <= freedom.where(zenith < 40).mean() < freedom.where(zenith > 75).mean() - 0.5


@pytest.mark.parametrize("fault", FAULTS)
def test_an_instruments_fault_moves_columns_by_under_one_per_cent(level1, level2, fault):
    found = amfnet.retrieve(FAULTS[fault](level1))
    usable = (found["qa_value"] >= 0.5).values
    assert usable.sum() >= 0.95 * (level2["qa_value"] >= 0.5).sum()
    assert rms(percent(found[COLUMN], level2[COLUMN])[usable]) < 1


def test_stray_light_is_mended_in_the_doas_window_too(level1):
    """There one spectrum hardly tells it from Raman light, so the prior must be the row's own offset."""
    narrow = in_narrow_band(level1)
    found, clean = amfnet.retrieve(with_stray_light(narrow, 0.025)), amfnet.retrieve(narrow)
    assert rms(percent(found[COLUMN], clean[COLUMN])[found["qa_value"] >= 0.5]) < 0.5


def test_the_offset_is_the_stray_light(level1):
    found = amfnet.retrieve(with_stray_light(level1, 0.02))
    assert float(found["radiance_offset"].median()) == pytest.approx(0.02 / 1.02, abs=0.001)


def test_with_the_atlas_it_fits_no_cloud_and_says_so(level1):
    bare = level1.drop_vars("irradiance")
    found, spectral = amfnet.retrieve(bare, kernels=True), amfnet.retrieve(bare, "spectral")
    assert window_nm(found) == [325, 335] and "does not fit cloud pressure" in found.assumptions
    day = (level1["solar_zenith_angle"] < 80).values
    assert found["cloud_pressure"].values[day] == pytest.approx(
        spectral["cloud_pressure"].values[day], abs=0.1
    )
    assert found["degrees_of_freedom"].values[day] == pytest.approx(1, abs=0.01)
    assert rms(percent(found[COLUMN], spectral[COLUMN])[day]) < 0.5


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize("fwhm", [0.3, 0.5])
@pytest.mark.parametrize("dropped", [[], ["cloud_fraction", "cloud_pressure"]])
def test_a_spectrum_with_no_raman_light_says_nothing_of_clouds(wide, fwhm, dropped):
    """Users' own simulations are often elastic, and no cloud may rise to explain that."""
    level1 = amfnet.simulate(scanlines=40, rows=3, wide=wide, slit_fwhm_nm=fwhm).drop_vars(dropped)
    found, spectral = amfnet.retrieve(level1), amfnet.retrieve(level1, "spectral")
    day = (level1["solar_zenith_angle"] < 80).values
    cloudy = day & (spectral["cloud_fraction"] > 0.3).values
    assert rms((found["cloud_pressure"] - spectral["cloud_pressure"]).values[cloudy]) < 40
    assert rms(error(found, level1)[day]) < 1.25 * rms(
        error(spectral, level1)[day]
    )  # more unknowns, more noise


def test_a_broken_blue_end_falls_back_on_the_doas_window(level1, level2):
    wavelength = level1["wavelength"]
    ripple = 1 + 0.05 * np.sin(5 * wavelength) * (wavelength < 322)
    found = amfnet.retrieve(level1.assign(radiance=level1["radiance"] * ripple))
    narrow, usable = amfnet.retrieve(in_narrow_band(level1)), (found["qa_value"] >= 0.5).values
    assert usable.mean() > 0.8
    assert rms(percent(found[COLUMN], narrow[COLUMN])[usable]) < 0.5


def test_where_it_fails_the_iterated_amf_stands_in_with_a_flag(level1, monkeypatch):
    monkeypatch.setattr(solver, "_SMALL_COLUMN_STEP", 0)
    part = level1.isel(scanline=slice(20, 24))
    found = amfnet.retrieve(part, kernels=True)
    assert (found["quality_flags"] & Flag.JOINT_FIT_FAILED).all() and found["ozone_profile"].isnull().all()
    assert found[COLUMN].values == pytest.approx(amfnet.retrieve(part, "spectral")[COLUMN].values, abs=0.01)


def test_a_block_of_night_has_the_same_variables(level1, level2):
    part = level1.isel(scanline=slice(2))
    night = amfnet.retrieve(
        part.assign(solar_zenith_angle=part["solar_zenith_angle"] * 0 + 120), kernels=True
    )
    assert {name: values.dtype for name, values in night.items()} == {n: v.dtype for n, v in level2.items()}
