import numpy as np
import pytest

from amfnet.data.level3.grid import Grid
from amfnet.physics.sphere import destination, unit_vectors
from amfnet.validation import overlaps as module
from amfnet.validation.footprints import contains
from amfnet.validation.overlaps import overlaps


def quadrilateral(latitude, longitude, radius_km, turn=0.0):
    bearings = turn + np.array([340.0, 200, 160, 20])  # long and narrow, anticlockwise
    return destination(np.full(4, float(latitude)), np.full(4, float(longitude)), bearings, radius_km)


def areas(corners, grid):
    total = np.zeros((len(corners), grid.size))
    for part in overlaps(corners, grid):
        np.add.at(total, (part.pixel, part.cell), part.area_km2)
    return total


@pytest.mark.parametrize("resolution", [0.5, 5])
def test_overlaps_add_up_to_the_geodesic_area_anywhere(resolution, monkeypatch):
    sphere = pytest.importorskip("pyproj").Geod(a=6371, f=0)
    monkeypatch.setattr(module, "_PAIRS_AT_A_TIME", 1000)
    random = np.random.default_rng(0)
    places = [
        (90, 0),
        (-89.9, 77),
        (88, 180),
        (0, 180),
        (0, 0),
        *random.uniform([-85, -180], [85, 180], (20, 2)),
    ]
    outlines = [quadrilateral(*place, random.uniform(5, 300), random.uniform(0, 360)) for place in places]
    found = areas(np.array([unit_vectors(*outline) for outline in outlines]), Grid(resolution)).sum(axis=1)
    expected = np.array([sphere.polygon_area_perimeter(lon, lat)[0] for lat, lon in outlines])
    np.testing.assert_allclose(found[3:], expected[3:], rtol=0.002)
    np.testing.assert_allclose(found[:3], expected[:3], rtol=0.05)  # Edges curve most at the poles.


@pytest.mark.parametrize("place", [(10.2, 20.3), (-60, 179.8), (89.5, 10), (-89.9, -100)])
def test_each_cell_gets_the_share_that_random_points_give(place):
    grid, random = Grid(2), np.random.default_rng(1)
    corners = unit_vectors(*quadrilateral(*place, 300.0, turn=33))
    count = 200_000
    latitude, longitude = destination(
        *np.full((count, 2), place, float).T,
        random.uniform(0, 360, count),
        300 * np.sqrt(random.random(count)),
    )
    inside = contains(corners, unit_vectors(latitude, longitude))
    expected = np.bincount(grid.cell(latitude[inside], longitude[inside]), minlength=grid.size) / inside.sum()
    (found,) = areas(corners[None], grid)
    np.testing.assert_allclose(found / found.sum(), expected, atol=0.006)
