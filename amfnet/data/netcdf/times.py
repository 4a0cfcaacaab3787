"""Times that are stored as numbers since an epoch."""

import numpy as np
import xarray as xr

from amfnet.errors import InputError

_FURTHEST_US = 7e15  # From 1970: about 220 years, within what datetime64[ns] holds.


def decode_time(values: np.ndarray, unit: object, source: object, calendar: object = None) -> np.ndarray:
    """datetime64[ns], to the microsecond, from numbers in CF units. NaN and absurd values give NaT."""
    attrs = {"units": str(unit), "calendar": str(calendar or "standard")}
    try:
        # Decoding 0 and 1 gives the epoch and the step, so that one bad value cannot spoil the rest.
        ends = xr.decode_cf(xr.Dataset({"t": ("n", [0, 1], attrs)}), decode_timedelta=False)["t"].values
    except (ValueError, OverflowError):
        ends = np.zeros(2)
    if ends.dtype.kind != "M":
        raise InputError(
            f"{source}: time is in {unit!r}; it needs units such as 'seconds since 2010-01-01', an epoch "
            "after 1678 and the standard calendar"
        )
    epoch = ends[0].astype("datetime64[us]")
    step_us = (ends[1] - ends[0]) / np.timedelta64(1, "us")
    offset_us = np.asarray(values, float) * step_us
    good = np.abs(offset_us + epoch.astype(float)) < _FURTHEST_US
    times = epoch + np.round(np.where(good, offset_us, 0)).astype("timedelta64[us]")
    return np.where(good, times, np.datetime64("NaT", "us")).astype("datetime64[ns]")
