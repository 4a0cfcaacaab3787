import numpy as np
import pytest
from scipy.stats import binned_statistic_2d

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.grid import Grid
from amfnet.validation.gridding import daily_means, period_means, regridded
from tests.validation.overpasses import PIXEL, files, orbit, save, swath, true_ozone


def boxes(west, east, ozone, **others):
    """Pixels side by side on the equator, from 0.1 to 0.9 degrees north, with their corners."""
    level2 = swath(0.5, (np.array(west) + east) / 2, ozone, **others)
    corners = (*PIXEL, "corner")
    return level2.assign(
        longitude_bounds=(corners, np.array([west, east, east, west], float).T[None]),
        latitude_bounds=(corners, np.tile([0.1, 0.1, 0.9, 0.9], (1, len(west), 1))),
    )


@pytest.mark.parametrize(
    ("resolution", "weighting"), [(0.5, "centre"), (2.5, "footprint"), (30, "footprint")]
)
def test_scattered_pixels_agree_with_scipy(tmp_path, resolution, weighting):
    random = np.random.default_rng(0).uniform([-90, -180, 200], [90, 180, 400], (3, 50, 40, 3))
    latitude, longitude, ozone = random.transpose(3, 0, 1, 2)
    grid = Grid(resolution)
    swaths = files(tmp_path, list(map(swath, latitude, longitude % 360, ozone)))
    (mean,) = daily_means(swaths, grid, weighting=weighting)
    for statistic, found in (("mean", mean.value), ("std", mean.spread), ("count", mean.pixel_count)):
        expected = binned_statistic_2d(
            latitude.ravel(),
            longitude.ravel(),
            ozone.ravel(),
            statistic,
            grid.shape,
            [[-90, 90], [-180, 180]],
        )
        np.testing.assert_allclose(found, expected.statistic, atol=1e-4)


def test_a_pixel_weighs_as_its_area_in_the_cell_and_only_noise_averages_down(tmp_path):
    errors = {"ozone_total_column_uncertainty": 5, "ozone_uncertainty_fit": 3}
    (mean,) = daily_means(files(tmp_path, [boxes([0, 0.75], [0.75, 2], [300, 400], **errors)]), Grid(1))
    cells = 90, slice(180, 182)
    assert np.isfinite(mean.value).sum() == 2
    assert mean.value[cells] == pytest.approx([325, 400], abs=0.01)
    assert mean.spread[cells] == pytest.approx([100 * np.sqrt(0.75 * 0.25), 0], abs=0.01)
    assert mean.uncertainty[cells] == pytest.approx(
        [np.sqrt(4**2 + 3**2 * (0.75**2 + 0.25**2)), 5], abs=0.001
    )
    assert mean.pixel_count[cells].tolist() == [2, 1]
    assert mean.coverage[cells] == pytest.approx([0.8, 0.8], abs=0.001)


def test_fine_cells_under_an_orbit_are_covered_once_and_hold_its_ozone(tmp_path):
    grid = Grid(0.5)
    (mean,) = daily_means(files(tmp_path, [orbit("2020-03-20T01:30", scanlines=100, rows=15)]), grid)
    inner = orbit("2020-03-20T01:30", scanlines=800, rows=100)
    under = np.unique(grid.cell(inner.latitude, inner.longitude))
    assert np.isfinite(mean.value.flat[under]).all()
    assert np.percentile(mean.coverage.flat[under], [1, 99]) == pytest.approx([1, 1], abs=1e-3)
    # The field changes by up to 2.5 DU a degree, and pixels reach 1.3 degrees from their centres.
    assert np.nanmax(abs(mean.value - true_ozone(grid.latitude_deg[:, None], grid.longitude_deg))) < 3.3


def test_days_split_at_midnight_and_weigh_alike_in_a_month(tmp_path):
    over_midnight = swath(0, 0, [[200], [300]], ["2020-01-30T23:59", "2020-01-31T00:01"])
    swaths = [swath(0, 0, 400, "2020-02-01"), swath(0, 0, [320, 340], "2020-01-31T12:00"), over_midnight]
    swaths = files(tmp_path, swaths)

    def means(period):
        found = period_means(daily_means(swaths, Grid(30)), period)
        return [(str(mean.start), str(mean.stop), pytest.approx(np.nanmax(mean.value))) for mean in found]

    assert [mean[::2] for mean in means("day")] == [
        ("2020-01-30", 200),
        ("2020-01-31", 320),
        ("2020-02-01", 400),
    ]
    assert means("month") == [("2020-01-01", "2020-02-01", 260), ("2020-02-01", "2020-03-01", 400)]
    assert means("all") == [("2020-01-30", "2020-02-02", 920 / 3)]
    (whole,) = period_means(daily_means(swaths, Grid(30)), "all")
    variance = np.cov([200, 300, 320, 340, 400], aweights=[3, 1, 1, 1, 3], ddof=0)
    assert np.nanmax(whole.spread) == pytest.approx(np.sqrt(variance))


def test_a_day_is_given_up_before_later_files_are_read(tmp_path):
    swaths = iter(ProductFiles(save(tmp_path, [swath(0, 0, 300, f"2020-01-0{day}") for day in range(1, 7)])))
    next(daily_means(swaths, Grid(30)))
    assert len(list(swaths)) >= 3


@pytest.mark.parametrize("resolution", [1, 7.5, 30])
def test_regridding_keeps_the_global_mean_and_ignores_empty_cells(resolution):
    old, new = Grid(5), Grid(resolution)
    values = np.random.default_rng(0).uniform(200, 400, old.shape)
    before = np.average(values.mean(axis=1), weights=np.cos(np.radians(old.latitude_deg)))
    after = np.average(regridded(values, new).mean(axis=1), weights=np.cos(np.radians(new.latitude_deg)))
    assert after == pytest.approx(before)
    patchy = regridded(np.where(values > 300, 250.0, np.nan), new)
    np.testing.assert_allclose(patchy[np.isfinite(patchy)], 250)
