"""A variable of a user's file on a grid of time, latitude and longitude, and its values at pixels."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from amfnet.data.auxiliary.grid_axes import Axis, TimeAxis, latitude_axis, longitude_axis, time_axis
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

#: Of one time step, as it is read: twenty times a global model of 0.4 degrees with 25 levels.
_MAX_VALUES = 200_000_000
_CHECKED_PIXELS = 100_000  # enough to tell whether a grid touches an orbit


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    with closing(Source(path)) as source, source.closed_on_error():
        yield source


def _pixels(time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> list[np.ndarray]:
    arrays = np.asarray(time, "datetime64[s]"), np.asarray(latitude_deg), np.asarray(longitude_deg)
    return list(np.broadcast_arrays(*arrays))


@dataclass(frozen=True)
class GriddedVariable:
    """Where a variable is, and its axes. It holds no open file."""

    path: Path
    name: str
    time: TimeAxis
    latitude: Axis
    longitude: Axis
    inner: str | None  #: the one further dimension: of levels, or of wavelengths

    @classmethod
    def of(cls, source: Source, name: str, inner: str | None, any_year: bool = False) -> "GriddedVariable":
        latitude, longitude = latitude_axis(source, name), longitude_axis(source, name)
        dimensions, shape = source[name].dimensions, source[name].shape
        taken = [dimension for dimension in (latitude.dimension, longitude.dimension, inner) if dimension]
        if len(set(taken)) < len(taken) or len(set(dimensions)) < len(dimensions):
            raise InputError(
                f"{source.path}: the axes of {name} cannot be told apart; it must be on a regular grid"
            )
        time = time_axis(source, name, [each for each in dimensions if each not in taken], any_year)
        for dimension, size in zip(dimensions, shape, strict=True):
            if size != 1 and dimension not in (*taken, time.dimension):
                raise InputError(f"{source.path}: {name} has a dimension that is not understood, {dimension}")
        return cls(source.path, name, time, latitude, longitude, inner)

    def load(
        self,
        time: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        reduce: Callable[[np.ndarray], np.ndarray],
        part: slice = slice(None),
    ) -> "LoadedGrid":
        """Read the time steps that these pixels need; an error if the grid misses all of them.

        ``reduce`` turns a step's values (latitude, longitude, ``part`` of inner) into those that are kept.
        """
        times = np.unique(np.asarray(time, "datetime64[s]"))
        times = times[~np.isnat(times)]
        steps = self.time.at(times)
        if times.size and not steps.weight.any():
            raise InputError(f"{self.path}: has {self.time}, and misses the pixels' time, {times[0]}")
        self._check_place(*_pixels(time, latitude_deg, longitude_deg)[1:])
        with opened(self.path) as source:
            needed = np.unique(steps.nodes[steps.weight > 0])
            fields = [reduce(self._read(source, step, part)) for step in needed if times.size]
            fields = fields or [reduce(self._read(source, 0, part))]
        slots = np.full(self.time.nodes.size, -1)
        slots[needed] = np.arange(needed.size)
        return LoadedGrid(self, slots, np.array(fields, np.float32))

    def _check_place(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> None:
        known = np.isfinite(latitude_deg) & np.isfinite(longitude_deg)
        latitude_deg, longitude_deg = latitude_deg[known], longitude_deg[known]
        for start in range(0, latitude_deg.size, _CHECKED_PIXELS):
            part = slice(start, start + _CHECKED_PIXELS)
            north, east = self.latitude.locate(latitude_deg[part]), self.longitude.locate(longitude_deg[part])
            if (north.weight.any(axis=0) & east.weight.any(axis=0)).any():
                return
        if latitude_deg.size:
            south, north_end = self.latitude.nodes.min(), self.latitude.nodes.max()
            region = f"latitudes {south:g} to {north_end:g}"
            if self.longitude.dimension:
                region += f" and longitudes {self.longitude.nodes[0]:g} to {self.longitude.nodes[-1]:g}"
            raise InputError(f"{self.path}: covers {region}, and none of the pixels")

    def _read(self, source: Source, step: int, part: slice) -> np.ndarray:
        """One time step as (latitude, longitude, inner), with an axis of 1 for each that the file lacks."""
        axes = [self.latitude.dimension, self.longitude.dimension, self.inner]
        pick = {self.time.dimension: int(step)} if self.time.dimension else {}
        variable: xr.Variable = source.variable(self.name, [axis for axis in axes if axis], pick=pick)
        variable = variable[..., part] if self.inner else variable
        if math.prod(variable.shape) > _MAX_VALUES:
            raise InputError(f"{self.path}: one time of {self.name} has more than {_MAX_VALUES:,} values")
        return np.expand_dims(variable.values, [place for place, axis in enumerate(axes) if not axis])


@dataclass(frozen=True)
class LoadedGrid:
    """Some time steps in memory. It touches no file, and may be shared between threads."""

    variable: GriddedVariable
    slots: np.ndarray  #: where each of the file's time steps is in ``values``; -1 if it was not read
    values: np.ndarray  #: (slot, latitude, longitude, ...)

    def __call__(self, time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        """Values (pixel, ...), linear in time, latitude and longitude. The arguments broadcast.

        Missing cells are left out of the mean. A pixel with none, or beyond the grid, gets NaN.
        """
        time, latitude, longitude = _pixels(time, latitude_deg, longitude_deg)
        when = self.variable.time.at(time.ravel())
        north = self.variable.latitude.locate(latitude.ravel())
        east = self.variable.longitude.locate(longitude.ravel())
        slot, (_, rows, columns, *inner) = self.slots[when.nodes], self.values.shape
        cells = self.values.reshape(-1, math.prod(inner))
        total, weights = np.zeros((2, time.size, cells.shape[1]), np.float32)
        for t, y, x in product(range(2), repeat=3):
            weight = when.weight[t] * (slot[t] >= 0) * north.weight[y] * east.weight[x]
            corner = cells.take((slot[t] * rows + north.nodes[y]) * columns + east.nodes[x], axis=0)
            counted = np.isfinite(corner) * weight.astype(np.float32)[:, None]
            total += np.where(counted > 0, corner, 0) * counted
            weights += counted
        with np.errstate(invalid="ignore"):
            return (total / weights).reshape((*time.shape, *inner))
