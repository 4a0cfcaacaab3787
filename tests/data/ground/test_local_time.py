import numpy as np
import pandas as pd
import pytest

from amfnet.data.ground.local_time import day_start, local_date, solar_position, time_on_day


def test_solar_position():
    # The worked example of Reda and Andreas (NREL/TP-560-34302), whose zenith has 0.016 of refraction.
    zenith, azimuth = solar_position(np.datetime64("2003-10-17T19:30:30"), 39.742476, -105.1786)
    assert (zenith, azimuth) == pytest.approx((50.11162 + 0.016, 194.34024), abs=0.02)


def test_a_clock_time_always_falls_on_its_local_day():
    random = np.random.default_rng(1)
    longitude, hours, date = (
        random.uniform(-180, 180, 500),
        random.integers(0, 24, 500),
        np.datetime64("2020-02-29"),
    )
    time = time_on_day(date, hours, longitude)
    assert (local_date(time, longitude) == date).all()
    assert (pd.DatetimeIndex(time).hour == hours).all()
    assert day_start(date, 90) == np.datetime64("2020-02-28T18:00")
