"""The reader of amfnet's own layout, into which any instrument's spectra can be put."""

import math
from typing import Any

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import VARIABLES, check_time, check_version
from amfnet.data.level1.reader import NetcdfReader
from amfnet.data.netcdf.limits import MAX_SCANLINE_VALUES, check_sizes
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import scanline_times

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}


class PlainLayout(NetcdfReader):
    instrument = ""  # Any: the file may name its own.
    product = "level 1 in the plain layout"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return "radiance" in source

    def times(self) -> np.ndarray:
        check_sizes({"scanline": self._scanlines}, self.path)
        return check_time(self._time(), self._scanlines, self.path).values

    @property
    def _scanlines(self) -> int:
        dimensions = self.source.root.dimensions
        return len(dimensions["scanline"]) if "scanline" in dimensions else 1

    def _time(self) -> xr.Variable:
        """A file made from a mission's may have kept its clock: one ``time``, and ``delta_time`` after it."""
        if "delta_time" in self.source and (
            "time" not in self.source or self.source["time"].size < self._scanlines
        ):
            return xr.Variable("scanline", scanline_times(self.source, "", "milliseconds"))
        time = self.source.variable("time")
        check_sizes({"scanline": max(time.size, 1)}, self.path)  # Whatever its dimension is called.
        return time

    def radiance(self) -> xr.Dataset:
        source = self.source
        attrs = source.attributes()
        check_version(attrs, self.path)
        check_sizes({name: len(dim) for name, dim in source.root.dimensions.items()}, self.path)
        variables = {}
        for name, stored in source.root.variables.items():
            if name in VARIABLES:
                variables[name] = source.variable(name)
            elif name in ("time", "delta_time"):
                variables["time"] = self._time()
            elif _can_be_kept(stored) and name not in source.root.dimensions:
                plain_integers = stored.dtype.kind != "f" and not _PACKING & set(stored.ncattrs())
                variables[name] = source.variable(name, raw=plain_integers)
        attrs["instrument"] = str(attrs.get("instrument", "unknown"))
        return xr.Dataset(variables, attrs=attrs)


def _can_be_kept(stored: Any) -> bool:
    """Whether a variable outside the layout holds numbers, within the limit, with no dimension twice."""
    sizes = dict(zip(stored.dimensions, stored.shape, strict=True))
    in_a_scanline = math.prod(size for dim, size in sizes.items() if dim != "scanline")
    return (
        np.dtype(stored.dtype).kind in "iuf"
        and len(sizes) == stored.ndim
        and in_a_scanline <= MAX_SCANLINE_VALUES
    )
