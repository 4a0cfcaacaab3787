import numpy as np
import pytest

from amfnet.data.level2.opening import open_product
from amfnet.data.level2.products import ProductFiles, good_pixels
from tests.data.harp_tools import needs_harp, read_with_harp
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_omi,
)


def test_omto3_keeps_what_its_own_flags_pass(tmp_path):
    level2 = truth()
    level2.ozone_total_column[5, 5] = np.nan
    quality, algorithm, xtrack = np.zeros((3, 12, 12))
    quality[0, :8] = [1, 128, 2, 8, 64, 256, 512, 65535]  # Glint passes, and so does bit 7.
    algorithm[:] = 1
    algorithm[1, :4] = [2, 11, 0, 3]
    xtrack[2, 2:4] = [1, 255]
    kept = np.ones((12, 12), bool)
    kept[0, 2:8] = kept[1, 2:4] = kept[2, 2:4] = kept[5, 5] = False
    path = write_omi(tmp_path / "a.he5", level2, quality=quality, algorithm=algorithm, xtrack=xtrack)
    (swath,) = ProductFiles([tmp_path])
    assert_same_pixels(swath.pixels, level2, kept)
    assert (swath.path, swath.product.instrument) == (path, "OMI")


def test_omdoao3_is_unpacked_and_its_errors_rejected(tmp_path):
    level2, quality = truth(rows=5), np.zeros((12, 5))
    quality[3] = [1 << 5, 1 << 14, 1 << 2, 1 << 7, 1 << 13]  # Two warnings, and three errors.
    kept = np.ones((12, 5), bool)
    kept[3, 2:] = False
    pixels = good_pixels(open_product(write_omi(tmp_path / "a.he5", level2, "OMDOAO3", quality=quality)))
    assert_same_pixels(pixels, level2, kept)


@pytest.mark.parametrize(
    ("time", "leap_seconds"),  # TAI - UTC of IERS Bulletin C, less its 27 s at the start of 1993.
    [
        ("2005-06-01", 5),
        ("2006-06-01", 6),
        ("2012-06-30T22:00", 7),
        ("2012-07-01T02:00", 8),
        ("2016-01-01", 9),
    ],
)
def test_tai93_loses_its_leap_seconds(tmp_path, time, leap_seconds):
    level2 = truth(time)
    assert_same_pixels(
        good_pixels(open_product(write_omi(tmp_path / "a.he5", level2, "OMTO3", leap_seconds))), level2
    )


@needs_harp
@pytest.mark.parametrize("product", ["OMTO3", "OMDOAO3"])
def test_harp_reads_the_same(tmp_path, product):
    path = write_omi(tmp_path / "a.he5", truth(), product)
    harp = read_with_harp(path, "datetime,latitude,O3_column_number_density,cloud_fraction")
    pixels = good_pixels(open_product(path))
    np.testing.assert_allclose(pixels.ozone_total_column, harp.O3_column_number_density, rtol=1e-6)
    np.testing.assert_allclose(pixels.cloud_fraction, harp.cloud_fraction, atol=1e-6)
    utc = harp.datetime.values - np.timedelta64(5, "s")  # HARP keeps the five leap seconds since 2000.
    assert np.abs(pixels.time.to_numpy() - utc).max() < np.timedelta64(1, "ms")
