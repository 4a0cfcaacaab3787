"""TEMPO level 1: radiance (RAD_L1) and irradiance (IRR_L1), with the slit. A mirror step is a scanline."""

import math
from functools import cached_property

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import (
    channel_flags,
    flag_indicator,
    mean_spectrum,
    named_bits,
    screened,
    stated_sun_distance,
    surface_pressure,
)
from amfnet.data.instruments.wavelengths import chebyshev_basis, check_terms, from_series, nearest_channel
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import SUN_DISTANCE, NetcdfReader, Role
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import GPS_EPOCH, atomic_times
from amfnet.data.units import PHOTONS
from amfnet.physics.units import sun_distance_au
from amfnet.physics.window import Window

BANDS = {"band_290_490_nm": Window(290, 490), "band_540_740_nm": Window(540, 740)}

_ECLIPSE = 1 << 5  # Of ground_pixel_quality_flag, if the file does not name its bits.
_SNOWY_FRACTION = 0.5


class TempoRadiance(NetcdfReader):
    instrument = "TEMPO"
    product = "TEMPO level-1 radiance"
    credit = "TEMPO level 1 (NASA, SAO)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return any(f"{band}/{cls.role}" in source for band in BANDS)

    @cached_property
    def group(self) -> str:
        return self.band(BANDS)

    def times(self) -> np.ndarray:
        return atomic_times(self.source, "time", GPS_EPOCH)

    def radiance(self) -> xr.Dataset:
        source, group = self.source, self.group
        radiance = self._flux()
        variables = {"radiance": radiance, "time": xr.Variable("scanline", self.times())}
        variables |= self._wavelengths(radiance.shape[-1])
        if (name := f"{group}/radiance_error") in source:
            if np.dtype(source[name].dtype).kind == "f":
                error = source.variable(name, axes=SPECTRUM)
                variables["radiance_noise"] = derived(np.asarray, error, units=error.attrs.get("units", ""))
            else:
                self.notes.append("radiance_error is packed, as in early versions, and was left out.")
        for name in ("latitude", "longitude", *ANGLES):
            variables[name] = source.variable(f"{group}/{name}", axes=PIXEL)
        if all(f"{group}/{name}_bounds" in source for name in ("latitude", "longitude")):
            for name in ("latitude_bounds", "longitude_bounds"):
                variables[name] = source.variable(f"{group}/{name}", axes=CORNERS)
        return xr.Dataset(variables | self._scene(), attrs=self._sun_distance())

    def _flux(self) -> xr.Variable:
        """The radiance or irradiance, with NaN where any flag is set. Saturation is among them."""
        source = self.source
        flux = source.variable(f"{self.group}/{self.role}", axes=SPECTRUM)
        flux.attrs = {"units": flux.attrs.get("units", PHOTONS)}
        return screened(flux, channel_flags(source, f"{self.group}/pixel_quality_flag"))

    def _wavelengths(self, channels: int) -> dict[str, xr.Variable]:
        """A Chebyshev series: the radiance's is added to the nominal wavelengths, the sun's is not."""
        source, name = self.source, f"{self.group}/wavecal_params"
        nominal = None
        if self.role is Role.RADIANCE or name not in source:
            nominal = source.whole(f"{self.group}/nominal_wavelength", axes=ROW_SPECTRUM)
        if name not in source:
            return {"wavelength": xr.Variable(ROW_SPECTRUM, nominal)}
        coefficients = source.variable(name, axes=(*PIXEL, "term"))
        stored = coefficients.shape[-1]
        terms = min(int(np.ravel(coefficients.attrs.get("num_coefficients", stored))[0]), stored)
        check_terms(terms, name, self.path)
        return from_series(coefficients[..., :terms], chebyshev_basis(terms, channels), self.window, nominal)

    def _scene(self) -> dict[str, xr.Variable]:
        source, scene = self.source, {}
        if (name := f"{self.group}/terrain_height") in source:
            scene["surface_pressure"] = surface_pressure(source, name, source.variable(name, axes=PIXEL), "m")
        if (name := f"{self.group}/snow_ice_fraction") in source:
            scene["snow_ice"] = derived(_is_snowy, source.variable(name, axes=PIXEL))
        if (name := f"{self.group}/ground_pixel_quality_flag") in source:
            flags = source.variable(name, axes=PIXEL, raw=True)
            scene["eclipse"] = flag_indicator(flags, named_bits(flags, ["eclipse"], _ECLIPSE))
        return scene

    def _sun_distance(self) -> dict[str, float]:
        """Neither spectrum is at 1 AU, and the sun may have been measured days before."""
        stated = self.source.whole("earth_sun_distance") if "earth_sun_distance" in self.source else None
        distance = stated_sun_distance(stated)
        if distance is None:
            by_date = sun_distance_au(self.times())
            distance = next((float(au) for au in by_date if np.isfinite(au)), None)
        return {} if distance is None else {SUN_DISTANCE: distance}


class TempoIrradiance(TempoRadiance):
    product = "TEMPO level-1 irradiance"
    role = Role.IRRADIANCE

    def irradiance(self) -> xr.Dataset:
        flux = self._flux()
        grid = self._wavelengths(flux.shape[-1])["wavelength"]
        variables = {"irradiance": mean_spectrum(flux, self.path), "irradiance_wavelength": grid}
        return xr.Dataset(variables | self._slit(grid.values), attrs=self._sun_distance())

    def _slit(self, grid_nm: np.ndarray) -> dict[str, xr.Variable]:
        """At the window's centre: exp(-|d / (w + a)|^k) on the red side, and w - a on the blue.

        So FWHM = 2 w (ln 2)^(1 / k), and the asymmetry is a / w.
        """
        rows, centre = np.arange(len(grid_nm)), nearest_channel(grid_nm, self.window.centre_nm)

        def at_centre(name: str) -> np.ndarray:
            if f"{self.group}/{name}" not in self.source:
                return np.full(rows.size, np.nan)
            return self.source.whole(f"{self.group}/{name}", axes=ROW_SPECTRUM)[rows, centre]

        half_width, shape, asymmetry = map(at_centre, ("sf_hw1e", "sf_shape", "sf_asym"))
        known = (half_width > 0) & (shape > 0)
        if not known.any():
            return {}
        half_width, shape = np.where(known, half_width, np.nan), np.where(known, shape, np.nan)
        return {
            "slit_fwhm": xr.Variable("ground_pixel", 2 * half_width * math.log(2) ** (1 / shape)),
            "slit_shape": xr.Variable("ground_pixel", shape),
            "slit_asymmetry": xr.Variable("ground_pixel", asymmetry / half_width),
        }


def _is_snowy(fraction: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(fraction), np.nan, fraction >= _SNOWY_FRACTION)
