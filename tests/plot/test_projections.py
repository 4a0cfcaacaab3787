import numpy as np
import pytest

from amfnet.physics.sphere import destination, distance_km, unit_vectors
from amfnet.plot.projections import Global, Polar, Region, coastlines


def test_equal_earth_matches_proj():
    pyproj = pytest.importorskip("pyproj")
    latitude, longitude = np.random.default_rng(0).uniform([-90, -180], [90, 180], (50, 2)).T
    expected = pyproj.Proj("+proj=eqearth +R=1")(longitude, latitude)
    np.testing.assert_allclose(Global().forward(latitude, longitude), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("view", "sign"), [(Global(), 1), (Polar(1), 1), (Polar(-1), -1), (Region(0, 90, 90, 270), 1)]
)
def test_inverse_undoes_forward(view, sign):
    place = np.random.default_rng(1).uniform([45, -180], [89, 180], (200, 2)).T * [[sign], [1]]
    assert distance_km(unit_vectors(*view.inverse(*view.forward(*place))), unit_vectors(*place)).max() < 1


def test_destination_crosses_the_pole_and_the_date_line():
    degree_km = np.pi * 6371 / 180
    reached = destination(
        np.array([89.0, 0]), np.array([10.0, 179]), np.array([0, 90]), np.full(2, 3 * degree_km)
    )
    np.testing.assert_allclose(reached, [[88, 0], [-170, -178]], atol=1e-9)


def test_coastlines_pass_known_capes_and_avoid_open_sea():
    coast = unit_vectors(*coastlines())
    agulhas, comorin, finisterre, byron = (-34.83, 20.0), (8.08, 77.55), (42.88, -9.27), (-28.63, 153.64)
    for cape in (agulhas, comorin, finisterre, byron):
        assert np.nanmin(distance_km(coast, unit_vectors(*cape))) < 20
    assert np.nanmin(distance_km(coast, unit_vectors(-48.9, -123.4))) > 2000  # Point Nemo


@pytest.mark.parametrize("sign", [1, -1])
def test_polar_views_match_proj(sign):
    pyproj = pytest.importorskip("pyproj")
    latitude, longitude = np.random.default_rng(0).uniform([45, -180], [90, 180], (50, 2)).T
    expected = pyproj.Proj(f"+proj=laea +lat_0={90 * sign} +R=1")(longitude, sign * latitude)
    np.testing.assert_allclose(Polar(sign).forward(sign * latitude, longitude), expected, atol=1e-9)
