import numpy as np

from amfnet.physics.angles import angles_at_ground, relative_azimuth, scattering_angle
from tests.data import orbits


def test_angles_at_a_height_come_back_to_those_at_the_ground():
    random = np.random.default_rng(1)
    ground = orbits.RADIUS_KM * orbits.vectors(random.uniform(-80, 80, 200), random.uniform(-180, 180, 200))
    sun_zenith, view_zenith, sun_azimuth, view_azimuth = random.uniform(
        0, [[95], [70], [360], [360]], (4, 200)
    )
    sun, view = (
        orbits.direction(ground, sun_zenith, sun_azimuth),
        orbits.direction(ground, view_zenith, view_azimuth),
    )
    # Along the line of sight up to 100 km, by the law of cosines.
    rise = orbits.RADIUS_KM * np.cos(np.radians(view_zenith))
    path_km = np.sqrt(rise**2 + (orbits.RADIUS_KM + 100) ** 2 - orbits.RADIUS_KM**2) - rise
    high = ground + path_km[:, None] * view
    (sza, saa), (vza, vaa) = orbits.angles(high, sun), orbits.angles(high, view)

    found = angles_at_ground(sza, vza, saa - vaa, 100)
    expected = sun_zenith, view_zenith, relative_azimuth(sun_azimuth, view_azimuth)
    np.testing.assert_allclose(found, expected, atol=1e-8)
    np.testing.assert_allclose(
        np.cos(np.radians(scattering_angle(*found))), -(sun * view).sum(axis=1), atol=1e-9
    )
