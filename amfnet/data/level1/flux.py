"""The units of radiance and irradiance in level 1."""

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.errors import InputError

_MIDDLE_NM = 330.0
_SUN_WATTS = 1.0  # W m-2 nm-1 near 330 nm, to within a factor of two.
_REFLECTANCE = (0.01, 10.0)  # Any sunlit scene at 330 nm, with a wide margin.


def match_flux_units(dataset: xr.Dataset, sample: xr.Dataset, source: object) -> None:
    """Give radiance and irradiance one unit, in its standard spelling, and check it against the values."""
    stated = dataset["radiance"].attrs.get("units") or None
    unit = units.flux_unit(stated)
    if "irradiance" in dataset:
        irradiance = dataset.variables["irradiance"]
        if not (irradiance.values > 0).any():
            raise InputError(f"{source}: irradiance holds no positive value")
        own = irradiance.attrs.get("units") or None
        own_unit = units.flux_unit(own)
        if unit and own_unit and unit != own_unit:
            grid = dataset.get("irradiance_wavelength", dataset["wavelength"]).values
            with np.errstate(all="ignore"):
                irradiance.values = (
                    irradiance.values * units.per_watt(unit, grid) / units.per_watt(own_unit, grid)
                )
        elif stated and own and not (unit and own_unit) and not units.same_flux_unit(stated, own):
            raise InputError(f"{source}: radiance is in {stated!r} but irradiance in {own!r}")
        unit = unit or (None if stated else own_unit)
        irradiance.attrs["units"] = unit or own or stated or "1"
        sun = float(np.median(irradiance.values[irradiance.values > 0]))
    else:
        if stated is None:  # Arithmetic can drop attributes, and the three units lie 1e5 or more apart.
            levels = _sunlit_levels(sample)
            known = (units.MOLES, units.PHOTONS, units.WATTS)
            unit = next((name for name in known if levels.size and _plausible(levels / _sun(name))), None)
        if unit is None:
            found = f"is in {stated!r}" if stated else "has no units"
            raise InputError(
                f"{source}: radiance {found}; without an irradiance "
                f"it must be in {units.MOLES}, {units.PHOTONS} or {units.WATTS}, per sr"
            )
        sun = _sun(unit)
    dataset.variables["radiance"].attrs["units"] = f"{unit} sr-1" if unit else stated or "1"
    # The absolute level matters only where clouds are derived from it.
    if "cloud_fraction" not in dataset and not _plausible(reflectance := _sunlit_levels(sample) / sun):
        raise InputError(
            f"{source}: radiance gives a reflectance of {np.median(reflectance):.2g}, so its values are "
            f"not in {'the units of irradiance' if 'irradiance' in dataset else unit} per sr"
        )


def _sun(unit: str) -> float:
    return float(_SUN_WATTS * units.per_watt(unit, _MIDDLE_NM))


def _plausible(reflectance: np.ndarray) -> bool:
    return not reflectance.size or bool(
        ((reflectance > _REFLECTANCE[0]) & (reflectance < _REFLECTANCE[1])).any()
    )


def _sunlit_levels(sample: xr.Dataset) -> np.ndarray:
    """pi I / cos(SZA) near 330 nm, for the usable pixels of the four sampled scanlines with most sun."""
    zenith = sample["solar_zenith_angle"].values
    cosine = np.where((zenith >= 0) & (zenith < 88), np.cos(np.radians(zenith)), 0.0)
    distance = np.abs(sample["wavelength"].values - _MIDDLE_NM)
    channel = int(np.unravel_index(np.nanargmin(distance), distance.shape)[1])
    levels = []
    for line in np.sort(np.argsort(-cosine.sum(axis=1))[:4]):
        radiance = sample.variables["radiance"][int(line), :, max(channel - 2, 0) : channel + 3].values
        usable = (radiance > 0) & (cosine[line, :, None] > 0)
        levels.append(np.pi * radiance[usable] / np.broadcast_to(cosine[line, :, None], usable.shape)[usable])
    return np.concatenate(levels)
