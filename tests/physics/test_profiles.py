import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amfnet.physics.climatology import mean_column, seasonal, tabulated, toms_v7
from amfnet.physics.layers import EDGES_HPA, column_above, edges_above, profile_above
from amfnet.physics.profiles import v7_profile, v7_temperature

# Rows 325M, 375M, 225L and 325H of the packaged TOMS V7 table.
M325 = np.array([16.0, 14.0, 26.0, 45.0, 74.7, 66.9, 41.7, 24.5, 11.1, 3.7, 1.4])
M375 = np.array([16.0, 16.0, 39.0, 64.0, 85.7, 71.1, 42.5, 24.5, 11.1, 3.7, 1.4])
L225 = np.array([15.0, 9.0, 5.0, 7.0, 25.0, 62.2, 57.0, 29.4, 10.9, 3.2, 1.3])
H325 = np.array([14.0, 15.0, 46.8, 82.6, 65.2, 41.7, 28.8, 17.2, 8.9, 3.4, 1.4])


def test_v7_follows_equation_7_and_the_stated_rules():
    assert v7_profile(335.0, -45) == pytest.approx(0.8 * M325 + 0.2 * M375)
    assert v7_profile(325.0, 65) == pytest.approx((M325 + 2 * H325) / 3)
    assert v7_profile(90.0, 5) == pytest.approx(L225 * 90 / 225)
    assert v7_temperature(90.0, 5) == pytest.approx(v7_temperature(225.0, 15))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(90, 650), st.floats(-90, 90), st.floats(0, 1), st.sampled_from([seasonal(), toms_v7()]))
def test_profiles_are_positive_sum_to_the_column_and_are_continuous(column, latitude, season, climatology):
    profile = climatology.profile(column, latitude, season)
    assert profile.min() > 0
    assert profile.sum() == pytest.approx(column, rel=1e-5)
    nearby = climatology.profile(column + 0.01, latitude + 0.01, (season + 1e-4) % 1)
    assert nearby == pytest.approx(profile, abs=0.3)


def test_the_october_ozone_hole_is_in_the_south():
    south, north = mean_column(np.array([-85.0, 85.0]), 9.5 / 12)
    assert south < 220 < north  # 220 DU is the customary edge of the hole


def test_a_tabulated_climatology_interpolates_across_the_new_year_and_scales_beyond_its_classes():
    month = np.repeat(np.arange(1, 13), 2)
    profiles = np.array([H325 if m == 12 else M325 for m in month])
    climatology = tabulated(month, np.tile([-30.0, 30.0], 12), profiles, "made up")
    assert climatology.profile(325.0, 0, 0.0) == pytest.approx((H325 + M325) / 2, rel=1e-5)
    assert climatology.profile(100.0, 80, 0.5) == pytest.approx(M325 * 100 / 325, rel=1e-5)


def test_column_above_keeps_every_partial_column():
    assert column_above(np.tile(M325, (12, 1)), EDGES_HPA) == pytest.approx(
        np.r_[M325[::-1].cumsum()[::-1], 0]
    )
    # A constant mixing ratio in the lowest layer, continued below sea level.
    assert column_above(M325, 1050.0) == pytest.approx(325 + 16 * 36.75 / 506.625)
    pressure = np.geomspace(1050, 0.01, 500)
    assert (np.diff(column_above(np.tile(L225, (500, 1)), pressure)) < 0).all()


def test_layers_under_the_floor_are_empty():
    assert profile_above(M325, 400.0)[0] == 0
    assert edges_above(400.0)[:3] == pytest.approx([400, 400, 253.3125])
