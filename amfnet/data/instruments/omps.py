"""The OMPS Nadir Mapper's level 1B (NASA's NMEV-L1B, version 2), in HDF5, with its own sun."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.instruments.common import channel_flags, flag_indicator, named_bits, screened, standard_flux
from amfnet.data.instruments.wavelengths import from_table
from amfnet.data.level1.layout import CORNERS, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import NetcdfReader
from amfnet.data.netcdf.limits import check_sizes
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import TAI93, atomic_times
from amfnet.physics.units import sun_distance_au

_SCIENCE, _CALIBRATION, _GEOLOCATION = (
    f"BinScheme1/{name}Data" for name in ("Science", "Calibration", "Geolocation")
)
#: amfnet's name -> the product's, as its readers spell it.
_GEOMETRY = {
    "latitude": ("Latitude",),
    "longitude": ("Longitude",),
    "solar_zenith_angle": ("SolarZenithAngle",),
    "viewing_zenith_angle": ("SatelliteZenithAngle",),
    "solar_azimuth_angle": ("SolarAzimuthAngle", "SolarAzimuth"),
    "viewing_azimuth_angle": ("SatelliteAzimuthAngle", "SatelliteAzimuth"),
}
_UNITS = "W cm-3"
_ECLIPSE = 1 << 8  # Of GroundPixelQualityFlags. Recalled, not checked against a source.
_LONGEST_STAMP = 64  # The product's have 27 characters.


class OmpsNadirMapper(NetcdfReader):
    instrument = "OMPS-NM"
    product = "OMPS Nadir Mapper level 1B"
    credit = "OMPS Nadir Mapper level 1B (NASA)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return f"{_SCIENCE}/Radiance" in source

    def times(self) -> np.ndarray:
        """From the dates in text, which need no leap seconds; else from TAI93."""
        text, counts = f"{_GEOLOCATION}/UTC_CCSDS_A", f"{_GEOLOCATION}/ImageMidpoint_TAI93"
        times = self._dates(text) if text in self.source else None
        if times is None or (np.isnat(times).all() and counts in self.source):
            return atomic_times(self.source, counts, TAI93)
        return times

    def radiance(self) -> xr.Dataset:
        source = self.source
        stored = source.variable(f"{_SCIENCE}/Radiance", axes=SPECTRUM)
        objections = channel_flags(source, f"{_SCIENCE}/PixelQualityFlags")
        variables = {
            "radiance": screened(standard_flux(stored, _UNITS), objections),
            "time": xr.Variable("scanline", self.times()),
        }
        if (name := f"{_SCIENCE}/RadianceError") in source:
            error = source.variable(name, axes=SPECTRUM)
            error.attrs = stored.attrs
            variables["radiance_noise"] = standard_flux(error, _UNITS)
        variables |= from_table(
            source.variable(f"{_CALIBRATION}/BandCenterWavelengths", axes=SPECTRUM), self.window
        )
        return xr.Dataset(variables | self._geolocation() | self._sun(variables["time"].values))

    def _dates(self, name: str) -> np.ndarray | None:
        stored = self.source[name]
        if stored.ndim not in (1, 2) or max(stored.shape[1:], default=0) > _LONGEST_STAMP:
            return None
        check_sizes({"scanline": len(stored)}, self.path)
        stored.set_auto_mask(False)
        stamps = [
            stamp if isinstance(stamp, str) else np.asarray(stamp).tobytes().decode("latin-1")
            for stamp in stored[:]
        ]
        dates = pd.to_datetime(
            [stamp.strip("\0 ") for stamp in stamps], format="ISO8601", utc=True, errors="coerce"
        )
        return dates.tz_localize(None).to_numpy().astype("datetime64[ns]")

    def _geolocation(self) -> dict[str, xr.Variable]:
        source, variables = self.source, {}
        for name, spellings in _GEOMETRY.items():
            paths = [f"{_GEOLOCATION}/{spelling}" for spelling in spellings]
            variables[name] = source.variable(
                next((path for path in paths if path in source), paths[0]), axes=PIXEL
            )
            variables[name].attrs = {}  # Degrees, in free text.
        corners = {
            f"{name.lower()}_bounds": f"{_GEOLOCATION}/{name}Corner" for name in ("Latitude", "Longitude")
        }
        if all(path in source for path in corners.values()):
            for name, path in corners.items():
                variables[name] = source.variable(path, axes=CORNERS)
                variables[name].attrs = {}
        if (path := f"{_GEOLOCATION}/GroundPixelQualityFlags") in source:
            flags = source.variable(path, axes=PIXEL, raw=True)
            variables["eclipse"] = flag_indicator(flags, named_bits(flags, ["eclipse"], _ECLIPSE))
        return variables

    def _sun(self, times: np.ndarray) -> dict[str, xr.Variable]:
        """Taken to hold at the Earth-Sun distance of the day, unless its attributes say 1 AU."""
        name = f"{_CALIBRATION}/SolarFlux"
        if name not in self.source:
            return {}
        stored = self.source.variable(name, axes=ROW_SPECTRUM)
        irradiance = standard_flux(stored, _UNITS).load()
        if re.search(
            r"\b(1(\.0*)?|one) ?(a\.?u\b|astronomical)", " ".join(map(str, stored.attrs.values())).casefold()
        ):
            irradiance = irradiance.copy(data=irradiance.values / np.nanmedian(sun_distance_au(times)) ** 2)
            self.notes.append("The solar flux was brought from 1 AU to the Earth-Sun distance of the day.")
        wavelength = self.source.whole(f"{_CALIBRATION}/SolarFluxWavelengths", axes=ROW_SPECTRUM)
        return {"irradiance": irradiance, "irradiance_wavelength": xr.Variable(ROW_SPECTRUM, wavelength)}
