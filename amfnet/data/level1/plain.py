"""The reader of amfnet's own layout, into which any instrument's spectra can be put."""

from typing import Any

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import VARIABLES, check_time, check_version
from amfnet.data.level1.reader import NetcdfReader
from amfnet.data.netcdf.limits import check_sizes
from amfnet.data.netcdf.source import Source

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}


class PlainLayout(NetcdfReader):
    instrument = ""  # Any: the file may name its own.
    product = "level 1 in the plain layout"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return "radiance" in source

    def times(self) -> np.ndarray:
        time = self.source.variable("time")
        return check_time(time, time.sizes.get("scanline", 1), self.path).values

    def radiance(self) -> xr.Dataset:
        source = self.source
        attrs = source.attributes()
        check_version(attrs, self.path)
        check_sizes({name: len(dim) for name, dim in source.root.dimensions.items()}, self.path)
        variables = {}
        for name, stored in source.root.variables.items():
            if name in VARIABLES or name == "time":
                variables[name] = source.variable(name)
            elif _is_numeric_field(stored) and name not in source.root.dimensions:
                plain_integers = stored.dtype.kind != "f" and not _PACKING & set(stored.ncattrs())
                variables[name] = source.variable(name, raw=plain_integers)
        attrs["instrument"] = str(attrs.get("instrument", "unknown"))
        return xr.Dataset(variables, attrs=attrs)


def _is_numeric_field(stored: Any) -> bool:
    """Whether a variable outside the layout can be kept: xarray takes no dimension twice."""
    return np.dtype(stored.dtype).kind in "iuf" and len(set(stored.dimensions)) == stored.ndim
