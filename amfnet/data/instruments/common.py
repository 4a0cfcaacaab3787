"""What the missions' files have in common: flags, units to convert, and product names."""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.data.level1.layout import ROW_SPECTRUM, SPECTRUM
from amfnet.data.netcdf.lazy import derived, remembered
from amfnet.data.netcdf.limits import MAX_SCANLINE_VALUES
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.surface import pressure_at_height

TO_HPA = {"pa": 0.01, "pascal": 0.01, "pascals": 0.01, "kpa": 10.0} | dict.fromkeys(
    ("hpa", "hectopascal", "hectopascals", "mb", "mbar", "millibar", "millibars"), 1.0
)
TO_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {"km": 1000.0}
#: As the bits of a flag: every one of them counts.
ANY_BIT = -1

_METRES_IN_AU = 149_597_870_700
_SUN_DISTANCES_AU = (0.97, 1.03)


def converted(
    source: Source, name: str, variable: xr.Variable, factors: dict[str, float], default: str
) -> xr.Variable:
    """``variable`` times the factor of its ``units``, which are ``default`` if it names none."""
    stated = str(variable.attrs.get("units", "")).strip(" []") or default
    if stated.casefold() not in factors:
        raise InputError(f"{source.path}: {name} is in {stated!r}, not one of {', '.join(factors)}")
    return derived(lambda values: values * factors[stated.casefold()], variable)


def standard_flux(flux: xr.Variable, default: str) -> xr.Variable:
    """A radiance, irradiance or noise, with watts over any lengths turned into W m-2 nm-1.

    ``default`` is the product's unit, for a variable that states none. Other units are left as they are.
    """
    stated = flux.attrs.get("units") or flux.attrs.get("Units") or default
    factor = units.as_watts(stated)
    if factor is None:
        return derived(np.asarray, flux, units=str(stated))
    return derived(lambda values: values * factor, flux, units=units.WATTS)


def surface_pressure(source: Source, name: str, height: xr.Variable, default_units: str) -> xr.Variable:
    """In hPa, from the terrain's height in the standard atmosphere."""

    def pressure(height_m: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return pressure_at_height(height_m)

    return derived(pressure, converted(source, name, height, TO_METRES, default_units))


def mean_spectrum(flux: xr.Variable, path: object) -> xr.Variable:
    """An irradiance (scanline, ground_pixel, spectral_channel) as its mean over the scanlines."""
    if flux.size > MAX_SCANLINE_VALUES:
        raise InputError(f"{path}: irradiance has more values than the limit of {MAX_SCANLINE_VALUES:,}")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A channel may be all fill.
        return xr.Variable(ROW_SPECTRUM, np.nanmean(flux.values.astype(float), axis=0), flux.attrs)


def stated_sun_distance(stated: object) -> float | None:
    """An Earth-Sun distance in AU, from one in m, km or AU. None for a fill, or anything else."""
    try:
        distance = float(np.ravel(np.asarray(stated, float))[0])
    except (ValueError, IndexError):
        return None
    in_au = (distance / _METRES_IN_AU, distance * 1000 / _METRES_IN_AU, distance)
    return next((au for au in in_au if _SUN_DISTANCES_AU[0] < au < _SUN_DISTANCES_AU[1]), None)


def channel_flags(source: Source, name: str) -> list[tuple[xr.Variable, int]]:
    """For ``screened``: flags for each channel of each spectrum, of which any rejects; none if absent."""
    return [(source.variable(name, axes=SPECTRUM, raw=True), ANY_BIT)] if name in source else []


def indicator(variable: xr.Variable, lowest: float, highest: float) -> xr.Variable:
    """1 where ``variable`` lies in a range, else 0."""
    return derived(lambda values: (values >= lowest) & (values <= highest), variable)


def any_set(flags: np.ndarray, bits: int) -> np.ndarray:
    """Whether any of the bits is set. xarray saves flags as floats, with NaN for a fill: that has all set."""
    if bits == ANY_BIT:
        return flags != 0
    return (np.nan_to_num(flags, nan=ANY_BIT).astype(np.int64) & bits) != 0


def flag_indicator(flags: xr.Variable, bits: int) -> xr.Variable:
    """1 where any of the bits is set, else 0."""
    return derived(lambda values: any_set(values, bits), flags)


def named_bits(flags: xr.Variable, words: Iterable[str], default: int) -> int:
    """The bits whose ``flag_meanings`` hold any of the words; ``default`` if the file does not name them."""
    meanings = str(flags.attrs.get("flag_meanings", "")).replace(",", " ").casefold().split()
    masks = np.ravel(flags.attrs.get("flag_masks", []))
    if not meanings or len(meanings) != masks.size or masks.dtype.kind not in "iu":
        return default
    bits = 0
    for meaning, mask in zip(meanings, masks, strict=True):
        if any(word in meaning for word in words):
            bits |= int(mask)
    return bits


def screened(flux: xr.Variable, objections: Iterable[tuple[xr.Variable, int]]) -> xr.Variable:
    """``flux`` with NaN wherever one of the flags has one of its bits set."""
    objections = list(objections)

    def screen(values: np.ndarray, *flags: np.ndarray) -> np.ndarray:
        for flag, (_, bits) in zip(flags, objections, strict=True):
            if flag.any():
                values = np.where(any_set(flag, bits), np.nan, values)
        return values

    # The noise is often derived from the same block, and unpacking that is slow.
    return remembered(derived(screen, flux, *(flags for flags, _ in objections), **flux.attrs))


def stated_product(source: Source) -> set[str]:
    """The root attributes ``sensor`` and ``product_type``, in upper case and without their padding."""
    attributes = source.attributes()
    names = [attributes[key] for key in ("sensor", "product_type") if key in attributes]
    return {str(name).upper().strip(" _") for name in names}
