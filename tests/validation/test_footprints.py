import numpy as np
import pytest

from amfnet.physics.sphere import unit_vectors
from amfnet.validation import footprints
from amfnet.validation.footprints import contains, footprint_blocks
from tests.validation.overpasses import PIXEL, orbit, swath


def corners_of(level2, guess=False):
    return np.concatenate([corners for _, corners in footprint_blocks(level2, guess)])


def holders(corners, latitude, longitude):
    """The pixels, as flat indices, whose footprints hold a point."""
    return np.flatnonzero(contains(corners, unit_vectors(latitude, longitude))).tolist()


def test_inferred_footprints_tile_an_orbit_over_the_poles_and_the_date_line(monkeypatch):
    corners = corners_of(orbit("2020-03-20T01:30", scanlines=31, rows=11))
    finer = orbit("2020-03-20T01:30", scanlines=50, rows=20)  # the same outermost centres
    points = unit_vectors(finer.latitude, finer.longitude).reshape(-1, 1, 1, 3)
    assert (contains(corners, points).sum(axis=(1, 2)) == 1).all()
    monkeypatch.setattr(footprints, "_BLOCK_PIXELS", 11)
    np.testing.assert_array_equal(corners_of(orbit("2020-03-20T01:30", scanlines=31, rows=11)), corners)


def test_a_missing_scanline_stays_open_and_a_missing_centre_spoils_no_neighbour():
    level2 = swath(np.array([0, 1, 2, 4, 5, 6, 7])[:, None], np.arange(7), 300)
    level2["latitude"][6, 3] = np.nan
    corners = corners_of(level2)
    assert [holders(corners, latitude, 0) for latitude in (2.4, 2.6, 3.4, 3.6)] == [[14], [], [], [21]]
    assert np.isnan(corners[..., 0, 0]).sum() == 1


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [0, 1, 3, 2]])
def test_given_corners_are_used_in_any_order_unless_they_are_fills(order):
    level2 = swath([[40], [42]], [100, 102], 300)
    for name, offsets in (("latitude", [-0.2, -0.2, 0.2, 0.2]), ("longitude", [-0.2, 0.2, 0.2, -0.2])):
        bounds = level2[name].values[..., None] + np.array(offsets)[order]
        bounds[1, 1] = 0
        level2[f"{name}_bounds"] = (*PIXEL, "corner"), bounds
    corners = corners_of(level2)
    assert [holders(corners, *point) for point in [(40.15, 99.85), (40.3, 100), (42.9, 102.9)]] == [
        [0],
        [],
        [3],
    ]


def test_unrelated_scenes_have_no_footprints_but_can_be_drawn():
    latitude, longitude = (
        np.random.default_rng(0).uniform([-80, -180], [80, 180], (30, 5, 2)).transpose(2, 0, 1)
    )
    days_apart = swath(np.arange(3)[:, None], np.arange(3), 300, ["2020-01-01", "2020-01-02", "2020-01-03"])
    for level2 in (
        swath(latitude, longitude, 300),
        swath(0, np.arange(5), 300),
        days_apart,
        swath(90, 0, 300),
    ):
        assert np.isnan(corners_of(level2)).all()
        assert contains(corners_of(level2, guess=True), unit_vectors(level2.latitude, level2.longitude)).all()
