import numpy as np
import pytest

from amfnet.data.level2.products import ProductFiles
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_nmto3,
    write_s5p,
)


@pytest.mark.parametrize("seed", range(8))
def test_every_pixel_counts_once_however_the_orbits_are_repeated(tmp_path, seed):
    random = np.random.default_rng(seed)
    wholes = [truth("2020-03-20T12:00"), truth("2020-03-20T12:30")]  # They overlap in time, but not in place.
    sources = []
    for number in random.permutation(7):
        level2 = wholes[number % 2]
        if number > 1:  # A subset, or a version whose pixels have moved by 200 m.
            level2 = level2.isel(scanline=slice(random.integers(5), random.integers(6, 13)))
            level2 = level2.assign(latitude=level2.latitude + random.choice([0, 0.002]))
        write = [write_s5p, write_nmto3, lambda path, own: own][random.integers(3)]
        sources.append(write(tmp_path / f"{number}.nc", level2))
    files = ProductFiles(sources)
    for _ in range(2):
        ozone = np.concatenate([swath.pixels.ozone_total_column for swath in files])
        np.testing.assert_allclose(
            np.sort(ozone), np.sort([own.ozone_total_column for own in wholes], axis=None), rtol=1e-6
        )
    assert len(files.warnings) >= 5 and all("once" in warning for warning in files.warnings)


def test_of_two_versions_the_later_counts(tmp_path):
    level2 = truth()
    level2.assign_attrs(date_created="2020-03-22T00:00:00Z").to_netcdf(tmp_path / "a.nc")
    later = level2.assign(ozone_total_column=level2.ozone_total_column + 5)
    later.assign_attrs(date_created="2022-10-03T09:18:36Z").to_netcdf(tmp_path / "b.nc")
    files = ProductFiles([tmp_path])
    (swath,) = files
    assert_same_pixels(swath.pixels, later)
    assert files.paths == [tmp_path / "b.nc"] and not files.skipped
    assert files.warnings == [
        f"{tmp_path / 'a.nc'}: repeats the orbit of {tmp_path / 'b.nc'}, which counts once"
    ]
