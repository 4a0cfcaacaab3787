import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet import Emulator, InputError
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.emulator.weights import Weights
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.climatology import layer_factors
from amfnet.physics.layers import column_above
from amfnet.physics.profiles import v7_profile
from amfnet.physics.scenes import Scenes
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import retrieve_blocks
from amfnet.validation.amf_errors import Bench
from amfnet.validation.closed_loop import closed_loop, level1_of, true_profiles
from tests.scenes import SCENE, orbit, percent, rms

COLUMN = "ozone_total_column"


@pytest.fixture(scope="module")
def level1():
    return orbit(signal_to_noise=1000, raman=True)


@pytest.fixture(scope="module")
def level2(level1):
    return amfnet.retrieve(level1)


@pytest.mark.parametrize(("algorithm", "wavelength"), [("gdp3", 325.0), ("gdp4", 325.5)])
def test_the_column_is_the_fixed_point_of_equation_6(level1, algorithm, wavelength):
    found = amfnet.retrieve(level1, algorithm)
    given = {name: found[name].values.astype(float) for name in found.variables if name != "time"}
    scene = {
        "solar_zenith_deg": given["solar_zenith_angle"],
        "viewing_zenith_deg": given["viewing_zenith_angle"],
        "relative_azimuth_deg": relative_azimuth(
            given["solar_azimuth_angle"], given["viewing_azimuth_angle"]
        ),
        "latitude_deg": given["latitude"],
        "land_fraction": given["land_fraction"],
        "wavelength_nm": wavelength,
    }
    weight = given["cloud_fraction" if algorithm == "gdp3" else "cloud_radiance_fraction"]
    total = np.full(weight.shape, 300.0)
    for _ in range(40):
        profile = v7_profile(total, given["latitude"])
        clear, cloud = (
            Emulator.load().amf(
                **scene,
                ozone_du=total,
                albedo=given[f"{floor}_albedo"],
                pressure_hpa=given[f"{floor}_pressure"],
            )
            for floor in ("surface", "cloud")
        )
        above = column_above(profile, given["surface_pressure"])
        ghost, amf = (
            above - column_above(profile, given["cloud_pressure"]),
            (1 - weight) * clear + weight * cloud,
        )
        ring = 1 - given["raman_fraction"] * (
            1 - 1 / np.cos(np.radians(scene["viewing_zenith_deg"])) / amf
        ) * (algorithm == "gdp4")
        column = (given["ozone_slant_column"] / ring + weight * ghost * cloud) / amf
        total += column - above
    for name, expected in {COLUMN: column, "air_mass_factor": amf, "ring_factor": ring}.items():
        assert given[name] == pytest.approx(expected, rel=2e-4)
    assert given["ozone_ghost_column"] == pytest.approx(ghost, abs=0.02)


def test_closed_loop_on_direct_rt():
    loop = closed_loop(Bench(Weights.load()), count=4, seed=3)
    loop = loop[loop["solar_zenith_deg"] <= 85]
    assert rms(loop["spectral"]) <= 0.2  # the project's target
    assert rms(loop["spectral"]) < rms(loop["gdp4"]) / 2


@pytest.mark.parametrize("fwhm", [0.15, 1.1])
@pytest.mark.parametrize(("algorithm", "zenith", "limit"), [("spectral", 85, 0.1), ("joint", 80, 0.3)])
def test_one_set_of_weights_serves_every_slit(fwhm, algorithm, zenith, limit):
    """The orbit has the very temperatures that ``spectral`` assumes. The joint fit starts from others."""
    level1 = orbit(slit_fwhm_nm=fwhm)
    errors = percent(amfnet.retrieve(level1, algorithm)[COLUMN], level1["true_ozone_total_column"])
    assert np.abs(errors[level1["solar_zenith_angle"] < zenith]).max() < limit


@pytest.mark.parametrize(("zenith", "albedo", "pressure"), [(35.0, 0.05, 1000.0), (80.0, 0.7, 700.0)])
def test_kernels_match_finite_differences_of_direct_rt(zenith, albedo, pressure):
    """Each layer is raised in turn, and the spectrum retrieved with the unchanged profile shape."""
    base, model = v7_profile(330.0, 48), Bench(Weights.load()).model
    profiles = np.vstack([base, base * (1 + 0.1 * np.eye(11))])
    scalars = {
        name: np.full(12, value)
        for name, value in (
            SCENE | {"solar_zenith_deg": zenith, "albedo": albedo, "pressure_hpa": pressure}
        ).items()
    }
    scenes, basis = Scenes(**scalars, ozone_du=profiles), Weights.load().basis
    spectra = np.exp(model.spectra(scenes, basis.nodes_nm).log_radiance @ basis.radiance_map)
    found = amfnet.retrieve(
        level1_of(scenes, spectra, (0.4,)),
        "spectral",
        climatology=true_profiles(np.array([48]), base[None]),
        kernels=True,
    )
    column, added = (
        found[COLUMN].values[:, 0],
        np.diff(column_above(profiles, pressure)[[[0, i] for i in range(1, 12)]])[:, 0],
    )
    first = found.isel(scanline=0, ground_pixel=0)
    assert first["averaging_kernel"].values == pytest.approx((column[1:] - column[0]) / added, abs=0.03)
    assert first["ozone_profile_apriori"].sum() == pytest.approx(column[0], rel=1e-3)
    assert first["pressure_edges"].values[[0, 1, -1]] == pytest.approx([pressure, 506.625, 0])


def test_two_modes_give_the_profile_error_of_the_whole_covariance(level1):
    found = amfnet.retrieve(level1, "spectral", kernels=True)
    profile, kernel = found["ozone_profile_apriori"].values, found["averaging_kernel"].values
    changed = profile[..., None, :] * (1 + np.log(layer_factors(np.eye(11), 0.18)))
    changed *= (profile.sum(axis=-1, keepdims=True) / changed.sum(axis=-1))[..., None]
    errors = np.sum(kernel[..., None, :] * (changed - profile[..., None, :]), axis=-1)
    assert rms(percent(found["ozone_uncertainty_profile"], np.linalg.norm(errors, axis=-1))) < 10


def test_two_thirds_of_the_errors_lie_within_one_sigma():
    level1 = orbit(scanlines=150, rows=20, signal_to_noise=1000, profile_perturbation=0.18, seed=5)
    level2 = amfnet.retrieve(level1, "spectral")
    within = abs(level2[COLUMN] - level1["true_ozone_total_column"]) < level2[f"{COLUMN}_uncertainty"]
    assert 0.6 < within.values[level2["qa_value"] >= 0.5].mean() < 0.8


def test_the_cloud_fraction_is_found_from_the_reflectance():
    level1 = orbit()
    found = amfnet.retrieve(level1.drop_vars("cloud_fraction"))
    dark = (level1["surface_albedo"] < 0.3).values
    assert found["cloud_fraction"].values[dark] == pytest.approx(
        level1["cloud_fraction"].values[dark], abs=0.005
    )


def test_ice_is_not_taken_for_cloud():
    level1 = orbit(scanlines=60)
    level1 = level1.isel(scanline=(level1["latitude"] < -74).all("ground_pixel").values | (np.arange(60) < 2))
    ice = (level1["latitude"] < -74).values
    found = amfnet.retrieve(
        level1.drop_vars(["cloud_fraction", "cloud_pressure", "cloud_albedo", "surface_albedo"])
    )
    assert (found["quality_flags"].values[ice] & Flag.SNOW_ICE).all()
    assert (found["cloud_fraction"].values[ice] == 0).all()
    assert found["surface_albedo"].values[ice] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        *[("radiance", value, Flag.BAD_RADIANCE) for value in (np.nan, 0, -1, 9.96921e36, np.inf)],
        ("solar_zenith_angle", 100, Flag.NIGHT),
        ("solar_zenith_angle", -5, Flag.BAD_GEOMETRY),
        ("viewing_zenith_angle", np.nan, Flag.BAD_GEOMETRY),
        ("viewing_zenith_angle", 82, Flag.OUTSIDE_DOMAIN),
        ("viewing_azimuth_angle", -999, Flag.BAD_GEOMETRY),
        ("latitude", 95, Flag.BAD_GEOMETRY),
        ("surface_albedo", 1.5, Flag.BAD_SURFACE),
        ("surface_pressure", -1, Flag.BAD_SURFACE),
        ("cloud_fraction", 1.5, Flag.BAD_CLOUD),
        ("cloud_pressure", 20, Flag.BAD_CLOUD),
        ("cloud_albedo", -1, Flag.BAD_CLOUD),
    ],
)
def test_a_bad_pixel_is_flagged_and_leaves_the_others_unchanged(level1, level2, name, value, flag):
    spoilt = level1.copy(deep=True)
    at = np.unravel_index(level1["cloud_fraction"].values.argmax(), level2[COLUMN].shape)
    spoilt[name].values[at] = value
    found, expected = amfnet.retrieve(spoilt), level2[COLUMN].values.copy()
    expected[at] = np.nan
    assert found["quality_flags"].values[at] & NO_COLUMN == flag
    assert found["qa_value"].values[at] == 0
    assert found[COLUMN].values == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_a_dead_row_a_lost_time_and_a_whole_night(level1, level2):
    spoilt = level1.copy(deep=True)
    spoilt["irradiance"].values[0], spoilt["wavelength"].values[3] = np.nan, np.nan
    spoilt["time"].values[5] = np.datetime64("NaT")
    found = amfnet.retrieve(spoilt)
    assert (found["quality_flags"][:, [0, 3]] & Flag.CALIBRATION_FAILED).all()
    assert (found["quality_flags"][5] & Flag.BAD_GEOMETRY).all()
    assert found[COLUMN].values[6:, 1:3] == pytest.approx(level2[COLUMN].values[6:, 1:3], abs=0.01)
    night = amfnet.retrieve(
        level1.assign(solar_zenith_angle=level1["solar_zenith_angle"] * 0 + 120), kernels=True
    )
    assert (night["quality_flags"] & Flag.NIGHT).all() and night[COLUMN].isnull().all()


def test_a_spectrum_of_something_else_is_not_usable(level1):
    noise = level1.drop_vars("radiance_noise").copy(deep=True)
    noise["radiance"].values[:] *= np.random.default_rng(0).uniform(0.9, 1.1, noise["radiance"].shape)
    assert (amfnet.retrieve(noise)["qa_value"] < 0.5).all()


def test_an_unusual_profile_is_flagged(level1):
    upside_down = true_profiles(np.zeros(1), v7_profile(300.0, 0)[None, ::-1])
    found = amfnet.retrieve(level1, climatology=upside_down)
    assert (found["quality_flags"] & Flag.UNUSUAL_PROFILE).all() and (found["qa_value"] < 0.5).all()


def test_wavelengths_that_miss_the_window_and_unknown_algorithms_are_refused(level1):
    with pytest.raises(InputError, match="325"):
        amfnet.retrieve(level1.assign(wavelength=level1["wavelength"] + 8))
    with pytest.raises(InputError, match="gdp5"):
        amfnet.retrieve(level1, "gdp5")


@pytest.mark.parametrize("dropped", [[], ["irradiance", "slit_fwhm", "cloud_fraction", "surface_albedo"]])
def test_blocks_and_threads_change_nothing(dropped):
    level1 = orbit(scanlines=90, rows=12, signal_to_noise=500, raman=True).drop_vars(dropped)
    pieces = xr.concat(
        [block[COLUMN] for block in retrieve_blocks(level1, Settings(block_scanlines=7), threads=2)],
        "scanline",
    )
    assert pieces.values == pytest.approx(amfnet.retrieve(level1)[COLUMN].values, abs=0.01)
