"""Direct radiative transfer with SASKTRAN2. ``amf`` is the public interface; it needs the ``train`` extra."""

import numpy as np
from numpy.typing import ArrayLike

from amfnet.emulator.basis import SPAN
from amfnet.physics.scenes import flatten
from amfnet.rt.model import Model

__all__ = ["amf"]

_LIMITS = {
    "solar_zenith_deg": (0, 89.99),
    "viewing_zenith_deg": (0, 85),
    "relative_azimuth_deg": (-360, 360),
    "albedo": (0, 1),
    "pressure_hpa": (130, 1100),
    "latitude_deg": (-90, 90),
    "land_fraction": (0, 1),
}


def amf(
    *,
    solar_zenith_deg: ArrayLike,
    viewing_zenith_deg: ArrayLike,
    relative_azimuth_deg: ArrayLike,
    albedo: ArrayLike,
    pressure_hpa: ArrayLike,
    latitude_deg: ArrayLike,
    land_fraction: ArrayLike,
    ozone_du: ArrayLike | None = None,
    profile_du: ArrayLike | None = None,
    wavelength_nm: ArrayLike = 325.5,
) -> np.ndarray:
    """Ozone air mass factor by polarised, spherical RT: the quantity that ``Emulator.amf`` emulates.

    The arguments are those of ``Emulator.amf``. The valid range is wider: solar zenith up to 89.99,
    viewing zenith up to 85, floors of 130-1100 hPa and any profile with no negative layer. Outside it
    the result is NaN.
    """
    scalars = (
        solar_zenith_deg,
        viewing_zenith_deg,
        relative_azimuth_deg,
        albedo,
        pressure_hpa,
        latitude_deg,
        land_fraction,
    )
    scenes, wavelength, shape = flatten(scalars, ozone_du, profile_du, wavelength_nm, SPAN, float)
    ozone = scenes.ozone_du
    valid = (
        np.isfinite(wavelength)
        & np.isfinite(ozone).all(axis=1)
        & (ozone >= 0).all(axis=1)
        & ozone.any(axis=1)
    )
    for name, (low, high) in _LIMITS.items():
        valid &= (getattr(scenes, name) >= low) & (getattr(scenes, name) <= high)
    result = np.full(valid.size, np.nan)
    for value in np.unique(np.broadcast_to(wavelength, valid.shape)[valid]):
        which = valid & (wavelength == value)
        result[which] = Model().spectra(scenes[which], np.array([value])).amf[:, 0]
    return result.reshape(shape)
