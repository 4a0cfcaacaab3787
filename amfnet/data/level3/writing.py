"""Writing level 3, one period at a time."""

from collections.abc import Iterable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from amfnet._runtime.files import atomic_path

_EPOCH = np.datetime64("1970-01-01")  # of dataset.TIME_UNITS


def write_level3(periods: Iterable[xr.Dataset], path: str | Path) -> None:
    """Write Datasets from ``as_level3`` as they come. The file appears whole or not at all.

    The last one's global attributes are kept, since they name every input.
    """
    remaining = iter(periods)
    with atomic_path(path) as temporary:
        next(remaining).to_netcdf(temporary, engine="netcdf4", unlimited_dims=["time"])
        with netCDF4.Dataset(temporary, "a") as file:
            for index, period in enumerate(remaining, start=1):
                for name, variable in period.variables.items():
                    if "time" in variable.dims:
                        file[str(name)][index] = _stored(variable.values[0])
                file.setncatts(period.attrs)


def _stored(values: np.ndarray) -> np.ndarray:
    return (values - _EPOCH) / np.timedelta64(1, "D") if values.dtype.kind == "M" else values
