import numpy as np
import pytest

from amfnet.physics.no2 import usual_stratosphere
from amfnet.physics.vertical import Layers, Levels, usual_temperature

PER_HPA = 0.7891e6 * 2.6867e16  # molecules cm-2 of air (Ziemke et al. 2001, JGR 106, 9853)


def falling(random, pixels, count, ground_hpa=1000):
    inner = -np.sort(-random.uniform(0, ground_hpa, (pixels, count - 2)))
    return np.c_[np.full(pixels, ground_hpa), inner, np.zeros(pixels)]


@pytest.mark.parametrize("rows", [1, 30])
def test_levels_hold_the_integral_of_their_mixing_ratio(rows):
    random = np.random.default_rng(rows)
    level_hpa = np.sort(np.c_[random.uniform(1, 900, (rows, 7)), np.full(rows, 950)])
    ratio, edges = random.uniform(0, 1e-9, (30, 8)), falling(random, 30, 6)
    columns = Levels(level_hpa, ratio).columns_between(edges)
    for pixel in range(30):
        slabs = np.linspace(edges[pixel, :-1], edges[pixel, 1:], 4001)[1::2]
        mean = np.interp(np.log(slabs), np.log(level_hpa[pixel % rows]), ratio[pixel]).mean(axis=0)
        np.testing.assert_allclose(columns[pixel], mean * -np.diff(edges[pixel]) * PER_HPA, rtol=0.003)


def test_layers_share_their_gas_by_overlap_and_a_bad_pixel_stays_alone():
    random = np.random.default_rng(0)
    own, edges, columns = falling(random, 20, 9, 900), falling(random, 20, 6), random.uniform(0, 1, (20, 8))
    overlap = np.minimum(own[:, :-1, None], edges[:, None, :-1]) - np.maximum(
        own[:, 1:, None], edges[:, None, 1:]
    )
    right = np.einsum("pl,ple->pe", columns / -np.diff(own), np.maximum(overlap, 0))
    own[7, 3] = np.nan
    found = Layers(own, columns).columns_between(edges)
    np.testing.assert_allclose(np.delete(found, 7, 0), np.delete(right, 7, 0), atol=1e-12)


def test_a_profile_from_a_mountain_does_not_serve_at_the_sea():
    columns = Levels(np.array([[100, 700.0]]), np.ones((1, 2))).columns_between(
        np.array([[800, 0], [1000, 0.0]])
    )
    assert np.isnan(columns[:, 0]).tolist() == [False, True]


def test_mid_latitude_temperatures_are_near_the_standard_atmosphere():
    season, hpa = np.arange(12) / 12, np.tile([1013.25, 500, 50, 10], (12, 1))
    annual_k = usual_temperature(np.full(12, 45.0), season, hpa).mean(axis=0)
    np.testing.assert_allclose(annual_k, [288.15, 251.9, 217.2, 227.7], atol=5)  # US Standard Atmosphere 1976


def test_stratospheric_no2_is_greatest_in_the_polar_summer():
    """Satellites see 2 to 3e15 in the tropics, up to 6e15 in the polar summer, and about 1e15 in winter."""
    latitude, edges = np.array([0, 75, -60.0]), np.tile([200, 0.0], (3, 1))
    tropics, summer, winter = usual_stratosphere(latitude, np.full(3, 0.47)).columns_between(edges)[:, 0]
    assert 0.5e15 < winter < 1.5e15 and 2e15 < tropics < 3e15 and 4e15 < summer < 6e15
