"""Exact viewing geometry from Earth-centred vectors and pvlib's sun, sharing no code with amfnet."""

import numpy as np
import pandas as pd
import xarray as xr
from pvlib.solarposition import spa_python

RADIUS_KM = 6371.0
PIXEL = ("scanline", "ground_pixel")


def vectors(latitude, longitude):
    latitude, longitude = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def place(point):
    x, y, z = np.moveaxis(point, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def frame(point):
    up = point / np.linalg.norm(point, axis=-1, keepdims=True)
    east = np.cross([0, 0, 1], up)
    east /= np.linalg.norm(east, axis=-1, keepdims=True)
    return up, np.cross(up, east), east


def angles(point, direction):
    """Zenith angle and azimuth of a direction, at a point."""
    up, north, east = ((axis * direction).sum(axis=-1) for axis in frame(point))
    return np.degrees(np.arctan2(np.hypot(north, east), up)), np.degrees(np.arctan2(east, north))


def direction(point, zenith, azimuth):
    up, north, east = frame(point)
    zenith, azimuth = np.radians(zenith)[..., None], np.radians(azimuth)[..., None]
    return np.cos(zenith) * up + np.sin(zenith) * (np.cos(azimuth) * north + np.sin(azimuth) * east)


def _seen_from(sensor_km, ground, time):
    latitude, longitude = place(ground)
    moments = pd.DatetimeIndex(time.repeat(ground.shape[1]), tz="UTC")
    sun = spa_python(moments, latitude.ravel(), longitude.ravel())
    view = angles(ground, sensor_km - RADIUS_KM * ground)
    fields = {
        "latitude": latitude,
        "longitude": longitude,
        "solar_zenith_angle": sun["zenith"].to_numpy().reshape(latitude.shape),
        "solar_azimuth_angle": sun["azimuth"].to_numpy().reshape(latitude.shape),
        "viewing_zenith_angle": view[0],
        "viewing_azimuth_angle": view[1],
    }
    variables = {name: (PIXEL, values.copy(), {"units": "degree"}) for name, values in fields.items()}
    return xr.Dataset(variables | {"time": ("scanline", time)})


def polar(
    start="2021-03-14T12:00", scanlines=12, rows=8, step_s=120.0, first_deg=-40, arc_deg=(-11, 11), km=824
):
    """An orbit inclined by 98.7 degrees that ascends at 13:30 local time; ``first_deg`` is along it."""
    start = np.datetime64(start, "ns")
    seconds = np.arange(scanlines) * step_s
    hour = (start - start.astype("datetime64[D]")) / np.timedelta64(1, "h") + seconds / 3600
    node = vectors(0, 15 * (13.5 - hour))
    tilt, pole = np.radians(98.7), np.array([0, 0, 1.0])
    ahead = np.cos(tilt) * np.cross(pole, node) + np.sin(tilt) * pole
    along = np.radians(first_deg + 360 * seconds / 6060)[:, None]
    nadir = (np.cos(along) * node + np.sin(along) * ahead)[:, None]
    across = np.radians(np.linspace(*arc_deg, rows))[:, None]
    ground = np.cos(across) * nadir - np.sin(across) * np.cross(node, ahead)[:, None]
    return _seen_from((RADIUS_KM + km) * nadir, ground, start + (seconds * 1e9).astype("timedelta64[ns]"))


def geostationary(start="2024-04-25T18:00", scanlines=12, rows=8, longitude=-91.0, west_deg=(-15, 25)):
    """Scanlines that run from north to south, and step westwards."""
    time = np.datetime64(start, "ns") + np.arange(scanlines) * np.timedelta64(240, "s")
    ground = vectors(np.linspace(50, 18, rows), longitude - np.linspace(*west_deg, scanlines)[:, None])
    return _seen_from(42_157.0 * vectors(0, longitude), ground, time)
