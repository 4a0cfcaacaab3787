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

from amfnet.data.instruments.common import scanline_times
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import NetcdfReader, Role
from amfnet.data.netcdf.lazy import Key, derived, lazy_variable
from amfnet.data.netcdf.source import Source
from amfnet.data.units import MOLES
from amfnet.errors import InputError
from amfnet.physics.window import Window

#: Bits of ground_pixel_quality that reject a pixel: geolocation errors. The others describe the scene.
REJECTED_PIXELS = 32 | 128
_ANY_BIT = -1
_LN_PER_DECIBEL = math.log(10) / 10


def band_groups(source: Source, role: Role) -> list[str]:
    """The file's groups of radiance or of irradiance, whatever their band."""
    ending = f"_{role.upper()}"
    return [name for name in source.root.groups if name.startswith("BAND") and name.endswith(ending)]


def has_wavelength_polynomials(source: Source, role: Role) -> bool:
    """OMI's files have them, and TROPOMI's have tables of wavelengths."""
    groups = band_groups(source, role)
    return any(f"{name}/STANDARD_MODE/INSTRUMENT/wavelength_coefficient" in source for name in groups)


class KnmiReader(NetcdfReader):
    """A radiance or irradiance file in this layout. An instrument adds its bands and its wavelengths."""

    bands: ClassVar[Mapping[str, Window]]
    credit: ClassVar[str]

    @abstractmethod
    def wavelengths(self, row: str, channel: str, channels: int) -> xr.Variable:
        """(ground_pixel, spectral_channel) in nm, given the file's own names of those dimensions."""

    @cached_property
    def mode(self) -> str:
        """The group that holds the window."""
        group = f"{self.band(self.bands)}_{self.role.upper()}"
        if group not in self.source:
            raise InputError(
                f"{self.path}: holds {', '.join(self.source.root.groups)} of {self.instrument}; "
                f"the fitting window, {self.window}, is in {group}"
            )
        if f"{group}/STANDARD_MODE" not in self.source:
            raise InputError(f"{self.path}: {group} has no STANDARD_MODE, and other modes are not read")
        return f"{group}/STANDARD_MODE"

    def times(self) -> np.ndarray:
        return scanline_times(self.source, f"{self.mode}/OBSERVATIONS", "milliseconds")

    def radiance(self) -> xr.Dataset:
        source = self.source
        radiance = self._screened_radiance()
        variables = {
            "radiance": radiance,
            "wavelength": self.wavelengths(*ROW_SPECTRUM, radiance.shape[-1]),
            "time": xr.Variable("scanline", self.times()),
        }
        if (noise := f"{self.mode}/OBSERVATIONS/radiance_noise") in source:
            decibels = source.variable(noise, SPECTRUM)
            variables["radiance_noise"] = derived(_noise, radiance, decibels, **radiance.attrs)
        for name in ("latitude", "longitude", *ANGLES):
            variables[name] = source.variable(f"{self.mode}/GEODATA/{name}", PIXEL)
        attrs = {"instrument": self.instrument, "source": self.credit}
        if "orbit" in source.attributes():
            attrs["orbit"] = source.attributes()["orbit"]
        return xr.Dataset(variables | self._corners(), attrs=attrs)

    def irradiance(self) -> xr.Dataset:
        """The mean, if the file holds several spectra."""
        if self.role is not Role.IRRADIANCE:
            return super().irradiance()
        source = self.source
        name = f"{self.mode}/OBSERVATIONS/irradiance"
        stored = source[name].dimensions
        along = ["scanline"] if "scanline" in stored else []
        row = "ground_pixel" if "ground_pixel" in stored else "pixel"
        channel = "spectral" if "spectral" in stored else "spectral_channel"  # The first: OMI's mean sun.
        dims = (*along, row, channel)
        values = source.whole(name, dims)
        if (quality := f"{self.mode}/OBSERVATIONS/spectral_channel_quality") in source:
            values[source.whole(quality, dims) != 0] = np.nan
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A channel may be all fill.
            values = np.nanmean(values.reshape(-1, *values.shape[-2:]), axis=0)
        wavelength = self.wavelengths(row, channel, values.shape[1]).values.astype(float)
        variables = {
            "irradiance": (ROW_SPECTRUM, values, {"units": source.attributes(name).get("units", MOLES)}),
            "irradiance_wavelength": (ROW_SPECTRUM, wavelength, {"units": "nm"}),
        }
        return xr.Dataset(variables)

    def _corners(self) -> dict[str, xr.Variable]:
        source, corners = self.source, {}
        for name in ("latitude_bounds", "longitude_bounds"):
            path = f"{self.mode}/GEODATA/{name}"
            if path not in source or source[path].shape[-1:] != (4,):
                return {}
            corners[name] = source.variable(path, (*PIXEL, source[path].dimensions[-1]))
            corners[name].dims = CORNERS
        return corners

    def _screened_radiance(self) -> xr.Variable:
        """Radiance with NaN wherever a quality flag objects."""
        source, group = self.source, f"{self.mode}/OBSERVATIONS"
        radiance = source.variable(f"{group}/radiance", SPECTRUM)
        rules = (
            ("spectral_channel_quality", SPECTRUM, _ANY_BIT),
            ("ground_pixel_quality", PIXEL, REJECTED_PIXELS),
            ("xtrack_quality", PIXEL, _ANY_BIT),  # OMI's row anomaly.
        )
        flags = [
            (source.variable(f"{group}/{name}", dims, raw=True), bits)
            for name, dims, bits in rules
            if f"{group}/{name}" in source
        ]
        latest: dict[str, np.ndarray] = {}  # The noise needs the same block again, and unpacking it is slow.

        def screened(key: Key) -> np.ndarray:
            values = latest.get(repr(key))
            if values is None:
                values = radiance[key].values
                for flag, bits in flags:
                    quality = flag[key[: flag.ndim]].values
                    objection = quality if bits == _ANY_BIT else quality.astype(np.int64) & bits
                    values[objection != 0] = np.nan
                latest.clear()
                latest[repr(key)] = values
            return values.copy()

        units = radiance.attrs.get("units", f"{MOLES} sr-1")
        return lazy_variable(SPECTRUM, radiance.shape, radiance.dtype, screened, units=units)


def _noise(radiance: np.ndarray, decibels: np.ndarray) -> np.ndarray:
    """1 sigma = |radiance| / 10^(|dB| / 10): the file gives the ratio of signal and noise in decibels."""
    return np.abs(radiance) * np.exp(np.abs(decibels) * -_LN_PER_DECIBEL)
