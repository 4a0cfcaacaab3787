"""The gases whose columns are mapped, compared and validated, with their names and units.

Comparisons work in DU whatever the gas, under names that end in ``_du``. ``Gas.stored`` and ``Gas.shown``
convert their results for files and for people.
"""

from collections.abc import Container
from dataclasses import dataclass

import pandas as pd

from amfnet.data.text.units import OZONE_COLUMN, Quantity
from amfnet.errors import InputError
from amfnet.physics.units import DOBSON_UNIT

MOLECULES = "molecules cm-2"
#: Figures count molecules cm-2 in this many, a Pmolec cm-2, as the field does.
SHOWN_MOLECULES, SHOWN_MOLECULES_UNIT = 1e15, "10¹⁵ molecules cm⁻²"

#: In DU, like ozone's, but for the units of mass, which depend on the molecule.
NO2_COLUMN = Quantity(
    "molec/cm2, mol/m2 or DU",
    {units: factor for units, factor in OZONE_COLUMN.factors.items() if not units.startswith("kg")}
    | {"pmolec (/|per)? cm -?2": SHOWN_MOLECULES / DOBSON_UNIT},
)


@dataclass(frozen=True)
class Gas:
    name: str  #: as in ``--gas``
    word: str  #: in messages, and in lower case at the start of its variables' names
    label: str  #: in figures and reports
    unit: str  #: of level 2
    per_du: float  #: of that unit
    suffix: str  #: that unit, at the end of a name
    shown_unit: str
    shown_per_du: float
    pixel_range_du: tuple[float, float]  #: anything outside is a fill value, not a column
    ground_range_du: tuple[float, float]  #: wider than any total column on record
    #: Whether a column may be near zero or below it, so that a ratio of two says little.
    reaches_zero: bool

    @property
    def total(self) -> str:
        """Its total column in level 2."""
        return f"{self.word.lower()}_total_column"

    @property
    def ground_column(self) -> str:
        """Its column in a table of ground observations."""
        return f"{self.word.lower()}_du"

    def stored_name(self, name: str) -> str:
        return f"{name.removesuffix('du')}{self.suffix}" if name.endswith("_du") else name

    def stored(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the ``_du`` columns in the unit of level 2, and named for it."""
        return _scaled(table, self.per_du).rename(columns=self.stored_name)

    def stored_values(self, values: dict[str, float]) -> dict[str, float]:
        """The same for named numbers."""
        return {
            self.stored_name(name): value * self.per_du if name.endswith("_du") else value
            for name, value in values.items()
        }

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the ``_du`` columns in ``shown_unit``, for a figure or a report that labels them so."""
        return _scaled(table, self.shown_per_du)


def _scaled(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    return table.assign(**{name: table[name] * factor for name in table if name.endswith("_du")})


O3 = Gas(
    name="o3",
    word="ozone",
    label="ozone",
    unit="DU",
    per_du=1.0,
    suffix="du",
    shown_unit="DU",
    shown_per_du=1.0,
    pixel_range_du=(20.0, 1000.0),
    ground_range_du=(50.0, 800.0),
    reaches_zero=False,
)
NO2 = Gas(
    name="no2",
    word="NO2",
    label="NO₂",
    unit=MOLECULES,
    per_du=DOBSON_UNIT,
    suffix="molec_cm2",
    shown_unit=SHOWN_MOLECULES_UNIT,
    shown_per_du=DOBSON_UNIT / SHOWN_MOLECULES,
    pixel_range_du=(-5.0, 50.0),  # Noise makes negative columns, and means need them.
    ground_range_du=(1e14 / DOBSON_UNIT, 1e18 / DOBSON_UNIT),
    reaches_zero=True,
)
GASES = {gas.name: gas for gas in (O3, NO2)}

#: The vertical columns of level 2. A product's own is the first that it has.
COLUMNS = {O3.total: O3, NO2.total: NO2, "no2_tropospheric_column": NO2, "no2_stratospheric_column": NO2}


def gas_named(name: str) -> Gas:
    if str(name).lower() not in GASES:
        raise InputError(f"gas {name!r}: choose {' or '.join(GASES)}")
    return GASES[name.lower()]


def own_column(names: Container[str]) -> str | None:
    return next((column for column in COLUMNS if column in names), None)


def column_title(column: str) -> str:
    """One of COLUMNS in words, such as ``total ozone``."""
    return f"{column.split('_')[1]} {COLUMNS[column].label}"
