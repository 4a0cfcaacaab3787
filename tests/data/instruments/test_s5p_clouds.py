import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.pairing import Companions
from amfnet.errors import InputError
from tests.data.instruments.mission_files import (
    swath,
    write_clouds,
    write_radiance,
)


def test_cloud_product_gives_snow_but_not_its_red_albedo(tmp_path, truth):
    clouds = write_clouds(tmp_path / "cloud.nc", truth.isel(scanline=slice(2, 5)))
    with netCDF4.Dataset(clouds, "a") as file:
        # NISE: land, 20 % and 90 % sea ice; permanent ice, snow and open ocean.
        file["PRODUCT/SUPPORT_DATA/INPUT_DATA/snow_ice_flag_nise"][0, :2] = [[0, 20, 90], [101, 103, 255]]
    with open_level1(write_radiance(tmp_path / "a.nc", truth), clouds=clouds) as read:
        assert "surface_albedo" not in read
        assert read.snow_ice[2:4].values.tolist() == [[0, 0, 1], [1, 1, 0]]
        np.testing.assert_allclose(read.cloud_pressure[2:5], truth.cloud_pressure[2:5], rtol=1e-6)
        assert np.isnan(read.cloud_fraction[[0, 1, 5]]).all() and np.isnan(read.snow_ice[[0, 1, 5]]).all()


def test_clouds_from_the_real_sentinel5p_subset_land_on_their_pixels(tmp_path, shared):
    real = next((shared / "data").glob("S5P_RPRO_L2__O3*"))
    product = xr.load_dataset(real, group="PRODUCT").isel(time=0)
    inputs = xr.load_dataset(real, group="PRODUCT/SUPPORT_DATA/INPUT_DATA").isel(time=0)
    # Scanlines 20 to 59 of the subset, at full width: it holds rows 428 to 449 of 450.
    lines, rows = slice(20, 60), product.ground_pixel.values.astype(int)
    period = np.timedelta64(1080, "ms")  # Its attribute time_coverage_resolution.
    level1 = swath(40, 450, 12)
    level1["time"] = ("scanline", np.nanmax(product.delta_time.values) - (160 - np.arange(20, 60)) * period)
    for name in ("latitude", "longitude"):
        level1[name].values[:, rows] = product[name][lines]
    with open_level1(write_radiance(tmp_path / "a.nc", level1), clouds=real) as read:
        assert np.isfinite(read.cloud_fraction).sum() > 400
        np.testing.assert_array_equal(read.cloud_fraction[:, rows], inputs.cloud_fraction_crb[lines])
        np.testing.assert_array_equal(read.surface_albedo[:, rows], inputs.surface_albedo[lines])
        np.testing.assert_allclose(
            read.cloud_pressure[:, rows], inputs.cloud_pressure_crb[lines] / 100, rtol=1e-6
        )
        np.testing.assert_allclose(
            read.surface_pressure[:, rows], inputs.surface_pressure[lines] / 100, rtol=1e-6
        )
        assert np.isnan(read.cloud_fraction[:, :428]).all()
    with pytest.raises(InputError, match="is Sentinel-5P level 2, not level 1"):
        open_level1(real)


@pytest.mark.parametrize("seed", range(6))
def test_the_o3_product_is_chosen_among_its_sisters_whatever_their_names(tmp_path, truth, seed):
    random = np.random.default_rng(seed)
    radiance, folder = write_radiance(tmp_path / "a.nc", truth), tmp_path / "level2"
    folder.mkdir()
    right, *sisters = (folder / f"{number}.nc" for number in random.permutation(5))
    write_clouds(right, truth.isel(scanline=slice(random.integers(3), None)), "O3")
    marks = [
        "nitrogendioxide_tropospheric_column",
        "formaldehyde_tropospheric_vertical_column",
        "L2__NO2___",
        "NRTI",
    ]
    for path, mark in zip(sisters, marks, strict=True):
        with netCDF4.Dataset(write_clouds(path, truth, "O3"), "a") as file:
            if mark == "NRTI":
                inputs = file["PRODUCT/SUPPORT_DATA/INPUT_DATA"]
                inputs.renameVariable("cloud_fraction_crb", "cloud_fraction")
                inputs.renameVariable("cloud_pressure_crb", "cloud_top_pressure")
                continue
            file["PRODUCT"].renameVariable("ozone_total_vertical_column", mark.lower())
            if mark.startswith("L2"):
                file.createGroup("METADATA/GRANULE_DESCRIPTION").ProductShortName = mark
    assert Companions([folder], "clouds").choose(radiance) == right
    for path, name in zip(
        sisters, ["NO2 product", "HCHO product", "NO2 product", "NRTI.*not supported"], strict=True
    ):
        with pytest.raises(InputError, match=f"{path.name}: is .*{name}"):
            open_level1(radiance, clouds=path)
    right.unlink()
    with pytest.raises(InputError, match=r"no readable file there can serve as --clouds \(.*product"):
        Companions([folder], "clouds")


def test_the_shared_case_of_near_real_time_clouds(shared):
    case = shared / "cases" / "s5p-nrti-clouds"
    with pytest.raises(InputError, match=r"NRTI.*not supported"):
        open_level1(case / "input.nc", clouds=case / "nrti.nc")
    with open_level1(case / "input.nc", clouds=case / "offl.nc") as read:
        assert read.cloud_fraction[0, 0] == pytest.approx(0.238, abs=5e-4)
