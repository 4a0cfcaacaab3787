"""What the missions' files have in common: times, and units to convert."""

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import decode_time
from amfnet.errors import InputError

TO_HPA = {"pa": 0.01, "hpa": 1.0, "mbar": 1.0, "mb": 1.0}
TO_METRES = {"m": 1.0, "km": 1000.0}

_LINES_A_READ = 1024  # Of times that are given for each pixel, so that memory stays small.


def scanline_times(source: Source, group: str, step: str) -> np.ndarray:
    """UTC of each scanline: ``delta_time``, in units of ``step``, after the file's reference time."""
    name = f"{group}/delta_time"
    if "ground_pixel" in source[name].dimensions:
        delta = source.variable(name, ("scanline", "ground_pixel"))
        blocks = (delta[start : start + _LINES_A_READ] for start in range(0, len(delta), _LINES_A_READ))
        offsets = np.concatenate([pd.DataFrame(block.values).mean(axis=1).to_numpy() for block in blocks])
    else:
        offsets = source.whole(name, ("scanline",))
    return decode_time(offsets, f"{step} since {_reference_time(source, group)}", source.path)


def _reference_time(source: Source, group: str) -> pd.Timestamp:
    try:
        if "time_reference" in source.attributes():
            moment = pd.to_datetime(source.attributes()["time_reference"], utc=True).tz_localize(None)
        else:
            units = source.attributes(f"{group}/time").get("units", "seconds since 2010-01-01")
            moment = pd.Timestamp(decode_time(source.whole(f"{group}/time", ()), units, source.path)[()])
    except (ValueError, TypeError, AttributeError):
        moment = pd.NaT
    if pd.isna(moment):
        raise InputError(f"{source.path}: has no usable time_reference attribute or {group}/time")
    return moment


def converted(
    source: Source, name: str, variable: xr.Variable, factors: dict[str, float], default: str
) -> xr.Variable:
    """``variable`` times the factor of its ``units``, which are ``default`` if it names none."""
    units = str(variable.attrs.get("units", default))
    if units.casefold() not in factors:
        raise InputError(f"{source.path}: {name} is in {units!r}, not one of {', '.join(factors)}")
    return derived(lambda values: values * factors[units.casefold()], variable)


def indicator(variable: xr.Variable, lowest: float, highest: float) -> xr.Variable:
    """1 where ``variable`` lies in a range, else 0."""
    return derived(lambda values: (values >= lowest) & (values <= highest), variable)


def stated_product(source: Source) -> set[str]:
    """The root attributes ``sensor`` and ``product_type``, in upper case and without their padding."""
    attributes = source.attributes()
    return {
        str(attributes[key]).upper().strip(" _") for key in ("sensor", "product_type") if key in attributes
    }
