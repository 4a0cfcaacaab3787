"""What the missions' files have in common: flags, units to convert, and product names."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.data.netcdf.lazy import derived, remembered
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

TO_HPA = {"pa": 0.01, "pascal": 0.01, "pascals": 0.01, "kpa": 10.0} | dict.fromkeys(
    ("hpa", "hectopascal", "hectopascals", "mb", "mbar", "millibar", "millibars"), 1.0
)
TO_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {"km": 1000.0}
#: As the bits of a flag: every one of them counts.
ANY_BIT = -1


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
