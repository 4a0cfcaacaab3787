"""TROPOMI level 1B: radiance (L1B_RA_BD3, L1B_RA_BD4) and irradiance (L1B_IR_UVN)."""

import xarray as xr

from amfnet.data.instruments.knmi_layout import KnmiReader, band_groups, has_wavelength_polynomials
from amfnet.data.level1.reader import Role
from amfnet.data.netcdf.source import Source
from amfnet.physics.window import Window

BANDS = {"BAND3": Window(305, 400), "BAND4": Window(400, 500)}


class TropomiRadiance(KnmiReader):
    instrument = "TROPOMI"
    product = "TROPOMI level-1B radiance"
    credit = "Contains modified Copernicus Sentinel-5P data"
    bands = BANDS
    wavelength_name = "nominal_wavelength"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return bool(band_groups(source, cls.role)) and not has_wavelength_polynomials(source, cls.role)

    def wavelengths(self, row: str, channel: str, channels: int) -> xr.Variable:
        return self.source.variable(f"{self.mode}/INSTRUMENT/{self.wavelength_name}", (row, channel))


class TropomiIrradiance(TropomiRadiance):
    product = "TROPOMI level-1B irradiance"
    role = Role.IRRADIANCE
    wavelength_name = "calibrated_wavelength"
