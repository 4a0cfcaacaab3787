"""Products that are recognised, and refused by name, because too little of their layout is public."""

from typing import NoReturn

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import stated_product
from amfnet.data.level1.reader import NetcdfReader
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError


class _Unread(NetcdfReader):
    instrument = ""  # It is not among those that are read.

    def times(self) -> np.ndarray:
        self._refuse()

    def radiance(self) -> xr.Dataset:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"{self.path}: is {self.product}, which amfnet does not read; "
            "convert it to the plain layout of docs/files.md"
        )


class Gome2Netcdf(_Unread):
    product = "GOME-2 level 1B in netCDF"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return bool(stated_product(source) & {"GO2_L1B", "GOME-2"}) and _has_modes(source)


class Sciamachy(_Unread):
    product = "SCIAMACHY level 1"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return bool(stated_product(source) & {"SCI_____1C", "SCIAMACHY"}) and _has_modes(source)


def _has_modes(source: Source) -> bool:
    """Whether it is still in the agency's layout: a converted file may keep the attributes."""
    return any(name.startswith("MODE_") for name in source.root.groups)
