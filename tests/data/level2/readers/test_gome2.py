import h5py
import numpy as np
import pytest

from amfnet.data.level2.opening import open_product
from amfnet.data.level2.products import good_pixels
from tests.data.harp_tools import needs_harp, read_with_harp
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_o3moto,
    write_omi,
)


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_o3moto_becomes_a_swath_of_forward_pixels(tmp_path, version):
    level2, quality = truth(rows=24), np.zeros(24)
    level2.ozone_total_column[4, 4] = np.nan
    quality[:3] = [16, 1, 8]  # Only the low four bits count.
    product = open_product(write_o3moto(tmp_path / "a.HDF5", level2, version, quality))
    assert dict(product.sizes) == {"scanline": 12, "ground_pixel": 24, "corner": 4}
    kept = np.isfinite(level2.ozone_total_column.values)
    kept[:, 1:3] = False
    pixels = good_pixels(product)
    assert_same_pixels(pixels, level2, kept)
    np.testing.assert_allclose(
        pixels.ozone_total_column_uncertainty, pixels.ozone_total_column * 0.02, rtol=1e-5
    )
    np.testing.assert_allclose(
        product.latitude_bounds[6, 6] - product.latitude[6, 6], [-0.25, -0.25, 0.25, 0.25], atol=1e-5
    )


@needs_harp
def test_harp_reads_the_same(tmp_path):
    path = write_o3moto(tmp_path / "a.HDF5", truth(rows=24))
    harp = read_with_harp(path, "datetime,latitude_bounds,O3_column_number_density,index")
    harp = harp.isel(time=harp["index"] % 32 < 24)
    product = open_product(path)
    pixels = good_pixels(product)
    assert harp.O3_column_number_density.units == "molec/cm2"
    np.testing.assert_allclose(
        pixels.ozone_total_column, harp.O3_column_number_density / 2.6867e16, rtol=2e-4
    )
    np.testing.assert_allclose(product.latitude_bounds.values.reshape(-1, 4), harp.latitude_bounds, atol=1e-5)
    assert np.abs(pixels.time.to_numpy() - harp.datetime.values).max() < np.timedelta64(1, "ms")


def test_gome2_is_compared_with_omi_in_one_command(tmp_path, cli):
    level2 = truth(scanlines=40, rows=24)
    write_omi(tmp_path / "omi.he5", level2)
    write_o3moto(tmp_path / "gome2.HDF5", level2.assign(ozone_total_column=level2.ozone_total_column * 1.02))
    status, printed = cli("compare", tmp_path / "gome2.HDF5", tmp_path / "omi.he5", "-o", tmp_path / "out")
    assert status == 0 and "+2.00" in printed


def test_the_species_may_be_an_attribute(tmp_path):
    with h5py.File(
        write_o3moto(tmp_path / "a.HDF5", truth(rows=24), quality=np.arange(24) == 5), "a"
    ) as file:
        file["META_DATA"].attrs["MainSpecies"] = file.pop("META_DATA/MainSpecies")[:]
    assert np.flatnonzero(open_product(tmp_path / "a.HDF5").qa_value[0] == 0).tolist() == [5]
