"""Products that are recognised, and refused by name, because too little of their layout is public."""

import re
from typing import NoReturn

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import stated_product
from amfnet.data.level1.reader import InputFile, Reader
from amfnet.errors import InputError

_HDF4 = b"\x0e\x03\x13\x01"
_NAMING_ATTRIBUTES = ("platform", "spacecraft", "mission", "title", "product_name", "id", "data_source")


class _Unread(Reader):
    instrument = ""  # It is not among those that are read.

    def refusal(self) -> str:
        return f"is {self.product}. amfnet does not read it: convert it to the plain layout of docs/files.md"

    def times(self) -> np.ndarray:
        self._refuse()

    def radiance(self) -> xr.Dataset:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(f"{self.path}: {self.refusal()}")


def _stated(file: InputFile) -> set[str]:
    """What a file says it is. One in the plain layout may still say so, and is left out."""
    return stated_product(file.netcdf) if file.netcdf and "radiance" not in file.netcdf else set()


class Gome2Netcdf(_Unread):
    product = "GOME-2 level 1B in netCDF (its EPS native files are read)"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return bool(_stated(file) & {"GO2_L1B", "GOME-2"})


class Sciamachy(_Unread):
    product = "SCIAMACHY level 1"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return bool(_stated(file) & {"SCI_____1C", "SCIAMACHY"}) or file.head.startswith(b'PRODUCT="SCI_')


class Fdr4atmos(_Unread):
    product = "the FDR4ATMOS record of GOME and SCIAMACHY"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return "ATMOS__L1B" in _stated(file)


class Sentinel4(_Unread):
    product = "a Sentinel-4 product"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        if file.netcdf is None or "radiance" in file.netcdf:
            return False
        attributes = file.netcdf.attributes()
        named = " ".join(str(attributes.get(name, "")) for name in _NAMING_ATTRIBUTES)
        return re.search(r"sentinel[ _-]?4|\bS4[ _-]|\bMTG[ _-]?S|\bMTS\d", named, re.IGNORECASE) is not None


class OmpsVersion1(_Unread):
    product = "OMPS level 1B of version 1 (version 2 is read)"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return file.netcdf is not None and "CALIBRATION_DATA/BinScheme1" in file.netcdf


class Hdf4(_Unread):
    product = "an HDF4 file, such as OMI level 1B of collection 3 (collection 4 is read)"

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return file.head.startswith(_HDF4)
