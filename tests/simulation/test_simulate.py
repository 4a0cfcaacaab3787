import numpy as np
import pytest

from amfnet.data.ground.local_time import solar_position
from amfnet.physics.angles import relative_azimuth
from amfnet.simulation.orbit import swath
from tests.scenes import orbit, rms


def test_the_orbit_s_sun_is_the_almanac_s():
    geometry = swath(np.datetime64("2023-06-08T00:10"), np.linspace(0, 1, 20), 6)
    zenith, azimuth = solar_position(geometry["time"][:, None], geometry["latitude"], geometry["longitude"])
    assert geometry["solar_zenith_angle"] == pytest.approx(zenith, abs=0.6)
    assert relative_azimuth(geometry["solar_azimuth_angle"], azimuth).max() < 2


def test_the_sensor_is_east_of_the_western_pixels():
    geometry = swath(np.datetime64("2023-03-21T12"), np.array([0.5]), 450)
    assert geometry["viewing_zenith_angle"][0, [0, -1]] == pytest.approx(65, abs=1.5)  # TROPOMI reaches 66
    assert geometry["longitude"][0, 0] < geometry["longitude"][0, -1]
    assert geometry["viewing_azimuth_angle"][0, 0] == pytest.approx(90, abs=12)


def test_noise_is_as_stated_and_seeded():
    clean, noisy = orbit(), orbit(signal_to_noise=500)
    assert rms((noisy["radiance"] - clean["radiance"]) / noisy["radiance_noise"]) == pytest.approx(
        1, abs=0.04
    )
    assert noisy.equals(orbit(signal_to_noise=500))
    assert not clean["true_ozone_total_column"].equals(orbit(seed=1)["true_ozone_total_column"])
