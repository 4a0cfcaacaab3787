import numpy as np
import pytest

from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError
from amfnet.validation.comparison import compare
from amfnet.validation.scan_bias import ScanBias
from tests.validation.overpasses import files, orbit, orbits, scaled, swath


def scan_bias(level2):
    """Curved across 20 positions, zero between the middle two, and stronger in the north."""
    across = (level2.ground_pixel - 9.5) / 9.5
    return (1 + level2.latitude / 180) * (1.5 * across + 0.5 * across**2)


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
    first, second = files(tmp_path, [swath(5, 0, [300, np.nan, 306]), swath(5, 0, [300, 300], "2020-06-16")])
    bias = ScanBias()
    bias.add(first)
    with pytest.raises(InputError, match="no latitude band has data"):
        bias.correction()
    with pytest.raises(InputError, match="same ground pixels"):
        bias.add(second)
    with pytest.raises(InputError, match="reference pixels 7 to 9"):
        ScanBias((7, 9)).add(first)
