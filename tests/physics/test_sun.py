import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import spa_python

from amfnet.physics.sphere import unit_vectors
from amfnet.physics.sun import solar_position


def test_the_example_of_the_nrel_solar_position_algorithm():
    # Reda and Andreas (2004), table A5.1: 50.11162 with 0.016 of refraction, and 194.34024.
    zenith, azimuth = solar_position(np.datetime64("2003-10-17T19:30:30"), 39.742476, -105.1786)
    assert (zenith, azimuth) == pytest.approx((50.128, 194.340), abs=0.01)


def test_agrees_with_pvlib_everywhere_from_1970_to_2050():
    random = np.random.default_rng(0)
    for latitude, longitude in random.uniform((-90, -180), (90, 360), (8, 2)):
        time = random.integers(0, 80 * 365 * 86400, 200).astype("datetime64[s]").astype("datetime64[ns]")
        expected = spa_python(pd.DatetimeIndex(time, tz="UTC"), latitude, longitude)
        zenith, azimuth = solar_position(time, latitude, longitude)
        ours = unit_vectors(90 - zenith, azimuth)
        theirs = unit_vectors(90 - expected["zenith"].to_numpy(), expected["azimuth"].to_numpy())
        assert np.degrees(np.linalg.norm(ours - theirs, axis=1)).max() < 0.02


def test_a_missing_time_or_place_gives_nan():
    zenith, azimuth = solar_position(np.array(["NaT", "2020-01-01"], "M8[s]"), [0, np.nan], 0)
    assert np.isnan(zenith).all() and np.isnan(azimuth).all()
