import numpy as np
import pytest
from scipy.stats import binned_statistic_2d

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.grid import Grid
from amfnet.validation.gridding import gridded_means
from tests.validation.overpasses import save, swath


@pytest.mark.parametrize("resolution", [0.5, 2.5, 30])
def test_means_agree_with_scipy(tmp_path, resolution):
    random = np.random.default_rng(0)
    latitude, longitude, ozone = random.uniform([-90, -180, 200], [90, 180, 400], (3, 50, 40, 3)).transpose(
        3, 0, 1, 2
    )
    files = ProductFiles(save(tmp_path, list(map(swath, latitude, longitude % 360, ozone))))
    grid = Grid(resolution)
    (mean,) = gridded_means(files, grid)
    expected = binned_statistic_2d(
        latitude.ravel(), longitude.ravel(), ozone.ravel(), bins=grid.shape, range=[[-90, 90], [-180, 180]]
    )
    np.testing.assert_allclose(mean.ozone_du, expected.statistic)
    assert mean.pixel_count.sum() == ozone.size


def test_days_split_at_midnight_and_weigh_alike_in_a_month(tmp_path):
    over_midnight = swath(0, 0, [[200], [300]], ["2020-01-30T23:59", "2020-01-31T00:01"])
    swaths = [swath(0, 0, 400, "2020-02-01"), swath(0, 0, [320, 340], "2020-01-31T12:00"), over_midnight]
    files = ProductFiles(save(tmp_path, swaths))

    def means(period):
        found = gridded_means(files, Grid(30), period)
        return [(str(mean.start), str(mean.stop), np.nanmax(mean.ozone_du)) for mean in found]

    assert [mean[::2] for mean in means("day")] == [
        ("2020-01-30", 200),
        ("2020-01-31", 320),
        ("2020-02-01", 400),
    ]
    assert means("month") == [("2020-01-01", "2020-02-01", 260), ("2020-02-01", "2020-03-01", 400)]
    assert means("all") == [("2020-01-30", "2020-02-02", 920 / 3)]


def test_a_day_is_given_up_before_later_files_are_read(tmp_path):
    swaths = iter(ProductFiles(save(tmp_path, [swath(0, 0, 300, f"2020-01-0{day}") for day in range(1, 7)])))
    next(gridded_means(swaths, Grid(30), "day"))
    assert len(list(swaths)) >= 3
