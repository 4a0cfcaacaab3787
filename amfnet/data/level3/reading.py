"""Reading level 3, one period at a time: amfnet's grids, and subsets of them saved by other tools."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.level2.fields import FIELDS
from amfnet.data.level3.dataset import AXES, FORMAT_VERSION, SAMPLING, Provenance, Quantity
from amfnet.data.level3.grid import Grid, GriddedMean
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import decode_time
from amfnet.errors import InputError

Level3 = Path | xr.Dataset
_ENDINGS = ("_uncertainty", "_spread")
_OFF_CENTRE = 0.01  # of a cell: what single precision may do to a coordinate


def is_level3(source: Level3) -> bool | None:
    """Whether latitude and longitude are axes of their own; None for a file that is not readable netCDF."""
    if isinstance(source, xr.Dataset):
        return all(name in source.dims for name in AXES[1:])
    try:
        with closing(Source(source)) as file:
            return all(name in file.root.dimensions and name in file for name in AXES[1:])
    except InputError:
        return None


@dataclass(frozen=True)
class _Period:
    start: np.datetime64
    stop: np.datetime64
    source: int
    index: int


class Level3Files:
    """Level-3 files or Datasets on one grid. Iteration gives their periods in order of time.

    ``variable`` may be the gridded quantity or one of its companions, such as its spread. A file that cannot
    be used is passed to ``on_skip`` and listed in ``skipped``.
    """

    grid: Grid
    quantity: Quantity

    def __init__(
        self,
        sources: Iterable[Level3],
        variable: str | None = None,
        on_skip: Callable[[str], None] = lambda message: None,
    ) -> None:
        self.provenance = Provenance()
        self.skipped: list[str] = []
        self._sources: list[Level3] = []
        self._periods: list[_Period] = []
        for source in sources:
            try:
                self._survey(source, variable)
            except InputError as error:
                self.skipped.append(str(error))
        if not self._periods:
            raise InputError(self.skipped[0])
        for message in self.skipped:
            on_skip(message)
        self._periods.sort(key=lambda period: period.start)
        for earlier, later in pairwise(self._periods):
            if later.start < earlier.stop:
                names = " and ".join(str(self.paths[period.source]) for period in (earlier, later))
                raise InputError(f"{names}: both hold {later.start}, which would count twice")

    @property
    def paths(self) -> list[Path]:
        return [_name(source) for source in self._sources]

    @property
    def simulated(self) -> bool:
        return self.provenance.simulated

    @property
    def periods(self) -> list[tuple[np.datetime64, np.datetime64]]:
        """The first day of each, and the day after its last."""
        return [(period.start, period.stop) for period in self._periods]

    def __str__(self) -> str:
        paths = self.paths
        names = paths[0] if len(paths) == 1 else f"{len(paths):,} files, from {paths[0]} to {paths[-1]}"
        return f"{names}; level 3 on a {self.grid.resolution_deg:g}° grid"

    def __iter__(self) -> Iterator[GriddedMean]:
        for source, periods in groupby(self._periods, lambda period: period.source):
            with _opened(self._sources[source]) as level3:
                for period in periods:
                    yield self._mean(level3.isel(time=period.index, missing_dims="ignore"), period)

    def _survey(self, source: Level3, variable: str | None) -> None:
        name = _name(source)
        with _opened(source) as level3:
            version = level3.attrs.get("format_version", FORMAT_VERSION)
            if not pd.to_numeric(str(version), errors="coerce") <= FORMAT_VERSION:
                raise InputError(
                    f"{name}: has format version {version}, and this amfnet reads up to {FORMAT_VERSION}; "
                    "upgrade amfnet"
                )
            grid, quantity = _grid(level3, name), _quantity(level3, variable, name)
            bounds = _bounds(level3, name)
        if self._sources and (grid, quantity.name) != (self.grid, self.quantity.name):
            raise InputError(
                f"{name}: has {quantity.name} in {grid.resolution_deg:g} degree cells, but {self.paths[0]} "
                f"has {self.quantity.name} in {self.grid.resolution_deg:g} degree cells"
            )
        self.grid, self.quantity = grid, quantity
        self._periods += [
            _Period(start, stop, len(self._sources), index) for index, (start, stop) in enumerate(bounds)
        ]
        self._sources.append(source)
        self.provenance.add(str(level3.attrs.get("input_files", name.name)), level3.attrs)
        self.provenance.simulated |= level3.attrs.get("simulated") == "yes"
        self.provenance.settings |= {
            key: level3.attrs[key] for key in ("min_qa", "weighting") if key in level3.attrs
        }

    def _mean(self, level3: xr.Dataset, period: _Period) -> GriddedMean:
        """What the file lacks, as older ones do the uncertainty and the spread, is NaN."""
        cell = self.grid.cell(level3["latitude"].values[:, None], level3["longitude"].values)

        def field(name: str, absent: float = np.nan) -> np.ndarray:
            values = np.full(self.grid.size, np.nan)
            values[cell] = level3[name].transpose(*AXES[1:]).values if name in level3 else absent
            return values.reshape(self.grid.shape)

        name = self.quantity.name
        value = field(name)
        seen = np.isfinite(value)
        pixel_count, day_count = (
            np.where(seen, np.fmax(field(count), 1), 0).astype(np.int32)
            for count in ("pixel_count", "day_count")
        )
        uncertainty, spread = (np.where(seen, field(name + ending), np.nan) for ending in _ENDINGS)
        coverage = np.where(seen, field("coverage"), 0)
        return GriddedMean(
            period.start, period.stop, value, uncertainty, spread, pixel_count, day_count, coverage
        )


def _name(source: Level3) -> Path:
    return Path(source.encoding.get("source", "level 3")) if isinstance(source, xr.Dataset) else source


@contextmanager
def _opened(source: Level3) -> Iterator[xr.Dataset]:
    """A lazy Dataset, whose times may still be numbers."""
    if isinstance(source, xr.Dataset):
        yield source
        return
    with closing(Source(source)) as file:
        with file.closed_on_error():
            numeric = [
                name for name, stored in file.root.variables.items() if np.dtype(stored.dtype).kind in "iuf"
            ]
            for axis in AXES:  # An axis is read whole, so its size is checked first.
                if axis in numeric:
                    file.whole(axis)
            level3 = xr.Dataset({name: file.variable(name) for name in numeric}, attrs=file.attributes())
        yield level3


def _quantity(level3: xr.Dataset, wanted: str | None, source: Path) -> Quantity:
    """The gridded quantity that ``wanted`` names or belongs to."""
    names = [
        str(name)
        for name, values in level3.data_vars.items()
        if set(AXES[1:]) <= set(values.dims) <= set(AXES)
    ]
    if wanted is not None and wanted not in names:
        raise InputError(f"{source}: has no variable {wanted}; it has {', '.join(names) or 'no map'}")
    companions = {name + ending: name for name in names for ending in _ENDINGS}
    quantities = [name for name in names if name not in companions and name not in SAMPLING]
    if not quantities:
        raise InputError(f"{source}: has no quantity on (time, latitude, longitude)")
    usual = "ozone_total_column" if "ozone_total_column" in quantities else quantities[0]
    name = usual if wanted is None or wanted in SAMPLING else companions.get(wanted, wanted)
    quantity, stated = Quantity.of(level3, name), level3[name].attrs.get("units")
    if name in FIELDS and stated not in (None, quantity.attrs.get("units")):
        raise InputError(
            f"{source}: {name} is in {stated!r}; level 3 has it in {quantity.attrs.get('units')!r}"
        )
    return quantity


def _grid(level3: xr.Dataset, source: Path) -> Grid:
    latitude, longitude = (np.asarray(level3[name].values, float) for name in AXES[1:])
    spacings = [np.diff(np.sort(axis)).min() for axis in (latitude, longitude) if axis.size > 1]
    if "latitude_bounds" in level3:
        spacings.append(np.ptp(level3["latitude_bounds"].values.ravel()[:2]))
    squares = spacings and 0 < min(spacings) <= 180 and np.allclose(spacings, spacings[0], rtol=_OFF_CENTRE)
    if squares and latitude.size and longitude.size and np.abs(latitude).max() < 90:
        step = 180 / round(180 / spacings[0])
        cells_from_edge = np.r_[latitude + 90, longitude + 180] / step
        if (np.abs(cells_from_edge % 1 - 0.5) < _OFF_CENTRE).all():
            try:
                return Grid(step)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
    raise InputError(f"{source}: its cells are not squares of equal angle counted from 90 S and 180 W")


def _bounds(level3: xr.Dataset, source: Path) -> np.ndarray:
    """(period, 2) in whole days. Without ``time_bounds``, each period is the day of its time."""
    if "time" not in level3.variables:
        raise InputError(f"{source}: has no time")
    times = level3.get("time_bounds", level3["time"])
    values = np.atleast_1d(times.values)
    if values.dtype.kind != "M":
        units = times.attrs.get("units", level3["time"].attrs.get("units"))
        values = decode_time(values, units, source, level3["time"].attrs.get("calendar"))
    days = values.astype("datetime64[D]")
    if "time_bounds" not in level3:
        days = np.column_stack([days, days + 1])
    if (
        not days.size
        or days.size != 2 * level3["time"].size
        or not (np.diff(days.reshape(-1, 2)) > np.timedelta64(0, "D")).all()
    ):
        raise InputError(f"{source}: needs times, each with bounds that span one or more whole days")
    return days.reshape(-1, 2)
