"""Whether a station's position agrees with the times at which it observed."""

import numpy as np
import pandas as pd

from amfnet.data.ground.local_time import DAY, day_start
from amfnet.physics.sun import solar_position

_NIGHT_DEG = 96.0  # the end of civil twilight
_NIGHT_SHARE = 0.25  # of the observations; fewer may be slips of the pen
_HOURS_FROM_NOON = 4.0  # a cloudy morning moves a daily mean by less
_LEAST_DAYS = 3
_AGREEING = 0.7  # the length of the mean phasor, for times within about 3 hours rms of each other
_POLAR_DEG = 85.0  # beyond this latitude the sun can be measured at any hour


def contradiction(rows: pd.DataFrame) -> str:
    """Why one station's times and longitude cannot both be right, or nothing.

    Daily means centre on local noon, and sunlight is not measured at night. The mean time of day is that of
    the phasors exp(2 pi i t / 24 h), so that it may straddle midnight.
    """
    latitude, longitude = rows["latitude"].to_numpy(), rows["longitude"].to_numpy()
    share_of_day = (rows["time"].to_numpy() - day_start(rows["date"], longitude)) / DAY
    from_noon = np.exp(2j * np.pi * (share_of_day - 0.5)).mean()
    hours = np.angle(from_noon) * 12 / np.pi
    near_noon = rows["daily_mean"].all() and len(rows) >= _LEAST_DAYS and np.abs(latitude).max() < _POLAR_DEG
    if near_noon and abs(from_noon) > _AGREEING and abs(hours) > _HOURS_FROM_NOON:
        suggested = (longitude[0] - 15 * hours + 180) % 360 - 180
        return f"they centre {abs(hours):.1f} hours from local noon, as for a longitude near {suggested:.0f}"
    night = solar_position(rows["time"], latitude, longitude)[0] > _NIGHT_DEG
    return f"{night.sum()} of {night.size} fall at night" if night.mean() > _NIGHT_SHARE else ""
