"""The units of radiance and irradiance in level 1."""

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.errors import InputError
from amfnet.physics.window import Window

_SUN_WATTS = 1.0  # W m-2 nm-1 from 320 to 500 nm, to within a factor of two.
_REFLECTANCE = (0.01, 10.0)  # Any sunlit scene, with a wide margin.
_RELATIVE_NOISE = ("db", "decibel", "decibels", "%", "percent", "per cent")
_SUNLIT_DEG = 88  # Beyond this solar zenith angle, dividing by its cosine says little.
_BRIGHTEST_SCANLINES = 4  # Those whose radiance is read.
_CHANNELS_EACH_SIDE = 2  # Of the window's centre.


def match_flux_units(dataset: xr.Dataset, sample: xr.Dataset, window: Window, source: object) -> None:
    """Give radiance and irradiance one unit, in its standard spelling, and check it against the values.

    ``dataset`` is changed in place. ``sample`` is some of its scanlines.
    """
    stated = dataset["radiance"].attrs.get("units") or None
    if "irradiance" in dataset:
        unit = _match_irradiance(dataset, stated, source)
        irradiance = dataset["irradiance"].values
        sun = float(np.median(irradiance[irradiance > 0]))
    else:
        unit = units.flux_unit(stated) if stated else _unit_from_size(sample, window)
        if unit is None:
            found = f"is in {stated!r}" if stated else "has no units"
            raise InputError(
                f"{source}: radiance {found}; without an irradiance "
                f"it must be in {units.MOLES}, {units.PHOTONS} or {units.WATTS}, per sr"
            )
        sun = _typical_sun(unit, window)
    dataset.variables["radiance"].attrs["units"] = f"{unit} sr-1" if unit else stated or "1"
    if "radiance_noise" in dataset:
        _check_noise_unit(dataset["radiance_noise"].attrs.get("units"), unit, source)

    if "cloud_fraction" in dataset:  # The absolute level matters only where clouds are derived from it.
        return
    reflectance = _sunlit_levels(sample, window) / sun
    if not _plausible(reflectance):
        raise InputError(
            f"{source}: radiance gives a reflectance of {np.median(reflectance):.2g}, so its values are "
            f"not in {'the units of irradiance' if 'irradiance' in dataset else unit} per sr"
        )


def _match_irradiance(dataset: xr.Dataset, radiance_stated: str | None, source: object) -> str | None:
    """Convert the irradiance to the unit of the radiance. Returns that unit, if it is a known one."""
    irradiance = dataset.variables["irradiance"]
    if not (irradiance.values > 0).any():
        raise InputError(f"{source}: irradiance holds no positive value")
    sun_stated = irradiance.attrs.get("units") or None
    unit, sun_unit = units.flux_unit(radiance_stated), units.flux_unit(sun_stated)
    if unit and sun_unit:
        if unit != sun_unit:
            grid = dataset.get("irradiance_wavelength", dataset["wavelength"]).values
            with np.errstate(all="ignore"):
                watts = irradiance.values / units.per_watt(sun_unit, grid)
                irradiance.values = watts * units.per_watt(unit, grid)
    elif radiance_stated and sun_stated and not units.same_flux_unit(radiance_stated, sun_stated):
        raise InputError(f"{source}: radiance is in {radiance_stated!r} but irradiance in {sun_stated!r}")
    if radiance_stated is None:
        unit = sun_unit
    irradiance.attrs["units"] = unit or sun_stated or radiance_stated or "1"
    return unit


def _check_noise_unit(stated: object, radiance_unit: str | None, source: object) -> None:
    """Refuse a noise that says it is relative, as the missions' own often is, or in another flux unit."""
    unit = units.flux_unit(stated)
    relative = str(stated).strip().casefold() in _RELATIVE_NOISE
    if relative or (unit and radiance_unit and unit != radiance_unit):
        raise InputError(f"{source}: radiance_noise is in {stated!r}; it must be in the units of radiance")


def _unit_from_size(sample: xr.Dataset, window: Window) -> str | None:
    """The unit of a radiance that states none: arithmetic drops attributes. The three lie 1e5 apart."""
    levels = _sunlit_levels(sample, window)
    for unit in (units.MOLES, units.PHOTONS, units.WATTS):
        if levels.size and _plausible(levels / _typical_sun(unit, window)):
            return unit
    return None


def _typical_sun(unit: str, window: Window) -> float:
    return float(_SUN_WATTS * units.per_watt(unit, window.centre_nm))


def _plausible(reflectance: np.ndarray) -> bool:
    """Whether any value could be a reflectance. With no values there is nothing against it."""
    lowest, highest = _REFLECTANCE
    return not reflectance.size or bool(((reflectance > lowest) & (reflectance < highest)).any())


def _sunlit_levels(sample: xr.Dataset, window: Window) -> np.ndarray:
    """pi I / cos(SZA) near the window's centre, for the usable pixels of the scanlines with most sun."""
    zenith = sample["solar_zenith_angle"].values
    cosine = np.where((zenith >= 0) & (zenith < _SUNLIT_DEG), np.cos(np.radians(zenith)), 0.0)
    distance = np.abs(sample["wavelength"].values - window.centre_nm)
    _, centre = np.unravel_index(np.nanargmin(distance), distance.shape)
    channels = slice(max(int(centre) - _CHANNELS_EACH_SIDE, 0), int(centre) + _CHANNELS_EACH_SIDE + 1)
    brightest = np.argsort(-cosine.sum(axis=1))[:_BRIGHTEST_SCANLINES]
    levels = []
    for line in np.sort(brightest):
        radiance = sample.variables["radiance"][int(line), :, channels].values
        cosines = np.broadcast_to(cosine[line, :, None], radiance.shape)
        usable = (radiance > 0) & (cosines > 0)
        levels.append(np.pi * radiance[usable] / cosines[usable])
    return np.concatenate(levels)
