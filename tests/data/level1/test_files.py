import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import check_level1, open_level1, write_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import swath, with_scene


@pytest.fixture
def level1():
    return with_scene(swath(8, 5))


@pytest.mark.parametrize("name", ["tropomi_pacific_20230608.nc", "scenes_raman.nc"])
def test_example_files_read_as_xarray_reads_them(shared, name):
    with open_level1(shared / "data" / name) as read:
        xr.testing.assert_equal(read, xr.load_dataset(shared / "data" / name))
        xr.testing.assert_identical(check_level1(read), read)


def test_blocks_join_and_extra_variables_survive(tmp_path, level1):
    level1["true_ozone_total_column"] = level1.latitude * 0 + 300
    level1["scene"] = ("scanline", np.arange(8))
    level1["time"][3] = np.datetime64("NaT", "ns")
    write_level1((level1.isel(scanline=slice(i, i + 3)) for i in (0, 3, 6)), tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), level1)
    with open_level1(tmp_path / "a.nc") as read:
        xr.testing.assert_equal(read, level1)
        assert (read.format_version, read.input_files, read.scene.dtype.kind) == (1, "a.nc", "i")


def test_any_selection_of_any_dimension_order_equals_numpy(tmp_path, level1):
    stored = level1.transpose("spectral_channel", "ground_pixel", "scanline")
    stored.isel(spectral_channel=slice(None, None, -1)).to_netcdf(tmp_path / "a.nc")
    random = np.random.default_rng(4)

    def choose(size):
        start, stop = random.integers(-size, size, 2)
        return [int(start), slice(start, stop, random.choice([-2, -1, 1, 3])), slice(None)][
            random.integers(3)
        ]

    with open_level1(tmp_path / "a.nc") as read:
        for _ in range(100):
            key = tuple(choose(size) for size in level1.radiance.shape)
            np.testing.assert_array_equal(read.radiance[key], level1.radiance.values[key])
        np.testing.assert_array_equal(read.radiance[[5, 1]], level1.radiance.values[[5, 1]])


def test_a_huge_compressed_file_costs_only_the_block_that_is_read(tmp_path):
    swath(1, 450, 497).drop_vars("radiance").isel(scanline=0).to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:  # 3.6 GB of radiance, of which one line is stored.
        file.createDimension("scanline", 4000)
        dims = ("scanline", "ground_pixel", "spectral_channel")
        radiance = file.createVariable("radiance", "f4", dims, zlib=True, chunksizes=(1, 450, 497))
        radiance.units = "W m-2 nm-1 sr-1"
        radiance[2001] = 0.05
    tracemalloc.start()
    with open_level1(tmp_path / "a.nc") as read:
        block = read.isel(scanline=slice(2000, 2010), spectral_channel=slice(100, 160)).load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert np.isfinite(block.radiance).all(["ground_pixel", "spectral_channel"]).values.nonzero()[0] == [1]


def test_packed_values_and_every_kind_of_fill(tmp_path, level1):
    level1.radiance[0, 0, :3] = [np.nan, 9.96921e36, np.inf]
    level1.cloud_fraction[1, 1] = np.nan
    packed = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}
    level1.to_netcdf(tmp_path / "a.nc", encoding={"radiance": {"_FillValue": -999}, "cloud_fraction": packed})
    with open_level1(tmp_path / "a.nc") as read:
        assert np.isnan(read.radiance[0, 0, :3]).all() and np.isnan(read.radiance).sum() == 3
        np.testing.assert_allclose(read.cloud_fraction, level1.cloud_fraction, atol=1e-4)
    assert np.isnan(check_level1(level1).radiance).sum() == 3


def test_an_opened_dataset_can_be_edited_and_constants_are_broadcast(tmp_path, level1):
    level1.to_netcdf(tmp_path / "a.nc")
    with open_level1(tmp_path / "a.nc") as read:
        edited = read.copy(deep=True).assign(surface_albedo=0.07, slit_fwhm=0.5)
        edited["radiance"][2, 1] = -1
        edited["solar_zenith_angle"].values[0, 0] = 95
        checked = check_level1(edited)
        assert checked.surface_albedo.shape == (8, 5) and checked.slit_fwhm.values.tolist() == [0.5] * 5
        assert (checked.radiance < 0).sum() == 40 and checked.solar_zenith_angle[0, 0] == 95
        xr.testing.assert_equal(read, level1)


def test_irradiance_is_converted_to_the_units_of_radiance(level1):
    level1["irradiance"] = xr.ones_like(level1.wavelength).assign_attrs(units="W/m^2/nm")
    level1.wavelength[0, 20] = 330
    # A 330 nm photon has 6.0195e-19 J, so 1 W is 1.6613e18 photons s-1, or 2.7586e-6 mol s-1.
    assert check_level1(level1).irradiance[0, 20] == pytest.approx(2.7586e-6, rel=1e-4)
    assert level1.irradiance[0, 20] == 1


@pytest.mark.parametrize(
    ("factor", "units"),
    [(1, "mol s-1 m-2 nm-1 sr-1"), (6e19, "photons s-1 cm-2 nm-1 sr-1"), (3.6e5, "W m-2 nm-1 sr-1")],
)
def test_radiance_without_units_is_recognised_by_its_size(factor, units):
    level1 = swath()
    level1["radiance"] = (level1.radiance.dims, level1.radiance.values * factor)
    assert check_level1(level1).radiance.units == units


def scaled(name, factor, **attrs):
    return lambda level1: level1.assign({name: (level1[name].dims, level1[name].values * factor, attrs)})


def in_radians(level1):
    return scaled("solar_zenith_angle", np.pi / 180)(scaled("viewing_zenith_angle", np.pi / 180)(level1))


def bare(change):
    return lambda level1: change(level1.drop_vars(["irradiance", "cloud_fraction"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop_vars("latitude"), "has no variable latitude"),
        (lambda d: d.drop_vars("radiance"), "has no variable radiance"),
        (
            lambda d: d.rename(spectral_channel="band"),
            r"radiance has dimensions \(scanline, ground_pixel, band",
        ),
        (lambda d: d.assign(wavelength=d.wavelength + 0 * d.latitude), "wavelength has dimensions"),
        (lambda d: d.assign(time=("scanline", np.arange(8.0))), "time is in None"),
        (lambda d: d.assign_attrs(format_version=2), "has format_version 2"),
        (lambda d: d.isel(scanline=slice(0)), "holds no spectra"),
        (scaled("surface_pressure", 100, units="Pa"), "surface_pressure is in 'Pa'; it must be in hPa"),
        (scaled("cloud_pressure", 100, units="hPa"), "cloud_pressure look like Pa"),
        (scaled("cloud_fraction", 100, units="%"), "cloud_fraction is in '%'"),
        (scaled("surface_albedo", 100), "surface_albedo look like per cent"),
        (scaled("wavelength", 10), "wavelength look like angstroms"),
        (scaled("wavelength", 1.3), "covers 418.6-439.5 nm and misses the fitting window"),
        (scaled("irradiance", 1, units="furlongs"), "but irradiance in 'furlongs'"),
        (in_radians, "look like radians"),
        (bare(scaled("radiance", 1, units="K")), "radiance is in 'K'"),
        (bare(scaled("radiance", 1, units="W m-2 nm-1 sr-1")), "radiance gives a reflectance of"),
    ],
)
def test_unusable_level1_gives_one_line(tmp_path, level1, change, message):
    change(level1).to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=f"bad.nc: .*{message}") as error:
        open_level1(tmp_path / "bad.nc")
    assert "\n" not in str(error.value)
    with pytest.raises(InputError, match=message):
        check_level1(change(level1))


def test_a_few_wild_pixels_pass_unchanged(level1):
    level1.cloud_fraction[:] = 0
    level1.cloud_fraction[0, :3] = [55, 80, -3]
    level1.surface_pressure[1] = 101325
    level1.solar_zenith_angle[2, 0] = 400
    xr.testing.assert_equal(check_level1(level1), level1)


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF3_64BIT"])
def test_truncated_files_are_refused(tmp_path, level1, model):
    path = tmp_path / "a.nc"
    write_level1(level1, path)
    xr.load_dataset(path, decode_times=False).to_netcdf(path, format=model)
    open_level1(path).close()
    whole = path.read_bytes()
    for length in (100, len(whole) // 2, len(whole) - 40):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.nc: is truncated"):
            open_level1(path)


def test_damage_inside_a_compressed_chunk_is_named(tmp_path):
    path = tmp_path / "a.nc"
    swath(60, 5, 200).to_netcdf(path, encoding={"radiance": {"zlib": True}})
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 100] = bytes(100)
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"a\.nc: is damaged, radiance cannot be read"):
        open_level1(path).load()


@pytest.mark.parametrize(("content", "message"), [(b"", "is empty"), (b"<html>", "is not a netCDF file")])
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_level1(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("sizes", "chunks"),
    [((2**31, 450, 497), (1, 1, 9)), ((10**6, 4000, 9), (1, 1, 9)), ((9, 4000, 16000), (1, 1, 9)),
     ((4000, 450, 497), (1000, 450, 497))],
)  # fmt: skip
def test_absurd_sizes_are_refused_before_anything_is_read(tmp_path, sizes, chunks):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = ("scanline", "ground_pixel", "spectral_channel")
        for dim, size in zip(dims, sizes, strict=True):
            file.createDimension(dim, size)
        file.createVariable("radiance", "f4", dims, zlib=True, chunksizes=chunks)
    with pytest.raises(InputError, match="above the limit of"):
        open_level1(tmp_path / "a.nc")
