"""Direct radiative transfer with SASKTRAN2. The public functions are here; they need the ``train`` extra."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from amfnet.emulator.basis import SPAN
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxLight, BoxRequest
from amfnet.physics.records import Record
from amfnet.physics.scenes import flatten
from amfnet.rt.box_model import BoxModel
from amfnet.rt.model import Model

__all__ = ["amf", "box_amf", "box_light"]

_LIMITS = {
    "solar_zenith_deg": (0, 89.99),
    "viewing_zenith_deg": (0, 85),
    "relative_azimuth_deg": (-360, 360),
    "albedo": (0, 1),
    "pressure_hpa": (130, 1100),
}
_OZONE_LIMITS = _LIMITS | {"latitude_deg": (-90, 90), "land_fraction": (0, 1)}
_BOX_LIMITS = _LIMITS | {
    "wavelength_nm": (box_air.SPAN.low_nm, box_air.SPAN.high_nm),
    "ozone_du": (0, 750),
    "aerosol_od": (0, 3),
}


def _within(scenes: Record, limits: Mapping[str, tuple[float, float]]) -> np.ndarray:
    values = scenes.arrays()
    return np.all([(values[name] >= low) & (values[name] <= high) for name, (low, high) in limits.items()], 0)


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
    valid &= _within(scenes, _OZONE_LIMITS)
    result = np.full(valid.size, np.nan)
    for value in np.unique(np.broadcast_to(wavelength, valid.shape)[valid]):
        which = valid & (wavelength == value)
        result[which] = Model().spectra(scenes[which], np.array([value])).amf[:, 0]
    return result.reshape(shape)


def box_light(
    *,
    solar_zenith_deg: ArrayLike,
    viewing_zenith_deg: ArrayLike,
    relative_azimuth_deg: ArrayLike,
    albedo: ArrayLike,
    pressure_hpa: ArrayLike,
    wavelength_nm: ArrayLike,
    level_hpa: ArrayLike,
    ozone_du: ArrayLike = 300.0,
    aerosol_od: ArrayLike = 0.0,
) -> BoxLight:
    """Box AMFs and reflectance by polarised, spherical RT: what ``BoxEmulator.light`` emulates.

    The arguments are those of ``BoxEmulator.box_amf``. The valid range is wider: solar zenith up to 89.99,
    viewing zenith up to 85, floors of 130-1100 hPa, 0-750 DU and aerosol optical depths up to 3. Outside it
    the results are NaN. Scenes that differ only in their view share a solution.
    """
    request = BoxRequest.of(locals(), level_hpa, float)
    valid = _within(request.scenes, _BOX_LIMITS)
    light = BoxLight(np.full(request.level_hpa.shape, np.nan), np.full(valid.size, np.nan))
    light.box_amf[valid], light.reflectance[valid] = BoxModel().light(
        request.scenes[valid], request.level_hpa[valid]
    )
    return request.shaped(light)


def box_amf(
    *,
    solar_zenith_deg: ArrayLike,
    viewing_zenith_deg: ArrayLike,
    relative_azimuth_deg: ArrayLike,
    albedo: ArrayLike,
    pressure_hpa: ArrayLike,
    wavelength_nm: ArrayLike,
    level_hpa: ArrayLike,
    ozone_du: ArrayLike = 300.0,
    aerosol_od: ArrayLike = 0.0,
) -> np.ndarray:
    """The box AMFs (..., level) of ``box_light``: what ``BoxEmulator.box_amf`` emulates."""
    return box_light(**locals()).box_amf
