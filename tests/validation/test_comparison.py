import numpy as np
import pytest

from amfnet.data.level2.products import ProductFiles
from amfnet.errors import InputError
from amfnet.validation.comparison import compare
from amfnet.validation.gridding import Grid
from amfnet.validation.scan_bias import ScanBias
from tests.validation.overpasses import orbit, orbits, save, swath


def files(folder, swaths):
    return ProductFiles(save(folder, swaths))


def scaled(swaths, percent):
    return [
        own.assign(ozone_total_column=own.ozone_total_column * (1 + percent(own) / 100)) for own in swaths
    ]


def scan_bias(level2):
    """Curved across 20 positions, zero between the middle two, and stronger in the north."""
    across = (level2.ground_pixel - 9.5) / 9.5
    return (1 + level2.latitude / 180) * (1.5 * across + 0.5 * across**2)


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


def residual_percent(correction, level2):
    (biased,) = scaled([level2], scan_bias)
    error = 100 * (correction.apply(biased).ozone_total_column / level2.ozone_total_column - 1)
    return float(abs(error.where(abs(level2.latitude) < 70)).max())


def test_a_correction_from_zonal_means_removes_the_bias_of_another_orbit(tmp_path):
    bias = ScanBias()
    for own in files(tmp_path, scaled(orbits(14, scanlines=200), scan_bias)):
        bias.add(own)
    # The bias reaches 2.8 %; a twentieth of it may remain.
    assert residual_percent(bias.correction(), orbit("2020-03-25T07:00")) < 0.14
    assert np.flatnonzero(bias.correction().measured.any(axis=1)).tolist() == [2]


def test_a_correction_against_a_product_needs_one_orbit_and_ignores_an_offset_and_a_bad_row(tmp_path):
    truth = [orbit(scanlines=200)]
    biased = scaled(scaled(truth, scan_bias), lambda own: 3 + 5 * (own.ground_pixel == 5))
    bias = ScanBias(against_product=True)
    compare(files(tmp_path / "a", biased), files(tmp_path / "b", truth), Grid(0.5), observer=bias.add)
    assert residual_percent(bias.correction(), orbit("2020-09-25T07:00")) < 0.14


def test_each_month_has_its_factors_relative_to_the_chosen_pixels(tmp_path):
    bias = ScanBias(reference_pixels=(0, 0))
    for own in files(
        tmp_path, [swath(5, 0, [300, 303, 306], "2020-01-05"), swath(5, 0, [300, 297, 288], "2020-06-05")]
    ):
        bias.add(own)
    factor = bias.correction().factor
    for month in (0, 1, 11):  # January's factors also serve its neighbours
        np.testing.assert_allclose(factor[month, 9], [1, 300 / 303, 300 / 306])
    np.testing.assert_allclose(factor[5, 0], [1, 300 / 297, 300 / 288])


def test_a_correction_is_refused_without_data_to_support_it(tmp_path):
    first, second = files(tmp_path, [swath(5, 0, [300, np.nan, 306]), swath(5, 0, [300, 300])])
    bias = ScanBias()
    bias.add(first)
    with pytest.raises(InputError, match="no latitude band has data"):
        bias.correction()
    with pytest.raises(InputError, match="same ground pixels"):
        bias.add(second)
    with pytest.raises(InputError, match="reference pixels 7 to 9"):
        ScanBias((7, 9)).add(first)
