"""The units that a table may state for a quantity, in their usual spellings.

Headers hold hemispheres, remarks and scale factors beside units, and write ``molec/cm2`` or ``DU``. A general
units library knows few of those, so each quantity lists its own.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from amfnet.physics.units import AVOGADRO, DOBSON_UNIT

PER_CENT = 0.01

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans("º˚\u2212\u2013\u00d7·", "°°--x ")
_SCALE = re.compile(r"[x*]? ?(?:1(?:\.0*)?e|10 ?(?:\^|\*\*) ?)\{?([+-]?\d\d?)\}?(?!\d) ?[x*]?")
#: What a bracket may say without bearing on the unit.
_REMARK = re.compile(
    r"|b|o3|ozone|total|crb|ler|fresco\+?|ocra|rocinn|o2-?o2|(at )?\d{3}( \d+)? ?(nm|k)|wgs ?-?84|geodetic"
    r"|decimal|(at )?(the )?(ground|surface|boa)|(pixel )?cent(re|er)|mean|(1 ?-?)?(sigma|\u03c3)"
    r"|(in )?(air|vac(uum)?)|-?\d+ ?(-|to) ?\d+|[0-9]+ [0-9]+"
)
#: "relative, %" says one thing, and the per cent sign says all of it.
_SHARE_IN_PER_CENT = re.compile(r"(rel(ative)?|frac(tion)?), (?=%|per ?cent|pct)", re.IGNORECASE)


class Unit(NamedTuple):
    """A value in the standard unit is ``factor`` x the value as written."""

    factor: float = 1.0
    named: bool = False  #: a unit is stated, and not just a scale factor
    relative: bool = False  #: the value is a share of another
    scale: float = 1.0  #: the part of the factor that is written as a power of ten


@dataclass(frozen=True, eq=False)
class Quantity:
    usual: str  #: its commonest units, for messages
    #: A pattern for a unit's spellings, in lower case -> one of it in the standard unit. A blank in a pattern
    #: may be absent from the text.
    factors: Mapping[str, float]
    relative: str = ""  #: a pattern for the units that make a value a share of another


def _plain(text: str) -> str:
    text = _SUPERSCRIPT.sub(lambda found: "^" + unicodedata.normalize("NFKC", found[0]), text)
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).translate(_LOOKALIKES)
    text = re.sub(r"(?<=[a-z])([NSEW])$", r" \1", text.strip())  # degS is not degs.
    return text.replace("Â°", "°").casefold()


@lru_cache(maxsize=4096)
def parse_unit(text: str, quantity: Quantity) -> Unit | None:
    """The unit that a text such as ``1e19 molec/cm²`` or ``deg, west`` states. None if it is not known."""
    scale, factors, relative = 1.0, [], False
    for part in re.split("[,;]", _SHARE_IN_PER_CENT.sub("", text)):
        part = _plain(part).strip(" _()[]")
        part = part if _REMARK.fullmatch(part) else part.removeprefix("in ")
        if scaled := _SCALE.match(part):
            scale, part = scale * 10.0 ** int(scaled[1]), part[scaled.end() :]
        part = " ".join(re.sub(r"[_.*()\[\]]", " ", re.sub(r"\^|\*\*|[{}$]", "", part)).split())
        known = [f for units, f in quantity.factors.items() if re.fullmatch(_loose(units), part)]
        if known:
            factors.append(known[0])
            relative |= bool(quantity.relative and re.fullmatch(_loose(quantity.relative), part))
        elif not _REMARK.fullmatch(part):
            return None
    if len({abs(factor) for factor in factors}) > 1:
        return None
    return Unit(scale * min(factors, default=1.0), bool(factors), relative, scale)


def _loose(pattern: str) -> str:
    return pattern.replace(" ", " ?")


_DEGREES = r"((decimal )?deg(s|r|rees?)?|°|dd|grad[oi]s?)"
_ANGLES = {
    _DEGREES: 1.0,
    "rad(s|ians?)?": 180 / math.pi,
    "mrad": 0.18 / math.pi,
    "arc min(utes?)?": 1 / 60,
}


def _towards(side: str) -> str:
    """Spellings of degrees counted positive to one side, such as ``°S`` and ``positive west``."""
    word = f"({side[0]}|{side}(wards?)?)"
    return rf"({_DEGREES} )?((positive|\+) {word}|{word}( (positive|\+))?)"


_PER_CENT = "%|per cent|pct"
_NO_UNIT = r"1( 0)?|-+|0 (-|to)? 1|none|frac(tion)?|dimensionless|unitless|no units?"
_MOLECULES = "(molec(ules?|s)?|mlc|#|1)"
_PER = "(/|per)?"
_MOLE_PER_M2_DU = AVOGADRO * 1e-4 / DOBSON_UNIT
_COLUMNS = {
    "d u|dobsons?( units?)?|m atm -? cm": 1.0,
    "atm -? cm": 1000.0,
    # Nobody counts ozone in moles per cm2: there "mol" is short for molecules.
    f"({_MOLECULES}|mols?)? {_PER} cm -?2": 1 / DOBSON_UNIT,
    f"{_MOLECULES} {_PER} m -?2": 1e-4 / DOBSON_UNIT,
    f"mol(es?)? {_PER} (m -?2|square met(er|re))": _MOLE_PER_M2_DU,
    f"mmol {_PER} m -?2": 1e-3 * _MOLE_PER_M2_DU,
    f"[uμ]mol {_PER} m -?2": 1e-6 * _MOLE_PER_M2_DU,
    f"kg {_PER} m -?2": _MOLE_PER_M2_DU / 0.047998,  # ozone's molar mass, in kg
}
_PRESSURES = {
    "hpa|hectopascals?|mb|mbar|millibars?": 1.0,
    f"pa|pascals?|n {_PER} m -?2": 0.01,
    "kpa|kilopascals?": 10.0,
    "bar": 1000.0,
    "atm": 1013.25,
    "torr|mm hg": 1013.25 / 760,
}
_PER_MOLECULE = f"( {_PER} (molec(ule)?|mol)( -1)?)?"

ANGLE = Quantity("deg or rad", _ANGLES)
LATITUDE = Quantity("deg, °N or °S", _ANGLES | {_towards("north"): 1.0, _towards("south"): -1.0})
LONGITUDE = Quantity("deg, °E or °W", _ANGLES | {_towards("east"): 1.0, _towards("west"): -1.0})
FRACTION = Quantity(
    "1 or %", {_NO_UNIT: 1.0, f"{_PER_CENT}|0 (-|to)? 100": PER_CENT, "o[kc]tas?": 1 / 8, "tenths": 0.1}
)
PRESSURE = Quantity("hPa, Pa or kPa", _PRESSURES)
PARTIAL_PRESSURE = Quantity("mPa or nbar", {"mpa|millipascals?": 1.0, "nb(ar)?": 0.1, "pa": 1000.0})
HEIGHT = Quantity("m or km", {"m|gpm|gmp|met(er|re)s?": 1.0, "km": 1000.0})
#: Its scales differ by a sum, so the reader tells them by the values.
TEMPERATURE = Quantity("K or °C", {"k|kelvin|(°|deg(rees?)?)? c(elsius)?": 1.0})
OZONE_COLUMN = Quantity("DU, molec/cm2 or mol/m2", _COLUMNS)
OZONE_COLUMN_ERROR = Quantity(
    "DU, molec/cm2, mol/m2 or %",
    _COLUMNS | {_PER_CENT: PER_CENT, "rel(ative)?|fraction": 1.0},
    relative=f"{_PER_CENT}|rel(ative)?|fraction",
)
WAVELENGTH = Quantity(
    "nm, Å or µm",
    {
        "nm|nanomet(er|re)s?": 1.0,
        "å|a|aa|ang|[aå]ngstr(o|ö|oe)ms?": 0.1,
        "[uμ]m|microns?|micromet(er|re)s?": 1e3,
        "pm|picomet(er|re)s?": 1e-3,
        "m": 1e9,
    },
)
CROSS_SECTION = Quantity("cm2 or m2", {f"cm 2{_PER_MOLECULE}": 1.0, f"m 2{_PER_MOLECULE}": 1e4})
