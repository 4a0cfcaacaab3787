import netCDF4
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import (
    swath,
)


@pytest.mark.parametrize(
    ("attributes", "group", "name"),
    [
        ({"platform": "MetOp M01", "sensor": "GOME-2", "product_type": "GO2_L1B___"}, "MODE_NADIR", "GOME-2"),
        (
            {"platform": "ENVISAT", "sensor": "SCIAMACHY", "product_type": "SCI_____1C"},
            "MODE_NADIR",
            "SCIAMACHY",
        ),
        ({"sensor": "GOME, SCIAMACHY", "product_type": "ATMOS__L1B"}, "GOME/UV", "FDR4ATMOS"),
        ({"title": "Sentinel-4 UVN level 1B"}, "data", "Sentinel-4"),
        ({}, "CALIBRATION_DATA/BinScheme1", "OMPS level 1B of version 1"),
    ],
)
def test_products_that_are_not_read_are_named(tmp_path, attributes, group, name):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.setncatts(attributes)
        file.createGroup(group)
    with pytest.raises(InputError, match=f"a.nc: is .*{name}.*plain layout"):
        open_level1(tmp_path / "a.nc")
    swath().assign_attrs(attributes).to_netcdf(tmp_path / "plain.nc")  # The advice can be followed.
    open_level1(tmp_path / "plain.nc").close()


@pytest.mark.parametrize(
    ("head", "name"), [(b'PRODUCT="SCI_NL__1P', "SCIAMACHY"), (b"\x0e\x03\x13\x01", "HDF4")]
)
def test_binary_products_are_named(tmp_path, head, name):
    (tmp_path / "a").write_bytes(head + bytes(100))
    with pytest.raises(InputError, match=f"{name}.*plain layout"):
        open_level1(tmp_path / "a")
