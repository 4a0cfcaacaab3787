"""OMI level 1B of collection 4: radiance and irradiance."""

import warnings

import numpy as np
import xarray as xr

from amfnet.data.instruments.knmi_layout import KnmiReader, holds
from amfnet.data.instruments.wavelengths import check_terms, from_series
from amfnet.data.level1.reader import Role
from amfnet.data.netcdf.source import Source
from amfnet.physics.window import Window

BANDS = {"BAND2": Window(307, 383), "BAND3": Window(349, 504)}  # UV-2 and VIS.


class OmiRadiance(KnmiReader):
    instrument = "OMI"
    product = "OMI level-1B radiance (collection 4)"
    credit = "Aura OMI level 1B (KNMI, NASA)"
    bands = BANDS

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return holds(source, cls.role, "wavelength_coefficient")

    def wavelengths(self, row: str, channel: str, channels: int) -> dict[str, xr.Variable]:
        """The sum over n of c_n (channel - reference column)^n, for each spectrum."""
        source = self.source
        name = self.name("INSTRUMENT/wavelength_coefficient")
        stored = source[name]
        terms = stored.shape[-1] if stored.ndim else 0
        check_terms(terms, name, self.path)
        if "scanline" in stored.dimensions:
            coefficients = source.variable(name, ("scanline", row, stored.dimensions[-1]))
        else:
            coefficients = source.variable(name, (row, stored.dimensions[-1])).set_dims(
                ("scanline", row, stored.dimensions[-1])
            )
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            reference = np.nanmedian(source.whole(self.name("INSTRUMENT/wavelength_reference_column")))
        basis = np.polynomial.polynomial.polyvander(np.arange(channels) - reference, terms - 1).T
        wavelengths = from_series(coefficients, basis, self.window)
        if "scanline" not in stored.dimensions:
            del wavelengths["wavelength_offset"]
        return wavelengths


class OmiIrradiance(OmiRadiance):
    product = "OMI level-1B irradiance (collection 4)"
    role = Role.IRRADIANCE
