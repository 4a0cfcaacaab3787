import numpy as np
import pandas as pd

from amfnet.data.ground.local_time import day_start, local_date, time_on_day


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
