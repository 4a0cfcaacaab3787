"""The time, latitude and longitude axes of a user's gridded file, and where pixels lie on them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import netCDF4
import numpy as np

from amfnet.data.netcdf.source import Source
from amfnet.data.units import is_unit
from amfnet.errors import InputError

_EPOCH = np.datetime64("1970-01-01", "s")
_MONTH_DAYS = 31.0
#: A dated field serves for one time step on either side, but for at least a day and at most a month.
_TIME_REACH_DAYS = (1.0, _MONTH_DAYS)
_LONE_LATITUDE_REACH_DEG = 2.5
_ROUNDING = 1.001  # of coordinates in single precision


class Between(NamedTuple):
    """Arrays (2, pixel): two nodes' indices in the file, and their weights, which are 0 out of reach."""

    nodes: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Axis:
    """Nodes in the file's order. Beyond the ends, and across a gap, a node serves as far as ``reach``."""

    dimension: str | None  #: None if the field does not vary along this axis
    nodes: np.ndarray
    reach: float
    period: float | None = None

    def locate(self, values: np.ndarray) -> Between:
        """Linear interpolation between the nodes around each value."""
        if self.dimension is None:
            return Between(np.zeros((2, values.size), int), np.tile([[1.0], [0.0]], values.size))
        nodes, order = np.unique(self.nodes % self.period if self.period else self.nodes, return_index=True)
        before, after = (
            (nodes[-1] - self.period, nodes[0] + self.period) if self.period else (-np.inf, np.inf)
        )
        nodes, order = np.r_[before, nodes, after], np.r_[order[-1], order, order[0]]
        with np.errstate(invalid="ignore"):
            values = values % self.period if self.period else values
            upper = np.clip(np.searchsorted(nodes, values), 1, nodes.size - 1)
            below, above = values - nodes[upper - 1], nodes[upper] - values
            share = np.where(below + above > 2 * self.reach, below > above, below / (below + above))
            weight = np.where(np.minimum(below, above) <= self.reach, [1 - share, share], 0)
        return Between(order[[upper - 1, upper]], weight)


class TimeAxis(Axis):
    """Nodes are days since 1970 or, in a climatology, months since New Year with a period of 12."""

    def at(self, time: np.ndarray) -> Between:
        moment = time.astype("datetime64[s]")
        if not self.period:
            return self.locate((moment - _EPOCH) / np.timedelta64(1, "D"))
        month = moment.astype("datetime64[M]")
        start, end = month.astype(moment.dtype), (month + 1).astype(moment.dtype)
        return self.locate(month.astype(np.int64) % 12 + (moment - start) / (end - start))

    def __str__(self) -> str:
        if self.period:
            return "the months " + ", ".join(str(int(node) + 1) for node in np.sort(self.nodes))
        first, last = (_EPOCH + round(days * 86400) for days in (self.nodes.min(), self.nodes.max()))
        return f"{self.nodes.size} times from {first} to {last}"


def coordinate(source: Source, field: str, names: str, units: str = "") -> str | None:
    """The path of a 1-D variable along one of the field's dimensions, by a pattern of names or of units."""
    group, dimensions = source[field].group(), source[field].dimensions
    for name, variable in group.variables.items():
        named = re.fullmatch(names, name, re.IGNORECASE)
        in_units = units and re.fullmatch(units, str(getattr(variable, "units", "")).strip(), re.IGNORECASE)
        if (named or in_units) and variable.ndim == 1 and variable.dimensions[0] in dimensions:
            return f"{group.path}/{name}".lstrip("/")
    return None


def finite_values(source: Source, name: str) -> np.ndarray:
    """A coordinate's values, flattened."""
    values = source.whole(name).ravel()
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{source.path}: {name} is empty or holds fill values")
    return values


def _step(nodes: np.ndarray, lone: float) -> float:
    steps = np.diff(np.unique(nodes))
    return float(np.median(steps)) * _ROUNDING if steps.size else lone


def _degrees(source: Source, name: str, limit: float) -> np.ndarray:
    values = finite_values(source, name)
    if not is_unit(source.attributes(name).get("units"), "angle") or np.abs(values).max() > limit:
        raise InputError(f"{source.path}: {name} must be in degrees, within {limit:g} of zero")
    return values


def latitude_axis(source: Source, field: str) -> Axis:
    if not (name := coordinate(source, field, "lat(itude)?s?", "degrees?_?n(orth)?")):
        raise InputError(f"{source.path}: {field} has no latitude axis; it must be on a regular grid")
    nodes = _degrees(source, name, 90.01)
    return Axis(source[name].dimensions[0], nodes, _step(nodes, _LONE_LATITUDE_REACH_DEG))


def longitude_axis(source: Source, field: str) -> Axis:
    """A field with one longitude, or with none, is a zonal mean."""
    name = coordinate(source, field, "lon(gitude)?s?", "degrees?_?e(ast)?")
    if not name or source[name].size == 1:
        return Axis(None, np.zeros(1), np.inf)
    nodes = _degrees(source, name, 360.01)
    return Axis(source[name].dimensions[0], nodes, _step(nodes, 0), period=360)


def _dates(source: Source, name: str) -> np.ndarray:
    """In any CF calendar. A day that the real calendar lacks, as 30 February, runs into the next month."""
    attributes = source.attributes(name)
    units, calendar = attributes.get("units", ""), attributes.get("calendar", "standard")
    if str(units).startswith("months"):
        calendar = "360_day"  # the only one in which a month is a unit
    values = finite_values(source, name)
    try:
        dates = np.asarray(netCDF4.num2date(values, units, calendar)).ravel()
    except (ValueError, TypeError, OverflowError, AttributeError):
        raise InputError(f"{source.path}: {name} does not hold dates; its units are {units!r}") from None
    months = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates], "datetime64[M]")
    seconds = [(((date.day - 1) * 24 + date.hour) * 60 + date.minute) * 60 + date.second for date in dates]
    return months + np.array(seconds, "timedelta64[s]")


def _months(dimension: str, numbers: np.ndarray) -> TimeAxis:
    """Months, counted from 0, stand at their middles."""
    return TimeAxis(dimension, numbers + 0.5, _ROUNDING, period=12)


def _dated(source: Source, name: str, any_year: bool) -> TimeAxis:
    dates, variable = _dates(source, name), source[name]
    dimension = variable.dimensions[int(np.argmax(variable.shape))]
    months = dates.astype("datetime64[M]")
    of_year = months.astype(np.int64) % 12
    timeless = "climatology" in variable.ncattrs() or dates.max() < np.datetime64("1901")
    if (any_year or timeless) and np.unique(of_year).size == dates.size:
        return _months(dimension, of_year)
    days = (dates - _EPOCH) / np.timedelta64(1, "D")
    if days.size > 1 and (dates == months).all():
        days += _MONTH_DAYS / 2  # monthly means, stamped with their first day
    return TimeAxis(dimension, days, float(np.clip(_step(days, 0), *_TIME_REACH_DAYS)))


def time_axis(source: Source, field: str, spare: list[str], any_year: bool) -> TimeAxis:
    """Dates, months or nothing, along one of the ``spare`` dimensions, which no other axis has.

    With ``any_year``, dates in different months are a climatology whatever their year.
    """
    variable = source[field]
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    # Forecasts from the Copernicus stores have their dates on two dimensions: start and lead time.
    valid = variable.group().variables.get("valid_time")
    if (
        valid is not None
        and valid.ndim
        and valid.size == max(valid.shape)
        and set(valid.dimensions) <= set(spare)
    ):
        return _dated(source, "valid_time", any_year)
    if name := coordinate(source, field, "", ".* since .*"):
        return _dated(source, name, any_year)
    if (name := coordinate(source, field, "months?|time")) and np.dtype(source[name].dtype).kind in "iuf":
        numbers = finite_values(source, name)
        numbers = numbers if np.array_equal(numbers, np.arange(12)) else numbers - 1
        if np.isin(numbers, np.arange(12)).all() and np.unique(numbers).size == numbers.size:
            return _months(source[name].dimensions[0], numbers)
        raise InputError(f"{source.path}: {name} holds neither dates, with units, nor the months 1 to 12")
    if twelve := [dimension for dimension in spare if sizes[dimension] == 12]:
        return _months(twelve[0], np.arange(12))
    return TimeAxis(None, np.zeros(1), np.inf)
