"""The layout that KNMI's level-1B products share: TROPOMI's, and OMI's from collection 4.

Each band is a group such as ``BAND3_RADIANCE/STANDARD_MODE``, with OBSERVATIONS, GEODATA and INSTRUMENT.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import ANY_BIT, flag_indicator, screened
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import NetcdfReader, Role
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import scanline_times
from amfnet.data.units import MOLES
from amfnet.errors import InputError
from amfnet.physics.window import Window

# Bits of ground_pixel_quality. The others describe the scene, and reject nothing.
ECLIPSE = 1
GEOLOCATION_ERRORS = 32 | 128

_LN_PER_DECIBEL = math.log(10) / 10


def holds(source: Source, role: Role, wavelength_name: str) -> bool:
    """Whether the file has radiance, or irradiance, with this variable for its wavelengths.

    A file whose groups were flattened counts too, unless it has been given the plain layout's wavelength.
    """
    if any(
        f"{group}/STANDARD_MODE/INSTRUMENT/{wavelength_name}" in source for group in band_groups(source, role)
    ):
        return True
    flat = role.value in source and wavelength_name in source and "delta_time" in source
    return flat and "wavelength" not in source and (role is Role.RADIANCE or "radiance" not in source)


def band_groups(source: Source, role: Role) -> list[str]:
    """The file's groups of radiance or of irradiance, whatever their band."""
    ending = f"_{role.upper()}"
    return [name for name in source.root.groups if name.startswith("BAND") and name.endswith(ending)]


class KnmiReader(NetcdfReader):
    """A radiance or irradiance file in this layout. An instrument adds its bands and its wavelengths."""

    bands: ClassVar[Mapping[str, Window]]

    @abstractmethod
    def wavelengths(self, row: str, channel: str, channels: int) -> dict[str, xr.Variable]:
        """``wavelength``, and any ``wavelength_offset``, given the file's own names of the dimensions."""

    @cached_property
    def mode(self) -> str:
        """The group that holds the window."""
        group = f"{self.band(self.bands)}_{self.role.upper()}"
        if band_groups(self.source, self.role):
            if group not in self.source:
                raise InputError(
                    f"{self.path}: holds {', '.join(self.source.root.groups)} of {self.instrument}; "
                    f"the fitting window, {self.window}, is in {group}"
                )
            if f"{group}/STANDARD_MODE" not in self.source:
                raise InputError(f"{self.path}: {group} has no STANDARD_MODE, and other modes are not read")
        return f"{group}/STANDARD_MODE"

    def name(self, path: str) -> str:
        """The file's name for a variable of the mode, such as ``GEODATA/latitude``."""
        return self.source.locate(f"{self.mode}/{path}") or f"{self.mode}/{path}"

    def times(self) -> np.ndarray:
        return scanline_times(self.source, f"{self.mode}/OBSERVATIONS", "milliseconds")

    def radiance(self) -> xr.Dataset:
        source = self.source
        stored = source.variable(self.name("OBSERVATIONS/radiance"), SPECTRUM)
        stored.attrs = {"units": stored.attrs.get("units", f"{MOLES} sr-1")}
        rules = (
            (self._flags("spectral_channel_quality", SPECTRUM), ANY_BIT),  # Saturation is among them.
            (pixel_quality := self._flags("ground_pixel_quality", PIXEL), GEOLOCATION_ERRORS),
            (self._flags("xtrack_quality", PIXEL), ANY_BIT),  # OMI's row anomaly.
        )
        radiance = screened(stored, [(flags, bits) for flags, bits in rules if flags is not None])
        variables = {"radiance": radiance, "time": xr.Variable("scanline", self.times())}
        variables |= self.wavelengths(*ROW_SPECTRUM, radiance.shape[-1]) | self._corners()
        if (noise := self.name("OBSERVATIONS/radiance_noise")) in source:
            decibels = source.variable(noise, SPECTRUM)
            variables["radiance_noise"] = derived(_noise, radiance, decibels, **radiance.attrs)
        if pixel_quality is not None:
            variables["eclipse"] = flag_indicator(pixel_quality, ECLIPSE)
        for name in ("latitude", "longitude", *ANGLES):
            variables[name] = source.variable(self.name(f"GEODATA/{name}"), PIXEL)
        attributes = source.attributes()
        return xr.Dataset(variables, attrs={"orbit": attributes["orbit"]} if "orbit" in attributes else {})

    def irradiance(self) -> xr.Dataset:
        """The mean, if the file holds several spectra."""
        if self.role is not Role.IRRADIANCE:
            return super().irradiance()
        source = self.source
        name = self.name("OBSERVATIONS/irradiance")
        stored = source[name].dimensions
        along = ["scanline"] if "scanline" in stored else []
        row = "ground_pixel" if "ground_pixel" in stored else "pixel"
        channel = "spectral" if "spectral" in stored else "spectral_channel"  # The first: OMI's mean sun.
        dims = (*along, row, channel)
        values = source.whole(name, dims)
        if (quality := self.name("OBSERVATIONS/spectral_channel_quality")) in source:
            values[source.whole(quality, dims) != 0] = np.nan
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A channel may be all fill.
            values = np.nanmean(values.reshape(-1, *values.shape[-2:]), axis=0)
        grid = self.wavelengths(row, channel, values.shape[1])["wavelength"]
        if grid.size != values.size:
            raise InputError(f"{self.path}: its wavelengths and its irradiance differ in size")
        variables = {
            "irradiance": (ROW_SPECTRUM, values, {"units": source.attributes(name).get("units", MOLES)}),
            "irradiance_wavelength": (ROW_SPECTRUM, grid.values.astype(float), {"units": "nm"}),
        }
        return xr.Dataset(variables)

    def _flags(self, flag: str, dims: tuple[str, ...]) -> xr.Variable | None:
        name = self.name(f"OBSERVATIONS/{flag}")
        return self.source.variable(name, dims, raw=True) if name in self.source else None

    def _corners(self) -> dict[str, xr.Variable]:
        source, corners = self.source, {}
        for name in ("latitude_bounds", "longitude_bounds"):
            path = self.name(f"GEODATA/{name}")
            if path not in source or source[path].shape[-1:] != (4,):
                return {}
            corners[name] = source.variable(path, (*PIXEL, source[path].dimensions[-1]))
            corners[name].dims = CORNERS
        return corners


def _noise(radiance: np.ndarray, decibels: np.ndarray) -> np.ndarray:
    """1 sigma = |radiance| / 10^(|dB| / 10): the file gives the ratio of signal and noise in decibels."""
    return np.abs(radiance) * np.exp(np.abs(decibels) * -_LN_PER_DECIBEL)
