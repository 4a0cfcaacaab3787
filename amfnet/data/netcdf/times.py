"""Times that are stored as numbers since an epoch, with or without leap seconds."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

_FURTHEST_US = 7e15  # From 1970: about 220 years, within what datetime64[ns] holds.
_XARRAY_NAT = -9e18  # xarray stores a missing time as the lowest 64-bit integer, with no _FillValue.
_STEPS = {"ms": "milliseconds", "msec": "milliseconds", "s": "seconds", "sec": "seconds"}
_LINES_A_READ = 1024  # Of times that are given for each pixel, so that memory stays small.
#: The days that began after a leap second, since 1980 (IERS Bulletin C). Add any that is announced.
_AFTER_LEAP_SECONDS = np.array(
    ["1981-07-01", "1982-07-01", "1983-07-01", "1985-07-01", "1988-01-01", "1990-01-01", "1991-01-01",
     "1992-07-01", "1993-07-01", "1994-07-01", "1996-01-01", "1997-07-01", "1999-01-01", "2006-01-01",
     "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"],
    "datetime64[ns]",
)  # fmt: skip
TAI93 = np.datetime64("1993-01-01", "ns")
GPS_EPOCH = np.datetime64("1980-01-06", "ns")


def decode_time(values: np.ndarray, unit: object, source: object, calendar: object = None) -> np.ndarray:
    """datetime64[ns], to the microsecond, from numbers in CF units. NaN and absurd values give NaT."""
    attrs = {"units": str(unit).strip(" []"), "calendar": str(calendar or "standard")}
    try:
        # Decoding 0 and 1 gives the epoch and the step, so that one bad value cannot spoil the rest.
        ends = xr.decode_cf(xr.Dataset({"t": ("n", [0, 1], attrs)}), decode_timedelta=False)["t"].values
    except (ValueError, OverflowError):
        ends = np.zeros(2)
    if ends.dtype.kind != "M":
        raise InputError(
            f"{source}: time is in {unit!r}, and cannot be read as dates; it needs units such as 'seconds "
            "since 2010-01-01', an epoch after 1678 and the standard calendar"
        )
    epoch = ends[0].astype("datetime64[us]")
    step_us = (ends[1] - ends[0]) / np.timedelta64(1, "us")
    offset_us = np.asarray(values, float) * step_us
    good = np.abs(offset_us + epoch.astype(float)) < _FURTHEST_US
    times = epoch + np.round(np.where(good, offset_us, 0)).astype("timedelta64[us]")
    return np.where(good, times, np.datetime64("NaT", "us")).astype("datetime64[ns]")


def has_epoch(unit: object) -> bool:
    """Whether units name a date to count from, and not just a step."""
    return re.search(r"\bsince\s+\d", str(unit)) is not None


def atomic_times(source: Source, name: str, epoch: np.datetime64) -> np.ndarray:
    """UTC of each scanline from a count of all seconds since an epoch, leap seconds too, as in TAI93 and GPS.

    UTC = epoch + count - (the leap seconds in between). A leap second itself repeats the next second.
    """
    counts = source.whole(name, axes=("scanline",))
    uncorrected = stated_times(source, name, counts, f"seconds since {epoch.astype('datetime64[s]')}")
    leaps = _AFTER_LEAP_SECONDS[epoch < _AFTER_LEAP_SECONDS]
    second = np.timedelta64(1, "s")
    readings = leaps + np.arange(1, leaps.size + 1) * second  # What the count reads as each such day begins.
    return uncorrected - np.searchsorted(readings, uncorrected, side="right") * second


def stated_times(
    source: Source, name: str, values: np.ndarray, default_units: str | None = None
) -> np.ndarray:
    """``values`` of a variable as dates, by its own units and calendar."""
    attributes = source.attributes(name)
    units = attributes.get("units")
    if default_units and not has_epoch(units):
        units = default_units
    return decode_time(values, units, source.path, attributes.get("calendar"))


def delta_times(
    source: Source, group: str, offsets: np.ndarray, step: str, epoch: str = "seconds since 2010-01-01"
) -> np.ndarray:
    """UTC from values of a group's ``delta_time``.

    Its own units decide: xarray gives it another step and another epoch when it saves a selection. If they
    name no epoch, it counts from the group's ``time`` or the attribute ``time_reference``. ``step`` and
    ``epoch`` are the product's own units of ``delta_time`` and ``time``, for a file that states none.
    """
    name = _in_group(source, group, "delta_time")
    units = str(source.attributes(name).get("units", ""))
    if has_epoch(units):
        return stated_times(source, name, offsets)
    own_step = units.partition("since")[0].strip(" []").casefold()
    own_step = _STEPS.get(own_step, own_step) if own_step not in ("", "1") else step
    return decode_time(offsets, f"{own_step} since {_reference_time(source, group, epoch)}", source.path)


def scanline_times(
    source: Source, group: str, step: str, epoch: str = "seconds since 2010-01-01"
) -> np.ndarray:
    """``delta_times`` of each scanline: the mean, if each pixel has its own."""
    name = _in_group(source, group, "delta_time")
    if "ground_pixel" not in source[name].dimensions:
        return delta_times(source, group, source.whole(name, ("scanline",)), step, epoch)
    delta = source.variable(name, ("scanline", "ground_pixel"))
    means = []
    for start in range(0, len(delta), _LINES_A_READ):
        block = pd.DataFrame(delta[start : start + _LINES_A_READ].values.astype(float))
        means.append(block.where(block > _XARRAY_NAT).mean(axis=1).to_numpy())
    return delta_times(source, group, np.concatenate(means), step, epoch)


def _in_group(source: Source, group: str, name: str) -> str:
    path = f"{group}/{name}".lstrip("/")
    return source.locate(path) or path


def _reference_time(source: Source, group: str, epoch: str) -> pd.Timestamp:
    name = _in_group(source, group, "time")
    dated = name in source and source[name].size == 1 and has_epoch(source.attributes(name).get("units"))
    try:
        if "time_reference" in source.attributes() and not dated:
            moment = pd.to_datetime(source.attributes()["time_reference"], utc=True).tz_localize(None)
        else:
            moment = pd.Timestamp(stated_times(source, name, source.whole(name, ()), epoch)[()])
    except (ValueError, TypeError, AttributeError):
        moment = pd.NaT
    if pd.isna(moment):
        raise InputError(f"{source.path}: has no usable time_reference attribute or {name}")
    return moment
