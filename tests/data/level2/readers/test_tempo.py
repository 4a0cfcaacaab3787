import numpy as np

from amfnet.data.level2.opening import open_product
from amfnet.data.level2.products import good_pixels
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_o3tot,
)


def test_o3tot_has_gps_time_and_a_filter_that_min_qa_can_lift(tmp_path):
    level2 = truth("2024-04-25T18:00", rows=4)
    level2.cloud_fraction[0, 0], level2.solar_zenith_angle[1, 0] = 0.7, 82
    product = open_product(write_o3tot(tmp_path / "a.nc", level2, [0, 0, 1, 0]))
    kept = np.tile([True, True, False, True], (12, 1))
    assert_same_pixels(good_pixels(product, min_qa=0.3), level2, kept)
    kept[:2, 0] = False
    assert_same_pixels(good_pixels(product), level2, kept)
