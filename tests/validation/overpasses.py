"""Made-up level 2 for tests: swaths of a sun-synchronous orbit over a known ozone field."""

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.level2.products import ProductFiles

PIXEL = ("scanline", "ground_pixel")


def true_ozone(latitude, longitude):
    """A smooth field in DU, with a wave so that a misplaced pixel shows."""
    latitude, longitude = np.radians(latitude), np.radians(longitude)
    return 270 + 90 * np.sin(latitude) ** 2 + 25 * np.sin(2 * latitude) * np.cos(2 * longitude)


def swath(latitude, longitude, ozone, time="2020-06-15T12:00", **others):
    """A hand-made level 2, with no attributes; arguments broadcast to (scanline, ground_pixel)."""
    fields = dict(latitude=latitude, longitude=longitude, ozone_total_column=ozone, **others)
    arrays = np.broadcast_arrays(*(np.atleast_2d(np.asarray(field, float)) for field in fields.values()))
    times = np.broadcast_to(np.asarray(time, "datetime64[ns]"), len(arrays[0]))
    variables = {name: (PIXEL, array.copy()) for name, array in zip(fields, arrays, strict=True)}
    return xr.Dataset({**variables, "time": ("scanline", times.copy())})


def orbit(equator_time="2020-03-20T12:00", scanlines=60, rows=20):
    """The day side of an orbit inclined by 98.7 degrees that crosses the equator at 13:30 local time."""
    crossing = np.datetime64(equator_time, "ns")
    hour = (crossing - crossing.astype("datetime64[D]")) / np.timedelta64(1, "h")
    along = np.radians(np.linspace(-95, 95, scanlines))[:, None]
    across = np.radians(np.linspace(-11.5, 11.5, rows))  # 2560 km, from west to east
    tilt = np.radians(98.7)
    x = np.cos(along) * np.cos(across)
    y = np.sin(along) * np.cos(tilt) * np.cos(across) + np.sin(tilt) * np.sin(across)
    z = np.sin(along) * np.sin(tilt) * np.cos(across) - np.cos(tilt) * np.sin(across)
    minutes = 101 * along / (2 * np.pi)
    latitude = np.degrees(np.arcsin(z))
    longitude = (np.degrees(np.arctan2(y, x)) + 15 * (13.5 - hour) - minutes / 4 + 180) % 360 - 180
    sun_cosine = x * np.cos(np.radians(22.5)) - y * np.sin(np.radians(22.5))  # at an equinox
    return swath(
        latitude,
        longitude,
        true_ozone(latitude, longitude),
        crossing + (60e9 * minutes[:, 0]).astype("timedelta64[ns]"),
        solar_zenith_angle=np.degrees(np.arccos(sun_cosine)),
        viewing_zenith_angle=np.abs(np.linspace(-66, 66, rows)),
        qa_value=1.0,
    )


def orbits(count, first="2020-03-20T00:30", **size):
    return [orbit(np.datetime64(first) + np.timedelta64(101 * n, "m"), **size) for n in range(count)]


def save(folder, swaths):
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"orbit_{number:03d}.nc" for number in range(len(swaths))]
    for path, level2 in zip(paths, swaths, strict=True):
        level2.to_netcdf(path)
    return paths


def network(seed, stations=24, days=1096, every=3):
    """A table of ground data and one long swath, with a pixel near each station on each day, unbiased.

    Stations scatter by 0.7 % in calibration; ground and satellite each have 1 % noise.
    """
    random = np.random.default_rng(seed)
    station, day = (grid.ravel() for grid in np.meshgrid(np.arange(stations), np.arange(0, days, every)))
    latitude = np.linspace(-62, 68, stations)[station]
    longitude = ((np.arange(stations) * 137.5) % 360 - 180)[station]
    date = np.datetime64("2019-01-01") + day.astype("timedelta64[D]")
    truth = true_ozone(latitude, longitude) * random.normal(1, 0.07, day.size)
    calibration = random.normal(1, 0.007, stations)[station]
    ground = pd.DataFrame(
        {
            "station": [f"Site {number}" for number in station],
            "latitude": latitude,
            "longitude": longitude,
            "date": date,
            "ozone_du": truth * calibration * random.normal(1, 0.01, day.size),
            "instrument": np.where(station % 2, "Brewer", "Dobson"),
        }
    )
    # The station lies under a random one of 12 ground pixels, which are 1 degree apart.
    off_station = np.arange(12) - random.integers(12, size=(day.size, 1)) + 0.1
    declination = -23.44 * np.cos(2 * np.pi * (day + 10) / 365.25)
    solar_zenith = np.hypot(latitude - declination, random.uniform(10, 35, day.size)).clip(max=88)
    level2 = swath(
        latitude[:, None],
        longitude[:, None] + off_station,
        (truth * random.normal(1, 0.01, day.size))[:, None],
        date + (3600 * (13.5 - longitude / 15)).astype("timedelta64[s]"),
        solar_zenith_angle=solar_zenith[:, None],
        cloud_fraction=random.uniform(0, 1, (day.size, 1)),
        cloud_pressure=random.uniform(300, 1000, (day.size, 1)),
    )
    return ground, level2


def with_biases(level2, offset, per_degree, per_decade, per_pixel):
    """Add biases in percent, each slope about the mean of its quantity, so that the offset is the mean."""
    decades = (level2.time - level2.time.mean()) / np.timedelta64(1, "D") / 3652.5
    percent = offset + per_degree * (level2.solar_zenith_angle - level2.solar_zenith_angle.mean())
    percent = percent + per_decade * decades + per_pixel * (level2.ground_pixel - level2.ground_pixel.mean())
    return level2.assign(ozone_total_column=level2.ozone_total_column * (1 + percent / 100))


def files(folder, swaths):
    return ProductFiles(save(folder, swaths))


def scaled(swaths, percent):
    return [
        own.assign(ozone_total_column=own.ozone_total_column * (1 + percent(own) / 100)) for own in swaths
    ]
