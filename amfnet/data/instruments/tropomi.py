"""TROPOMI level 1B: radiance (L1B_RA_BD3, L1B_RA_BD4) and irradiance (L1B_IR_UVN)."""

import xarray as xr

from amfnet.data.instruments.knmi_layout import KnmiReader, band_groups, holds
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
        if holds(source, cls.role, "wavelength_coefficient"):  # OMI's mark.
            return False
        return bool(band_groups(source, cls.role)) or holds(source, cls.role, cls.wavelength_name)

    def wavelengths(self, row: str, channel: str, channels: int) -> dict[str, xr.Variable]:
        name = self.name(f"INSTRUMENT/{self.wavelength_name}")
        return {"wavelength": self.source.variable(name, (row, channel))}


class TropomiIrradiance(TropomiRadiance):
    product = "TROPOMI level-1B irradiance"
    role = Role.IRRADIANCE
    wavelength_name = "calibrated_wavelength"
