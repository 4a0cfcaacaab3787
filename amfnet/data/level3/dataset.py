"""Level 3 as a CF Dataset: its variables, and the record of what went into it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from amfnet import __version__
from amfnet.data.level2.fields import FIELDS
from amfnet.data.level3.grid import Grid, GriddedMean

FORMAT_VERSION = 1
AXES = ("time", "latitude", "longitude")
TIME_UNITS = "days since 1970-01-01"
#: Variables that describe the sampling, and not the quantity.
SAMPLING = {
    "pixel_count": "number of pixels in the mean",
    "day_count": "number of days with data",
    "coverage": "summed area of the pixels inside the cell, over the area of the cell",
}
#: Global attributes of the inputs that level 3 lists, each distinct value once, a line each.
_INHERITED = ("instrument", "algorithm", "weights_sha256", "input_source")
_DESCRIPTIONS = ("long_name", "standard_name", "units", "units_metadata")


@dataclass(frozen=True)
class Quantity:
    """A variable's name, with the CF attributes that say what it is."""

    name: str
    attrs: Mapping[str, Any]

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str) -> "Quantity":
        """As amfnet's catalogue describes it, or else as the Dataset does."""
        attrs = {"long_name": name.replace("_", " ")} | (
            FIELDS[name].attrs if name in FIELDS else dataset[name].attrs
        )
        return cls(name, {key: attrs[key] for key in _DESCRIPTIONS if key in attrs})


@dataclass
class Provenance:
    """The inputs read so far, and the settings that they were gridded with."""

    settings: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False
    _found: dict[str, dict[str, None]] = field(default_factory=dict)  # dicts keep the order, unlike sets

    def add(self, names: str, attrs: Mapping[Any, Any]) -> None:
        """Note an input by its name, or by the names of its own inputs, and by its global attributes."""
        for key, value in {"input_files": names, **{key: attrs.get(key, "") for key in _INHERITED}}.items():
            self._found.setdefault(key, {}).update(dict.fromkeys(str(value).splitlines()))

    def attributes(self) -> dict[str, Any]:
        found = {key: "\n".join(values) for key, values in self._found.items() if values}
        return found | self.settings | {"simulated": "yes" if self.simulated else "no"}


def as_level3(mean: GriddedMean, grid: Grid, quantity: Quantity, provenance: Provenance) -> xr.Dataset:
    """One period, with a time axis of length one."""
    name, attrs = quantity.name, dict(quantity.attrs)
    averaged = {"cell_methods": "area: mean time: mean"}
    companions = " ".join([f"{name}_uncertainty", f"{name}_spread", *SAMPLING])
    difference = {"units": attrs["units"]} if "units" in attrs else {}
    if "units_metadata" in attrs:
        difference["units_metadata"] = attrs["units_metadata"].replace("on_scale", "difference")
    error = {"standard_name": f"{attrs['standard_name']} standard_error"} if "standard_name" in attrs else {}

    def variable(values: np.ndarray, described: Mapping[str, Any]) -> xr.Variable:
        dtype = np.float32 if values.dtype.kind == "f" else np.int32
        return xr.Variable(AXES, values.astype(dtype)[None], dict(described), {"zlib": True})

    variables = {
        name: variable(mean.value, attrs | averaged | {"ancillary_variables": companions}),
        f"{name}_uncertainty": variable(
            mean.uncertainty, {"long_name": "uncertainty of the mean, 1 sigma"} | error | difference
        ),
        f"{name}_spread": variable(
            mean.spread,
            {
                "long_name": "standard deviation of the pixels",
                "cell_methods": "area: time: standard_deviation",
            }
            | difference,
        ),
    }
    for key, meaning in SAMPLING.items():
        variables[key] = variable(getattr(mean, key), {"long_name": meaning, "units": "1"})
    attributes = {
        "Conventions": "CF-1.11",
        "title": f"amfnet level 3: {attrs['long_name']}",
        "source": f"amfnet {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} gridded by amfnet {__version__}",
        **provenance.attributes(),
        "format_version": np.int32(FORMAT_VERSION),
    }
    return xr.Dataset(variables | _time_axis(mean) | place_axes(grid), attrs=attributes)


def place_axes(grid: Grid) -> dict[str, xr.Variable]:
    """Latitude and longitude, with their bounds."""
    sides = grid.resolution_deg * np.array([-0.5, 0.5])
    axes: dict[str, xr.Variable] = {}
    for name, axis, units, centres in (
        ("latitude", "Y", "degrees_north", grid.latitude_deg),
        ("longitude", "X", "degrees_east", grid.longitude_deg),
    ):
        axes |= _axis(name, centres, centres[:, None] + sides, {"axis": axis, "units": units}, {})
    return axes


def _time_axis(mean: GriddedMean) -> dict[str, xr.Variable]:
    start, stop = bounds = np.array([mean.start, mean.stop], "datetime64[ns]")
    attrs = {"axis": "T", "units_metadata": "leap_seconds: none"}
    encoding = {"units": TIME_UNITS, "calendar": "standard", "dtype": "float64"}
    return _axis("time", np.array([start + (stop - start) / 2]), bounds[None], attrs, encoding)


def _axis(
    name: str, centres: np.ndarray, bounds: np.ndarray, attrs: dict, encoding: dict
) -> dict[str, xr.Variable]:
    attrs = {"standard_name": name, "bounds": f"{name}_bounds"} | attrs
    encoding = encoding | {"_FillValue": None}
    return {
        name: xr.Variable(name, centres, attrs, encoding),
        f"{name}_bounds": xr.Variable((name, "bounds"), bounds, {}, encoding),
    }
