"""GEMS level 1C: radiance and irradiance. A north-south line of the image is a scanline."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.instruments.common import (
    ANY_BIT,
    flag_indicator,
    named_bits,
    screened,
    standard_flux,
    stated_sun_distance,
    surface_pressure,
)
from amfnet.data.level1.layout import PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import SUN_DISTANCE, NetcdfReader, Role
from amfnet.data.netcdf.lazy import spread
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import decode_time, has_epoch, stated_times
from amfnet.errors import InputError
from amfnet.physics.sun import solar_position

_DIMENSIONS = {"dim_image_x": "scanline", "dim_image_y": "ground_pixel", "dim_image_band": "spectral_channel"}
_GEOMETRY = {
    "latitude": "pixel_latitude",
    "longitude": "pixel_longitude",
    "solar_zenith_angle": "sun_zenith_angle",
    "viewing_zenith_angle": "sc_zenith_angle",
    "solar_azimuth_angle": "sun_azimuth_angle",
    "viewing_azimuth_angle": "sc_azimuth_angle",
}
_FLUX, _TIME = "image_pixel_values", "image_acquisition_time"
_UNITS = "W cm-3"
#: The epochs that other readers take for a time that names none: QDOAS's comment, SAO's, and QDOAS's code.
_EPOCHS = ("2000-01-01 12:00", "2000-01-01 00:00", "1999-12-31 12:00")
_LONGEST_SCAN_HOURS = 3.0  # A scan takes half an hour, and the epochs lie 12 hours apart.
_ZENITH_MISFIT_DEG = 2.0
_SAMPLED_SCANLINES = 8
_SNOW_ICE = 1 << 2  # Of ground_pixel_quality_flag, as in SAO's reader, if the file does not name its bits.


class GemsRadiance(NetcdfReader):
    instrument = "GEMS"
    product = "GEMS level-1C radiance"
    credit = "GEMS level 1C (NIER)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        if _FLUX not in source or "dim_image_band" not in source[_FLUX].dimensions:
            return False
        return ("dim_image_x" in source[_FLUX].dimensions) == (cls.role is Role.RADIANCE)

    def times(self) -> np.ndarray:
        """By the variable's own units, unless they name no epoch, or one that is half a day off."""
        seconds = self.source.whole(_TIME).ravel()
        if has_epoch(self.source.attributes(_TIME).get("units")):
            return self._by_the_sun(stated_times(self.source, _TIME, seconds))
        seconds[seconds <= 0] = np.nan
        candidates = {epoch: decode_time(seconds, f"seconds since {epoch}", self.path) for epoch in _EPOCHS}
        epoch, evidence = self._epoch(candidates)
        self.notes.append(f"The times name no epoch, and were counted from {epoch}: {evidence}.")
        return candidates[epoch]

    def radiance(self) -> xr.Dataset:
        variables = {
            "radiance": self._flux(SPECTRUM),
            "wavelength": self._variable("wavelength", ROW_SPECTRUM),
            "time": xr.Variable("scanline", self.times()),
        }
        variables |= {name: self._variable(own, PIXEL) for name, own in _GEOMETRY.items()}
        if "terrain_height" in self.source:
            height = self._variable("terrain_height", PIXEL)
            variables["surface_pressure"] = surface_pressure(self.source, "terrain_height", height, "m")
        if "ground_pixel_quality_flag" in self.source:
            flags = self._variable("ground_pixel_quality_flag", PIXEL, raw=True)
            for name, word, default in (("eclipse", "eclipse", 0), ("snow_ice", "snow", _SNOW_ICE)):
                if bits := named_bits(flags, [word], default):
                    variables[name] = flag_indicator(flags, bits)
        return xr.Dataset(variables, attrs=self._sun_distance())

    def _variable(self, name: str, dims: tuple[str, ...], raw: bool = False) -> xr.Variable:
        """By the names of its dimensions, so that either order of the product serves."""
        axes = [_DIMENSIONS.get(dim, dim) for dim in self.source[name].dimensions]
        return self.source.variable(name, dims, axes=axes, raw=raw)

    def _flux(self, dims: tuple[str, ...]) -> xr.Variable:
        flux = standard_flux(self._variable(_FLUX, dims), _UNITS)
        if "bad_pixel_mask" not in self.source:
            return flux
        return screened(flux, [(self._variable("bad_pixel_mask", dims, raw=True), ANY_BIT)])

    def _sun_distance(self) -> dict[str, float]:
        distance = stated_sun_distance(self.source.attributes().get("earth_sun_distance"))
        return {} if distance is None else {SUN_DISTANCE: distance}

    def _stamp(self) -> np.datetime64 | None:
        """The time of the scan, to the day at least, from the attributes or else from the file's name."""
        for text in (str(self.source.attributes().get("mission_reference_time", "")), self.path.name):
            if found := re.search(r"(?<!\d)(20\d{6})(?:[_T ]?(\d{4}))?", text):
                stamp = pd.to_datetime(found[1] + (found[2] or "0000"), format="%Y%m%d%H%M", errors="coerce")
                if not pd.isna(stamp):
                    return stamp.to_datetime64().astype("datetime64[ns]")
        return None

    def _epoch(self, candidates: dict[str, np.ndarray]) -> tuple[str, str]:
        for epoch, times in candidates.items():
            if self._is_near_its_stamp(times):
                return epoch, "the file's date says so"
        misfits = {epoch: self._zenith_misfit_deg(times) for epoch, times in candidates.items()}
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] < _ZENITH_MISFIT_DEG:
            return best, "the solar zenith angles say so"
        return _EPOCHS[0], "that is a guess"

    def _by_the_sun(self, stated: np.ndarray) -> np.ndarray:
        """Other readers disagree on noon and midnight, so a stated epoch is checked against the angles."""
        if self._zenith_misfit_deg(stated) < _ZENITH_MISFIT_DEG:
            return stated
        shifted = {hours: stated + np.timedelta64(hours, "h") for hours in (12, -12)}
        fitting = [hours for hours in shifted if self._zenith_misfit_deg(shifted[hours]) < _ZENITH_MISFIT_DEG]
        if not fitting:
            return stated
        # The sun stands almost alike on two days in a row, so the file's date decides between them.
        dated = [hours for hours in fitting if self._is_near_its_stamp(shifted[hours])]
        hours = min(dated or fitting, key=lambda hours: self._zenith_misfit_deg(shifted[hours]))
        self.notes.append(f"The times were moved by {hours:+d} hours, as the solar zenith angles show.")
        return shifted[hours]

    def _is_near_its_stamp(self, times: np.ndarray) -> bool:
        if (stamp := self._stamp()) is None:
            return False
        return bool(np.any(np.abs(times - stamp) / np.timedelta64(1, "h") < _LONGEST_SCAN_HOURS))

    def _zenith_misfit_deg(self, times: np.ndarray) -> float:
        """The median, against the sun's position at these times; infinite if no pixel has an angle."""
        lines = spread(len(times), _SAMPLED_SCANLINES)
        names = (_GEOMETRY[name] for name in ("latitude", "longitude", "solar_zenith_angle"))
        latitude, longitude, zenith = (self._variable(name, PIXEL)[lines].values for name in names)
        misfit = np.abs(solar_position(times[lines, None], latitude, longitude)[0] - zenith)
        return float(np.nanmedian(misfit)) if np.isfinite(misfit).any() else np.inf


class GemsIrradiance(GemsRadiance):
    product = "GEMS level-1C irradiance"
    role = Role.IRRADIANCE

    def times(self) -> np.ndarray:
        """Only to pair it with the radiance of its day."""
        if (stamp := self._stamp()) is not None:
            return np.array([stamp])
        if _TIME not in self.source:
            raise InputError(f"{self.path}: has no date, in its attributes or in its name")
        return stated_times(
            self.source, _TIME, self.source.whole(_TIME).ravel(), f"seconds since {_EPOCHS[0]}"
        )

    def irradiance(self) -> xr.Dataset:
        variables = {
            "irradiance": self._flux(ROW_SPECTRUM).load(),
            "irradiance_wavelength": self._variable("wavelength", ROW_SPECTRUM).load(),
        }
        return xr.Dataset(variables, attrs=self._sun_distance())
