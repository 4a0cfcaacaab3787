"""Columns of a trace gas in a user's files, in molecules cm-2: their units, and a stratospheric NO2 field."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from amfnet.data.auxiliary.gridded import GriddedVariable, LoadedGrid, opened
from amfnet.data.gases import NO2_COLUMN
from amfnet.data.text.units import Quantity, parse_unit
from amfnet.errors import InputError
from amfnet.physics.units import DOBSON_UNIT

GAS_COLUMN = Quantity(NO2_COLUMN.usual, {units: du * DOBSON_UNIT for units, du in NO2_COLUMN.factors.items()})
#: The stratosphere holds from 1e14 in the polar night to 7e15 in the polar summer.
STRATOSPHERIC_NO2_RANGE = (1e13, 2e16)
_NAMES = "(no2|nitrogendioxide)_stratospheric_column|stratospheric_NO2_column_number_density"


def column_factor(variable: xr.Variable, what: str) -> float:
    """From a variable's ``units`` to molecules cm-2, which are assumed where it states none."""
    stated = str(variable.attrs.get("units", ""))
    if (unit := parse_unit(stated, GAS_COLUMN)) is None:
        raise InputError(f"{what} has units {stated!r}, not {GAS_COLUMN.usual}")
    return unit.factor


def possible_stratosphere(column: np.ndarray) -> np.ndarray:
    return np.where((column >= 0) & (column <= STRATOSPHERIC_NO2_RANGE[1]), column, np.nan)


def checked_stratosphere(column: np.ndarray, what: str) -> np.ndarray:
    """Stratospheric NO2 columns with NaN for the impossible; an error if most are."""
    least, most = STRATOSPHERIC_NO2_RANGE
    given = column[np.isfinite(column) & (column > 0)]
    if given.size and not least <= np.median(given) <= most:
        raise InputError(
            f"{what} is about {np.median(given):.3g} molecules cm-2, and no stratospheric NO2 column: those "
            "are near 3e15; check its unit"
        )
    return possible_stratosphere(column)


@dataclass(frozen=True)
class StratosphericColumns:
    """A gridded field, or a zonal mean. Opening it reads only the axes."""

    variable: GriddedVariable
    factor: float

    @classmethod
    def open(cls, path: str | Path) -> "StratosphericColumns":
        with opened(Path(path)) as source:
            name = next((name for name in source.root.variables if re.fullmatch(_NAMES, name, re.I)), None)
            if name is None:
                raise InputError(f"{path}: has no variable no2_stratospheric_column")
            factor = column_factor(source.variable(name), f"{path}: {name}")
            return cls(GriddedVariable.of(source, name, None), factor)

    def load(self, time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> LoadedGrid:
        """Read what a whole orbit needs; an error if the field misses its time or its place."""
        what = f"{self.variable.path}: {self.variable.name}"
        return self.variable.load(
            time,
            latitude_deg,
            longitude_deg,
            lambda stored: checked_stratosphere(stored[..., 0] * self.factor, what),
        )
