"""amfnet's own level 2, and any file that uses its names."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.gases import COLUMNS
from amfnet.data.level2.files import FORMAT_VERSION
from amfnet.data.level2.reader import ProductReader
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import stated_times
from amfnet.errors import InputError


def check_version(source: Source) -> None:
    version = source.attributes().get("format_version", FORMAT_VERSION)
    if not pd.to_numeric(str(version), errors="coerce") <= FORMAT_VERSION:
        raise InputError(
            f"{source.path}: has format version {version}, and this amfnet reads up to {FORMAT_VERSION}; "
            "upgrade amfnet"
        )


class AmfnetCf(ProductReader):
    product = "amfnet level 2"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        check_version(source)

    @classmethod
    def identifies(cls, source: Source) -> bool:
        # Sentinel-5P's ozone profile has a column of this name too, and loses its groups in xarray.
        return any(name in source for name in COLUMNS) and "delta_time" not in source

    def time(self) -> xr.Variable:
        counts = self.load("time")
        return xr.Variable(counts.dims, stated_times(self.source, "time", counts.values))

    def variables(self) -> dict[str, xr.Variable]:
        variables = {}
        for name, stored in self.source.root.variables.items():
            numeric = np.dtype(stored.dtype).kind in "iuf"
            if name != "time" and numeric and len(set(stored.dimensions)) == stored.ndim:
                packed = {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(stored.ncattrs())
                counts = stored.dtype.kind != "f" and not packed  # Such as the flags.
                variables[name] = self.source.variable(name, raw=counts)
        return variables

    def attributes(self) -> dict[str, Any]:
        return self.source.attributes()
