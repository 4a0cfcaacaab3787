"""Recognising units, from their names and from the values they leave."""

import math
import re
from collections import Counter

import numpy as np

from amfnet.physics.units import AVOGADRO, PLANCK_TIMES_C

# kind -> (the unit to use, its accepted spellings)
UNITS = {
    "angle": ("degree", r"(arc|decimal)?[ _]?(deg(rees?|s)?|°)([ _]?(n|north|e|east))?"),
    "pressure": ("hPa", r"hpa|hectopascals?|mb|mbar|millibars?"),
    "fraction": ("1", r"1(\.0)?|-|0-1|none|fraction|dimensionless|unitless|no ?units?"),
    "wavelength": ("nm", r"nm|nanomet(er|re)s?|1(\.0*)?e-0?9 ?m"),
    "column": ("DU", r"d\.?u\.?|dobsons?([ _]?units?)?"),
}
# kind -> {wrong unit: the range of values that it leaves}
_SUSPECTS: dict[str, dict[str, tuple[float, float]]] = {
    "pressure": {"Pa": (5e3, 1.2e5), "kPa, bar or atm": (0.05, 110)},
    "fraction": {"per cent": (1.5, 100)},
    "wavelength": {"micrometres or metres": (0, 3), "angstroms": (2000, 12_000)},
}

MOLES = "mol s-1 m-2 nm-1"
PHOTONS = "photons s-1 cm-2 nm-1"
WATTS = "W m-2 nm-1"

_WATTS_IN = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "μw": 1e-6}
_METRES_IN = {"m": 1.0, "cm": 1e-2, "um": 1e-6, "μm": 1e-6, "micron": 1e-6, "nm": 1e-9}
_SYMBOLS = {"ph": "photons", "photon": "photons", "count": "photons", "counts": "photons", "sec": "s",
            "mole": "mol", "moles": "mol", "watt": "w", "watts": "w", "ster": "sr", "sterad": "sr",
            "steradian": "sr", "second": "s", "phot": "photons"}  # fmt: skip
_SUPERSCRIPTS = str.maketrans("⁻¹²³\u2212", "-123-", "{}")


def is_unit(units: object, kind: str) -> bool:
    """Whether ``units`` is absent, or a spelling of the unit of this kind."""
    name = "" if units is None else str(units).strip(" []").casefold()
    return not name or re.fullmatch(UNITS[kind][1], name) is not None


def _powers(units: str) -> dict[str, int]:
    powers: Counter[str] = Counter()
    text = units.casefold().replace("**", "").replace("^", "").translate(_SUPERSCRIPTS)
    for position, part in enumerate(text.split("/")):
        for symbol, power in re.findall(r"([a-zµμ]+|\d[\d.e+-]*)(-?\d+)?", part):
            powers[_SYMBOLS.get(symbol, symbol)] += int(power or 1) * (-1 if position else 1)
    return {symbol: power for symbol, power in powers.items() if power and symbol not in ("sr", "1")}


def flux_unit(units: object) -> str | None:
    """MOLES, PHOTONS or WATTS for any spelling of them, per steradian or not; else None."""
    powers = _powers(str(units))
    if "mol" in powers:
        powers.pop("photons", None)
    return next((known for known in (MOLES, PHOTONS, WATTS) if powers == _powers(known)), None)


def as_watts(units: object) -> float | None:
    """The factor to W m-2 nm-1 from watts over any three lengths, such as W cm-3; else None.

    Whichever of the lengths is the wavelength, the product of their sizes is the same.
    """
    powers = _powers(str(units))
    watts = [_WATTS_IN.get(symbol) for symbol, power in powers.items() if power == 1]
    lengths = {symbol: power for symbol, power in powers.items() if power != 1}
    if (
        len(watts) != 1
        or watts[0] is None
        or sum(lengths.values()) != -3
        or not set(lengths) <= set(_METRES_IN)
    ):
        return None
    per_cubic_metre = math.prod(_METRES_IN[symbol] ** power for symbol, power in lengths.items())
    return watts[0] * per_cubic_metre * _METRES_IN["nm"]


def same_flux_unit(first: object, second: object) -> bool:
    return _powers(str(first)) == _powers(str(second))


def per_watt(unit: str, wavelength_nm: np.ndarray | float) -> np.ndarray | float:
    """1 W m-2 nm-1 in one of the three flux units."""
    photons = wavelength_nm * 1e-9 / PLANCK_TIMES_C
    return {WATTS: 1.0, PHOTONS: photons * 1e-4, MOLES: photons / AVOGADRO}[unit]


def betrayed_unit(values: np.ndarray, kind: str) -> str | None:
    """The wrong unit that the bulk of the values is in, if any. A few stray values prove nothing."""
    values = values[np.isfinite(values)]
    for unit, (low, high) in _SUSPECTS[kind].items():
        count = np.count_nonzero((values > low) & (values <= high))
        # Zero is the same in every unit, and fractions are often zero.
        if count > np.count_nonzero(values) / 2 and count >= max(values.size / 10, min(4, values.size)):
            return unit
    return None


def in_radians(solar_zenith: np.ndarray, viewing_zenith: np.ndarray, latitude: np.ndarray) -> bool:
    """Whether the sun is always within pi of the zenith, in a scene where degrees cannot explain it."""
    known = np.isfinite(solar_zenith + viewing_zenith + latitude)
    sun, view = solar_zenith[known], np.abs(viewing_zenith[known])
    if not sun.size or sun.min() <= 0 or sun.max() > np.pi:
        return False
    beyond_tropics = np.median(np.abs(latitude[known])) > 30
    return bool(np.ptp(sun) > 0 and (beyond_tropics or 0 < view.max() <= np.pi / 2))
