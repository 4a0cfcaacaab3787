import subprocess

import netCDF4
import numpy as np
import pytest

from amfnet.data.level2.files import build_level2, write_level2
from amfnet.data.level2.opening import open_level2, open_product
from amfnet.data.level2.products import ProductFiles, good_pixels
from amfnet.errors import InputError
from tests.data.harp_tools import needs_harp
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
)


@pytest.fixture
def written(tmp_path):
    level2 = truth(rows=5)
    level2.qa_value[3, 1:3] = [0.49, 0.5]
    fields = {
        name: level2[name].values
        for name in ("ozone_total_column", "qa_value", "cloud_fraction", "cloud_pressure")
    }
    write_level2(
        build_level2(level2.assign_attrs(instrument="simulated"), fields, {}), tmp_path / "a.nc", "harp"
    )
    return tmp_path / "a.nc", level2


def test_amfnets_harp_output_is_a_swath_again(written):
    path, level2 = written
    assert_same_pixels(good_pixels(open_product(path)), level2, level2.qa_value.values >= 0.5)
    assert open_level2(path).ozone_total_column.shape == (12, 5)
    assert ProductFiles([path]).simulated == [path]


@needs_harp
def test_pixels_that_harp_has_filtered_keep_their_scan_positions(written):
    path, level2 = written
    output = path.with_name("north.nc")
    subprocess.run(
        ["harpconvert", "-a", "latitude>0;derive(O3_column_number_density [mol/m2])", path, output],
        check=True,
    )
    pixels = good_pixels(open_product(output))
    kept = (level2.qa_value.values >= 0.5) & (level2.latitude.values > 0)
    np.testing.assert_array_equal(pixels.ground_pixel, np.nonzero(kept)[1])
    np.testing.assert_allclose(pixels.ozone_total_column, level2.ozone_total_column.values[kept], rtol=2e-4)


def test_a_validity_that_is_another_products_flags_is_not_taken_for_qa(written):
    path, _ = written
    with netCDF4.Dataset(path, "a") as file:
        file["O3_column_number_density_validity"].description = "flags describing the retrieval"
    with pytest.raises(InputError, match="its meaning is not known"):
        open_product(path)
