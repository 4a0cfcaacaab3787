import numpy as np
import pytest

from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError
from amfnet.validation.comparison import compare
from tests.validation.overpasses import files, orbits, scaled, swath


def test_scan_and_sun_dependences_survive_overlapping_orbits(tmp_path):
    truth = orbits(4)
    b = files(tmp_path / "b", truth)
    a = files(tmp_path / "a", scaled(truth, lambda own: 0.1 * own.ground_pixel))
    table = compare(a, b, Grid(0.5)).by("ground_pixel")
    np.testing.assert_allclose(table.mean_percent, 0.1 * np.arange(20), atol=1e-6)
    a = files(tmp_path / "a", scaled(truth, lambda own: 0.02 * own.solar_zenith_angle))
    table = compare(a, b, Grid(2)).by("solar_zenith_angle")
    np.testing.assert_allclose(table.mean_percent, 0.02 * table.solar_zenith_angle, atol=0.02 * 2.5)


def test_means_weigh_by_area_and_use_only_common_cells(tmp_path):
    a = files(tmp_path / "a", [swath([0.5, 60.5, 30.5], 0.5, [303, 312, 500])])
    b = files(tmp_path / "b", [swath([0.5, 60.5, -30.5], 0.5, 300)])
    comparison = compare(a, b, Grid(1))
    weights = np.cos(np.radians([0.5, 60.5]))
    assert comparison.overall()["mean_percent"] == pytest.approx(np.average([1, 4], weights=weights))
    assert comparison.overall()["std_percent"] == pytest.approx(
        np.sqrt(np.cov([1, 4], aweights=weights, ddof=0))
    )
    assert comparison.maps()[:, 150, 180] == pytest.approx([312, 300, 4])
    assert np.isfinite(comparison.maps()[2]).sum() == 2


def test_the_nearest_overpass_is_matched_across_midnight(tmp_path):
    a = files(tmp_path / "a", [swath(0, 179, 330, "2020-01-02T01:00"), swath(0, 179, 300, "2020-01-09")])
    times = {"2019-12-20T00:00": 100, "2020-01-01T21:00": 300, "2020-01-02T09:00": 200, "2020-01-20": 100}
    b = files(tmp_path / "b", [swath(0, 179, ozone, time) for time, ozone in times.items()])
    overall = compare(a, b, Grid(1)).overall()
    assert (overall["matches"], overall["mean_percent"]) == (1, pytest.approx(10))
    with pytest.raises(InputError, match=r"nothing to compare: A runs from 2020-01-02 01:00"):
        compare(a, b, Grid(1), hours=3)
    with pytest.raises(InputError, match="never cover the same 1 degree cell"):
        compare(a, files(tmp_path / "c", [swath(40, 0, 300, "2020-01-02")]), Grid(1))
