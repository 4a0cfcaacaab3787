"""``amfnet amf`` on Sentinel-5P's product. ``profile_amf``, which is tested against RT, is the reference."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level2.flags import Flag
from tests.retrieval.no2.files import (
    EDGE_A_PA,
    EDGE_B,
    PER_PPB_HPA,
    SHAPE,
    TROPOPAUSE_LAYER,
    city_ppb,
    model,
    write_product,
    written,
)
from tests.retrieval.no2.scenes import TIME

EDGES_HPA = EDGE_A_PA / 100 + EDGE_B * 990
FINE_HPA = np.r_[np.linspace(1000, 110, 90), np.geomspace(100, 0.5, 30)]


def expected(**changes):
    """For the scene of the product's defaults, with the city's profile."""
    within = np.linspace(EDGES_HPA[:-1], EDGES_HPA[1:], 21)[1::2]
    scene = {
        "solar_zenith_deg": 40,
        "viewing_zenith_deg": 20,
        "relative_azimuth_deg": 120,
        "albedo": 0.05,
        "pressure_hpa": 990,
        "cloud_fraction": 0.06,
        "cloud_pressure_hpa": 720,
        "edges_hpa": EDGES_HPA,
        "partial_columns": city_ppb(within).mean(axis=0) * -np.diff(EDGES_HPA) * PER_PPB_HPA,
        "tropopause_hpa": EDGES_HPA[TROPOPAUSE_LAYER + 1],
    }
    return amfnet.profile_amf(**scene | changes)


@pytest.fixture
def cold(tmp_path):
    """At 220 K, where no temperature correction is made."""
    return written(model(levels_hpa=FINE_HPA, kelvin=220), tmp_path / "cold.nc")


def test_the_slant_column_is_kept_and_the_amf_is_new(tmp_path, cold):
    level2 = amfnet.amf(write_product(tmp_path / "a.nc"), cold, kernels=True)
    pixel, right = level2.isel(scanline=1, ground_pixel=2), expected()
    assert pixel.air_mass_factor_troposphere == pytest.approx(right.troposphere, rel=0.004)
    assert pixel.air_mass_factor_stratosphere == pytest.approx(right.stratosphere, rel=0.004)
    assert pixel.no2_tropospheric_column == pytest.approx(8e15 * 1.2 / right.troposphere, rel=0.004)
    assert pixel.no2_total_column == pytest.approx(float(pixel.no2_tropospheric_column) + 3e15, rel=1e-4)
    assert pixel.no2_slant_column == pytest.approx(8e15 * 1.2 + 3e15 * 2.4, rel=1e-4)
    np.testing.assert_allclose(pixel.pressure_edges, EDGES_HPA, rtol=1e-5)
    np.testing.assert_allclose(
        (pixel.averaging_kernel * pixel.air_mass_factor)[:30], right.box_amf[:30], rtol=0.01
    )
    assert pixel.time == TIME + np.timedelta64(840, "ms") and level2.orbit == 28512
    assert (level2.qa_value > 0.5).all() and not level2.quality_flags.any()


def test_the_model_s_temperature_corrects_the_amf(tmp_path, cold):
    product, warm = write_product(tmp_path / "a.nc"), model(levels_hpa=FINE_HPA, kelvin=290)
    amfs = [amfnet.amf(product, each).air_mass_factor for each in (written(warm, tmp_path / "warm.nc"), cold)]
    np.testing.assert_allclose(amfs[0] / amfs[1], 1 - 0.00316 * 70 + 3.39e-6 * 70**2, rtol=1e-4)


def test_the_command_reports_how_its_amfs_compare(cli, tmp_path, cold):
    right = expected()
    own = {
        "air_mass_factor_troposphere": right.troposphere / 0.8,
        "air_mass_factor_stratosphere": right.stratosphere,
    }
    product = write_product(tmp_path / "a.nc", kernel=right.box_amf / 1.6 / 1.1, **own)
    status, printed = cli("amf", product, "--apriori", cold, "-o", tmp_path / "out.nc")
    medians = [float(line.split("median ")[1][:5]) for line in printed.splitlines() if "median" in line]
    assert status == 0 and medians == pytest.approx([0.8, 1.1, 1.0], abs=0.005)
    assert xr.load_dataset(tmp_path / "out.nc").amf_comparison.splitlines()[0] in printed
    assert "no2_tropospheric_column" in amfnet.open_level2(tmp_path / "out.nc")


def test_another_albedo_keeps_the_reflectance(tmp_path, cold):
    grid = xr.Dataset(
        {"surface_albedo": (("lat", "lon"), np.full((2, 2), 0.08))}, {"lat": [40, 50], "lon": [0, 20]}
    )
    level2 = amfnet.amf(write_product(tmp_path / "a.nc"), cold, albedo=written(grid, tmp_path / "ler.nc"))
    fraction = float(level2.cloud_fraction[0, 0])
    floors = {"albedo": [0.05, 0.08, 0.8], "pressure_hpa": [990, 990, 720], "wavelength_nm": 437.5}
    old, new, cloud = amfnet.BoxEmulator.load().reflectance(
        solar_zenith_deg=40, viewing_zenith_deg=20, relative_azimuth_deg=120, **floors
    )
    assert (1 - fraction) * new + fraction * cloud == pytest.approx(0.94 * old + 0.06 * cloud, rel=1e-4)
    right = expected(albedo=0.08, cloud_fraction=fraction)
    np.testing.assert_allclose(level2.air_mass_factor_troposphere, right.troposphere, rtol=0.004)


def test_snow_is_one_bright_floor(tmp_path, cold):
    product = write_product(
        tmp_path / "a.nc", snow_ice_flag=[255, 0, 103, 103], apparent_scene_pressure=[0, 0, 98500, 80000]
    )
    level2 = amfnet.amf(product, cold).isel(scanline=0)
    floors = [{}, {}, {"albedo": 0.7, "cloud_fraction": 0}]
    floors.append({"cloud_albedo": 0.7, "cloud_fraction": 1, "cloud_pressure_hpa": 800})
    right = [expected(**floor).troposphere for floor in floors]
    np.testing.assert_allclose(level2.air_mass_factor_troposphere, right, rtol=0.02)
    assert (level2.quality_flags & Flag.SNOW_ICE > 0).values.tolist() == [False, False, True, False]
    assert level2.quality_flags[3] & Flag.CLOUDY and level2.qa_value[3] < 0.5


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        ("nitrogendioxide_tropospheric_column", np.nan, Flag.BAD_RADIANCE),
        ("cloud_fraction_crb_nitrogendioxide_window", np.nan, Flag.BAD_CLOUD),
        ("cloud_pressure_crb", np.nan, Flag.BAD_CLOUD),
        ("surface_albedo_nitrogendioxide_window", np.nan, Flag.BAD_SURFACE),
        ("surface_pressure", np.nan, Flag.BAD_SURFACE),
        ("solar_zenith_angle", 89, Flag.OUTSIDE_DOMAIN),
        ("latitude", np.nan, Flag.BAD_GEOMETRY),
    ],
)
def test_a_bad_pixel_is_flagged_and_changes_no_other(tmp_path, cold, name, value, flag):
    path = write_product(tmp_path / "a.nc", qa_value=[1, 1, 1, 0.3])
    before = amfnet.amf(path, cold)
    with netCDF4.Dataset(path, "a") as file:
        groups = [file["PRODUCT"], *file["PRODUCT/SUPPORT_DATA"].groups.values()]
        next(group[name] for group in groups if name in group.variables)[0, 0, 0] = np.ma.masked_invalid(
            value
        )
    after = amfnet.amf(path, cold)
    column = after.no2_tropospheric_column.values.ravel()
    assert after.quality_flags[0, 0] & flag and after.qa_value[0, 0] == 0 and np.isnan(column[0])
    np.testing.assert_allclose(column[1:], before.no2_tropospheric_column.values.ravel()[1:], rtol=1e-6)
    assert after.qa_value[1, 3] == pytest.approx(0.3)


def test_a_subset_without_the_kernel_and_the_stratosphere_still_gives_the_troposphere(tmp_path, cold):
    lost = ("nitrogendioxide_stratospheric_column", "air_mass_factor_stratosphere", "cloud_albedo_crb")
    level2 = amfnet.amf(write_product(tmp_path / "a.nc", kernel=None, without=lost), cold)
    np.testing.assert_allclose(
        level2.no2_tropospheric_column, 8e15 * 1.2 / expected().troposphere, rtol=0.004
    )
    assert (level2.qa_value > 0.5).all() and "kernel" not in level2.amf_comparison


def test_pixels_beyond_a_regional_model_get_no_tropospheric_column(tmp_path):
    latitude = np.array([45, 45, 60.0])[:, None]
    regional = written(model(latitudes=(44, 45, 46)), tmp_path / "model.nc")
    level2 = amfnet.amf(write_product(tmp_path / "a.nc", latitude=latitude), regional)
    beyond = np.broadcast_to(latitude > 50, SHAPE)
    np.testing.assert_array_equal(np.isnan(level2.no2_tropospheric_column), beyond)
    np.testing.assert_array_equal(level2.quality_flags & Flag.BAD_APRIORI > 0, beyond)
    np.testing.assert_array_equal(level2.qa_value < 0.5, beyond)


@pytest.mark.parametrize(
    ("profiles", "cause"),
    [
        (model(day=TIME + np.timedelta64(5, "D")), "misses the pixels' time"),
        (model(latitudes=(-40, -35, -30)), "none of the pixels"),
        (model(lambda hpa: city_ppb(hpa) * 1e9), "not in its stated units"),
        (model(lambda hpa: city_ppb(hpa)[::-1]), "upside down"),
        (model(levels_hpa=np.array([1000, 900, 800.0])), "span only 1000 to 800 hPa"),
        (model(kelvin=15), "values of t are missing, or not in its stated units"),
        (model().rename(no2="co"), "has no mixing ratio of no2"),
    ],
)
def test_a_bad_model_is_one_line_and_no_output(cli, tmp_path, profiles, cause):
    product, profiles = write_product(tmp_path / "a.nc"), written(profiles, tmp_path / "model.nc")
    status, printed = cli("amf", product, "--apriori", profiles, "-o", tmp_path / "out.nc")
    assert status == 2 and "model.nc: " in printed and cause in printed and printed.count("\n") == 1
    assert not (tmp_path / "out.nc").exists()


def test_options_may_stand_in_a_config_file_and_level_2_gives_no_table(cli, tmp_path, cold):
    (config := tmp_path / "amf.toml").write_text(
        f'apriori = "{cold.name}"\nkernels = true\noutput = "out.nc"'
    )
    product = write_product(tmp_path / "a.nc")
    assert cli("amf", product, "--config", config)[0] == 0
    assert "averaging_kernel" in xr.load_dataset(tmp_path / "out.nc")
    status, printed = cli("amf", product, "--config", config, "-o", tmp_path / "out.csv")
    assert status == 2 and "only one table gives a table" in printed


def test_a_batch_goes_on_past_bad_files_and_resumes(cli, tmp_path, cold):
    (folder := tmp_path / "orbits").mkdir()
    whole = write_product(folder / "a_L2.nc").read_bytes()
    (folder / "b.nc").write_bytes(whole[: len(whole) // 2])
    write_product(folder / "c.nc", without=["cloud_pressure_crb"])
    write_product(folder / "d.nc", surface_pressure=990)
    written(model(), folder / "e.nc")
    arguments = ("amf", folder, "--profiles", cold, "-o", folder, "--workers", 1)
    status, printed = cli(*arguments)
    assert status == 1 and "1 written, 0 skipped, 4 failed" in printed and (folder / "a_L2_AMF.nc").exists()
    causes = (
        "b.nc: is truncated",
        "c.nc: lacks cloud_pressure_crb",
        "not in its stated units",
        "e.nc: is not Sentinel-5P",
    )
    assert all(cause in printed for cause in causes)
    assert "0 written, 1 skipped, 4 failed" in cli(*arguments)[1]
