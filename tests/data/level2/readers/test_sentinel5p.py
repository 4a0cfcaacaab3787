import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level2.opening import open_product
from amfnet.data.level2.products import good_pixels
from amfnet.errors import InputError
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_s5p,
)

GROUPS = ("PRODUCT", "PRODUCT/SUPPORT_DATA/GEOLOCATIONS", "PRODUCT/SUPPORT_DATA/INPUT_DATA")


def pick(random, *choices):
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("seed", range(16))
def test_any_way_of_saving_it_again_gives_the_same_pixels(tmp_path, seed):
    random = np.random.default_rng(seed)
    level2 = truth(np.datetime64("2019-01-01") + np.timedelta64(random.integers(10**8), "s"), seed=seed)
    level2["qa_value"].values[:] = random.choice([0.2, 0.9], level2.latitude.shape)
    level2.qa_value[:2] = 0
    path = write_s5p(tmp_path / "a.nc", level2, near_real_time=seed % 4 == 0, per_pixel_time=seed % 2)
    saved = xr.merge([xr.load_dataset(path, group=group) for group in GROUPS])

    saved = pick(
        random,
        lambda whole: whole.where(whole.qa_value > 0.5, drop=True),
        lambda whole: whole.isel(scanline=slice(2, None)),
        lambda whole: whole.stack(pixel=("scanline", "ground_pixel")).reset_index("pixel"),
    )(saved)
    saved = pick(random, saved, saved.isel(time=0), saved.transpose(*reversed(list(saved.dims))))
    saved = saved.drop_encoding()
    if epoch := pick(random, None, "seconds since 1970-01-01", "days since 2020-02-29 06:00:00"):
        saved.delta_time.encoding = {"units": epoch, "dtype": "f8"}
    unit, factor = pick(
        random, ("mol/m2", 1), ("mol.m^-2", 1), ("Dobson Units", 2241.15), (None, 1), (None, 2241.15)
    )
    column = saved.ozone_total_vertical_column
    saved[column.name] = column.dims, column.values * factor, {"units": unit} if unit else {}
    saved["qa_value"] = saved.qa_value * pick(random, 1, 100)
    if seed % 3 == 0:  # As an OPeNDAP server flattens it.
        saved = saved.rename({name: f"PRODUCT_{name}" for name in ("latitude", "delta_time", column.name)})
    saved.to_netcdf(tmp_path / "b.nc", group=None if seed % 3 == 0 else pick(random, None, "PRODUCT"))

    product = open_product(tmp_path / "b.nc")
    assert_same_pixels(good_pixels(product), level2, level2.qa_value.values > 0.5)


@pytest.mark.parametrize("units", ["milliseconds", "ms", "seconds", None])
def test_a_delta_time_without_an_epoch_counts_from_time(tmp_path, units):
    level2 = truth()
    level2["time"] = level2.time.dt.round("s")
    path = write_s5p(tmp_path / "a.nc", level2)
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("time_reference")
        delta = file["PRODUCT/delta_time"]
        delta[:] = delta[:] // (1000 if units == "seconds" else 1)
        delta.setncattr("units", units) if units else delta.delncattr("units")
    assert_same_pixels(good_pixels(open_product(path)), level2)


def test_a_stale_unit_is_named(tmp_path):
    path = write_s5p(tmp_path / "a.nc", truth())
    with netCDF4.Dataset(path, "a") as file:
        file["PRODUCT/ozone_total_vertical_column"][:] = 300
    with pytest.raises(InputError, match="is about 300, so it is not in mol m-2"):
        open_product(path)


def test_the_real_file_keeps_its_times_when_xarray_filters_it(tmp_path, shared):
    (path,) = (shared / "data").glob("S5P_*.nc4")
    product = xr.load_dataset(path, group="PRODUCT").drop_vars("time_utc")
    product.where(product.qa_value > 0.55, drop=True).to_netcdf(tmp_path / "a.nc", group="PRODUCT")
    expected, pixels = good_pixels(open_product(path), 0.56), good_pixels(open_product(tmp_path / "a.nc"))
    for name in ("time", "ozone_total_column", "ground_pixel"):
        np.testing.assert_array_equal(pixels[name], expected[name])


@pytest.mark.parametrize(
    ("case", "name", "column", "expected"),  # The right values of each case.txt.
    [
        ("s5p-time-epoch", "input.nc", "time", "2020-03-14 20:30:00"),
        ("s5p-nrti-clouds", "nrti.nc", "cloud_fraction", "0.238"),
    ],
)
def test_the_shared_cases(shared, case, name, column, expected):
    pixels = good_pixels(open_product(shared / "cases" / case / name))
    assert str(pixels[column][0]).startswith(expected)
