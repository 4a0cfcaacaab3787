"""Sentinel-5 level 1B: radiance in the UV and visible (SN5_1B_UVR), and irradiance (SN5_1B_IRR)."""

from functools import cached_property

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import channel_flags, flag_indicator, mean_spectrum, named_bits, screened
from amfnet.data.instruments.wavelengths import chebyshev_basis, check_terms, from_series
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL, SPECTRUM
from amfnet.data.level1.reader import NetcdfReader, Role
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import scanline_times
from amfnet.data.units import MOLES
from amfnet.errors import InputError

_NOISE_STEPS_PER_E_FOLD = 20


def _band_groups(source: Source, role: Role) -> list[str]:
    """Some files have their bands in a group ``data``, and some at the root."""
    parents = {"": source.root} | ({"data/": source["data"]} if "data" in source.root.groups else {})
    groups = [f"{prefix}{name}" for prefix, parent in parents.items() for name in parent.groups]
    return [group for group in groups if "band" in group and f"{group}/observation_data/{role}" in source]


class Sentinel5Radiance(NetcdfReader):
    instrument = "Sentinel-5"
    product = "Sentinel-5 level-1B radiance"
    credit = "Contains modified Copernicus Sentinel-5 data"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return bool(_band_groups(source, cls.role))

    @cached_property
    def group(self) -> str:
        """The band whose own wavelengths cover most of the window."""
        spans_nm = {}
        for group in _band_groups(self.source, self.role):
            if any(name in self.source for name in self._coefficient_names(group)):
                grid = self._wavelengths(group)["wavelength"].values
                inside = grid[self.window.contains(grid)]
                spans_nm[group] = np.ptp(inside) if inside.size else 0.0
        if not spans_nm:
            raise InputError(f"{self.path}: has no wavelength coefficients in instrument_data")
        if not any(spans_nm.values()):
            raise InputError(
                f"{self.path}: none of {', '.join(spans_nm)} holds the fitting window, {self.window}"
            )
        return max(spans_nm, key=spans_nm.__getitem__)

    def times(self) -> np.ndarray:
        return scanline_times(
            self.source, f"{self.group}/observation_data", "seconds", "days since 2020-01-01"
        )

    def radiance(self) -> xr.Dataset:
        source, group = self.source, self.group
        radiance = self._flux()
        variables = {"radiance": radiance, "time": xr.Variable("scanline", self.times())}
        variables |= self._wavelengths(group)
        if (name := f"{group}/observation_data/radiance_noise") in source:
            variables["radiance_noise"] = derived(_noise, radiance, source.variable(name, axes=SPECTRUM))
        for name in ("latitude", "longitude", *ANGLES):
            variables[name] = source.variable(f"{group}/geolocation_data/{name}", axes=PIXEL)
        corners = {
            name: f"{group}/geolocation_data/{name}" for name in ("latitude_bounds", "longitude_bounds")
        }
        if all(path in source for path in corners.values()):
            variables |= {name: source.variable(path, axes=CORNERS) for name, path in corners.items()}
        if (name := f"{group}/observation_data/ground_pixel_quality") in source:
            flags = source.variable(name, axes=PIXEL, raw=True)
            if bits := named_bits(flags, ["eclipse"], 0):  # Its bits are known only if the file names them.
                variables["eclipse"] = flag_indicator(flags, bits)
        return xr.Dataset(variables)

    def _flux(self) -> xr.Variable:
        source, group = self.source, f"{self.group}/observation_data"
        flux = source.variable(f"{group}/{self.role}", axes=SPECTRUM)
        flux.attrs = {"units": flux.attrs.get("units", MOLES)}
        return screened(flux, channel_flags(source, f"{group}/spectral_channel_quality"))

    def _coefficient_names(self, group: str) -> list[str]:
        return [
            f"{group}/instrument_data/{kind}_wavelength_coefficients" for kind in ("calibrated", "nominal")
        ]

    def _wavelengths(self, group: str) -> dict[str, xr.Variable]:
        """A Chebyshev series for each spectrum: the calibrated one, and the nominal where that is missing."""
        names = [name for name in self._coefficient_names(group) if name in self.source]
        series = [self.source.variable(name, axes=(*PIXEL, "term")) for name in names]
        terms = series[0].shape[-1]
        check_terms(terms, names[0], self.path)
        coefficients = series[0] if series[-1].shape != series[0].shape else derived(_first_known, *series)
        channels = self.source.variable(f"{group}/observation_data/{self.role}", axes=SPECTRUM).shape[-1]
        return from_series(coefficients, chebyshev_basis(terms, channels), self.window)


class Sentinel5Irradiance(Sentinel5Radiance):
    product = "Sentinel-5 level-1B irradiance"
    role = Role.IRRADIANCE

    def irradiance(self) -> xr.Dataset:
        grid = self._wavelengths(self.group)["wavelength"]
        return xr.Dataset(
            {"irradiance": mean_spectrum(self._flux(), self.path), "irradiance_wavelength": grid}
        )


def _first_known(*series: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(series[0]), series[-1], series[0])


def _noise(radiance: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """1 sigma = |radiance| / exp(stored / 20). These are not TROPOMI's decibels."""
    return np.abs(radiance) * np.exp(-stored / _NOISE_STEPS_PER_E_FOLD)
