"""OMI level 1B of collection 4: radiance and irradiance."""

import warnings

import numpy as np
import xarray as xr

from amfnet.data.instruments.knmi_layout import KnmiReader, has_wavelength_polynomials
from amfnet.data.level1.layout import ROW_SPECTRUM
from amfnet.data.level1.reader import Role
from amfnet.data.netcdf.lazy import spread
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.window import Window

BANDS = {"BAND2": Window(307, 383), "BAND3": Window(349, 504)}  # UV-2 and VIS.

_MAX_COEFFICIENTS = 16  # The product has 5.
_SAMPLED_SCANLINES = 64  # For the median of the coefficients.


class OmiRadiance(KnmiReader):
    instrument = "OMI"
    product = "OMI level-1B radiance (collection 4)"
    credit = "Aura OMI level 1B (KNMI, NASA)"
    bands = BANDS

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return has_wavelength_polynomials(source, cls.role)

    def wavelengths(self, row: str, channel: str, channels: int) -> xr.Variable:
        """Each row's median grid along the orbit: the sum over n of c_n (channel - reference column)^n."""
        source = self.source
        name = f"{self.mode}/INSTRUMENT/wavelength_coefficient"
        stored = source[name]
        if not stored.ndim or not 1 <= stored.shape[-1] <= _MAX_COEFFICIENTS:
            raise InputError(
                f"{self.path}: {name} does not end in a dimension of 1 to {_MAX_COEFFICIENTS} coefficients"
            )
        along = ("scanline",) if "scanline" in stored.dimensions else ()
        variable = source.variable(name, (*along, row, stored.dimensions[-1]))
        if along:
            variable = variable[spread(len(variable), _SAMPLED_SCANLINES)]
        sample = variable.values.astype(float).reshape(-1, *variable.shape[-2:])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A row may be all fill.
            coefficients = np.nanmedian(sample, axis=0)
            reference = np.nanmedian(source.whole(f"{self.mode}/INSTRUMENT/wavelength_reference_column"))
        wavelength = np.polynomial.polynomial.polyval(np.arange(channels) - reference, coefficients.T)
        return xr.Variable(ROW_SPECTRUM, wavelength, {"units": "nm"})


class OmiIrradiance(OmiRadiance):
    product = "OMI level-1B irradiance (collection 4)"
    role = Role.IRRADIANCE
