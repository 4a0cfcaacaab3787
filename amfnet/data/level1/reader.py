"""What a reader of level-1 files is. The readers themselves are in ``amfnet.data.instruments``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import ClassVar, TypeVar

import numpy as np
import xarray as xr

from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.window import Window

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5")
#: Times in two files that differ by less than this are of one scanline: half of TROPOMI's period.
SAME_SCANLINE = np.timedelta64(400, "ms")
#: The attribute of a reader's Dataset that gives the Earth-Sun distance, in AU, at which its flux holds.
SUN_DISTANCE = "sun_distance_au"

_HEAD_BYTES = 4096  # Enough for the header that identifies a binary product.
_Band = TypeVar("_Band")


class Role(StrEnum):
    """What a file is given as: the input itself, ``--irradiance`` or ``--clouds``."""

    RADIANCE = "radiance"
    IRRADIANCE = "irradiance"
    CLOUDS = "clouds"


class InputFile:
    """A file whose product is not known yet, in the forms that readers look at."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        #: The open file if it is netCDF or HDF5; if not, ``not_netcdf`` says why.
        self.netcdf: Source | None = None
        self.not_netcdf: InputError | None = None
        #: The first bytes of a file of any other format.
        self.head = b""
        try:
            self.netcdf = Source(path)
        except InputError as error:
            self.not_netcdf = error
            if not self.path.is_file():
                raise
            try:
                with self.path.open("rb") as file:
                    self.head = file.read(_HEAD_BYTES)
            except OSError:
                raise error from None

    def close(self) -> None:
        if self.netcdf:
            self.netcdf.close()


class Reader(ABC):
    """One open file of one product, to be read for one fit window.

    A subclass in any module of ``amfnet.data.instruments`` is found without being listed. It implements
    ``accepts`` and ``times``, and the one of ``radiance``, ``irradiance`` and ``clouds`` that is its role.
    """

    #: As in the attribute ``instrument`` of level 1. Companion files must be of the radiance's instrument.
    instrument: ClassVar[str]
    #: The product's name, for messages.
    product: ClassVar[str]
    #: The endings by which its files are found in a folder. They play no part in recognising a file.
    suffixes: ClassVar[tuple[str, ...]] = NETCDF_SUFFIXES
    #: The credit that the data's licence asks for.
    credit: ClassVar[str] = ""
    role: ClassVar[Role] = Role.RADIANCE

    def __init__(self, file: InputFile, window: Window) -> None:
        self.path, self.window = file.path, window
        #: What the reader had to decide about this file, in sentences for the user.
        self.notes: list[str] = []

    @classmethod
    @abstractmethod
    def accepts(cls, file: InputFile) -> bool:
        """Whether the file is this product, by what identifies it and no other. It may yet be damaged."""

    @abstractmethod
    def times(self) -> np.ndarray:
        """UTC of each scanline as datetime64[ns], NaT where unknown, without reading the spectra."""

    def radiance(self) -> xr.Dataset:
        """The level-1 variables, lazily, from the band that holds the window."""
        raise InputError(f"{self.path}: is {self.product}, which holds no radiance")

    def irradiance(self) -> xr.Dataset:
        """``irradiance`` and ``irradiance_wavelength`` (ground_pixel, spectral_channel) of a solar file.

        It may add the slit. If it and the radiance both have the attribute SUN_DISTANCE, the irradiance is
        brought to the radiance's distance.
        """
        raise InputError(f"{self.path}: is {self.product}, not an irradiance file")

    def clouds(self, level1: xr.Dataset) -> xr.Dataset:
        """Cloud and surface variables on the pixels of ``level1``; NaN where the file has no such pixel."""
        raise InputError(f"{self.path}: is not a Sentinel-5P CLOUD or O3 file, but {self.product}")

    def refusal(self) -> str | None:
        """Why this file cannot serve in its role, if it is a sister product of the one that can."""
        return None

    def merit(self) -> int:
        """Of companion files that cover a radiance equally well, the one with the highest is taken."""
        return 0

    def close(self) -> None:  # noqa: B027
        """Release what the reader itself has opened."""

    def band(self, bands: Mapping[_Band, Window]) -> _Band:
        """The first of an instrument's bands whose range covers the window."""
        for name, covered in bands.items():
            if covered.covers(self.window):
                return name
        raise InputError(f"{self.path}: no band of {self.instrument} that is read covers {self.window}")


class NetcdfReader(Reader):
    """A reader of a product in netCDF or HDF5, which is open as ``source``."""

    def __init__(self, file: InputFile, window: Window) -> None:
        super().__init__(file, window)
        assert file.netcdf is not None
        self.source = file.netcdf

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        return file.netcdf is not None and cls.identifies(file.netcdf)

    @classmethod
    @abstractmethod
    def identifies(cls, source: Source) -> bool:
        """Whether the attributes or groups are those of this product, and of no other."""
