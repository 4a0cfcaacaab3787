import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import (
    assert_holds,
    in_units,
    write_gome,
)


@pytest.mark.parametrize(
    "options", [{}, {"start_attribute": True}, {"modes": ("MODE_NARROW_SWATH", "MODE_NADIR")}]
)
def test_gome_file_gives_back_what_was_written(tmp_path, truth, options):
    truth["wavelength"][:] = truth.wavelength[0]
    with open_level1(write_gome(tmp_path / "gome.nc", truth, **options)) as read:
        assert_holds(read, truth.drop_vars("surface_albedo"))
        assert read.instrument == "GOME"


@pytest.mark.parametrize("absolute", [True, False])
def test_gome_precision_may_be_absolute_or_relative(tmp_path, truth, absolute):
    precision = 0.002 * (truth.radiance.values if absolute else np.ones(truth.radiance.shape))
    path = write_gome(tmp_path / "gome.nc", truth, precision=precision)
    with netCDF4.Dataset(path, "a") as file:
        file["MODE_NADIR/BAND_2B/OBSERVATIONS/spectral_index"][0, 2, 1:] = [-1, 2]
    expected = 0.002 * truth.radiance
    with open_level1(path) as read:
        np.testing.assert_allclose(read.radiance_noise, expected, rtol=1e-6)
        np.testing.assert_allclose(read.wavelength_offset[2], [0, np.nan, 0.03], atol=1e-4)
        assert np.argwhere(np.isnan(read.radiance.values).any(axis=2)).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("sensor", "product_type", "message"),
    [("GOME-2", "GO2_L1B___", "is GOME-2 level 1B in netCDF"), ("SCIAMACHY", "SCI_____1C", "is SCIAMACHY"),
     ("OTHER", "OTH_L1B___", "is not level 1 of")],
)  # fmt: skip
def test_other_instruments_with_the_same_groups_do_not_pass_for_gome(
    tmp_path, truth, sensor, product_type, message
):
    path = write_gome(tmp_path / "a.nc", truth)
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"sensor": sensor, "product_type": product_type})
    with pytest.raises(InputError, match=message):
        open_level1(path)


def test_without_its_attributes_gome_is_known_by_having_no_back_scans(tmp_path, truth):
    path = write_gome(tmp_path / "a.nc", truth)
    with netCDF4.Dataset(path, "a") as file:
        for name in ("platform", "sensor", "product_type"):
            file.delncattr(name)
    open_level1(path).close()
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("MODE_NADIR/BAND_2B/GEODATA/scan_direction", "i1")
    with pytest.raises(InputError, match="is not level 1 of"):
        open_level1(path)


def test_columns_are_those_of_the_plain_layout(tmp_path, simulated, assert_same_columns):
    level1 = in_units(simulated, "photons s-1 cm-2 nm-1")
    for name, value in {
        "cloud_fraction": 0.2,
        "cloud_pressure": 600,
        "cloud_albedo": 0.8,
        "snow_ice": 0,
    }.items():
        level1[name] = xr.full_like(level1.latitude, value).drop_attrs()
    with open_level1(write_gome(tmp_path / "a.nc", level1, precision=level1.radiance_noise)) as read:
        assert_same_columns(read, level1)
