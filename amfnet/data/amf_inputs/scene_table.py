"""A table of scenes for which air mass factors are wanted, with or without slant columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.auxiliary.gas_columns import GAS_COLUMN, checked_stratosphere
from amfnet.data.slant_columns.fitted import lenient_numbers, unreadable
from amfnet.data.slant_columns.names import AZIMUTHS, DATES, SCENE, UNUSED
from amfnet.data.slant_columns.scenes import read_scenes
from amfnet.data.text.frames import frame_table
from amfnet.data.text.header import Column, Columns
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import OZONE_COLUMN, PRESSURE, WAVELENGTH
from amfnet.errors import InputError
from amfnet.physics.gases import GASES

_REQUIRED = ("solar_zenith_deg", "viewing_zenith_deg")
_OF_OZONE_ALONE = ("land_fraction", "raman_fraction")
#: The typical size of a column lies within these, in its standard unit and in no other.
_TYPICAL = {
    "slant_column": (1e10, 1e21, GAS_COLUMN.usual),
    "slant_error": (1e9, 1e20, GAS_COLUMN.usual),
    "tropopause_hpa": (50, 600, PRESSURE.usual),
    "wavelength_nm": (200, 1000, WAVELENGTH.usual),
    "ozone_du": (50, 800, OZONE_COLUMN.usual),
}


def _further_columns(gas: str) -> Columns:
    name = f"({GASES[gas].names})"
    slant = f"{name}?(scd|slant|slantcolumn(density|numberdensity)?){name}?"
    return {
        "slant_column": Column(
            f".*slcol{name}|{slant}", GAS_COLUMN, near="^(?!.*(err|unc|prec)).*(scd|slant)"
        ),
        "slant_error": Column(f".*slerr{name}|{slant}(err(or)?|unc(ertainty)?|precision|sigma)", GAS_COLUMN),
        "stratospheric_column": Column(
            f"{name}?strat(osphere|ospheric)?{name}?(column|vcd)?",
            GAS_COLUMN,
            near="strat",
            needs="slant_column",
        ),
        "tropopause_hpa": Column("tropopause(pressure)?", PRESSURE, near="tropopause"),
        "wavelength_nm": Column("wavelength|lambda", WAVELENGTH, near="wavel"),
        "ozone_du": Column("(total)?(ozone|o3)(total)?(column)?", OZONE_COLUMN),
        "aerosol_od": Column(
            "(ao[dt]|aerosol(od|optical(depth|thickness)))(550(nm)?)?", near="^ao[dt]|aerosol"
        ),
    }


@dataclass(frozen=True)
class SceneTable:
    table: Table  #: as written
    #: (row,) for each quantity that has a column: NaN where a cell is empty, infinite where it is unreadable
    values: dict[str, np.ndarray]
    time: np.ndarray | None
    used: dict[str, str]  #: the column that gave each quantity
    notes: list[str]


def _numbers(table: Table, name: str) -> np.ndarray:
    values = lenient_numbers(table, name)
    sizes, header = np.abs(values[np.isfinite(values) & (values != 0)]), table.header(name)
    if name == "stratospheric_column":
        return checked_stratosphere(values, f"{table.source}: {header!r}")
    if name in _TYPICAL and sizes.size and not _TYPICAL[name][0] < np.median(sizes) < _TYPICAL[name][1]:
        raise InputError(
            f"{table.source}: {header!r} is about {np.median(sizes):.3g}; state its unit in the header: "
            f"{_TYPICAL[name][2]}"
        )
    return np.where(unreadable(table, name), np.inf, values)


def read_scene_table(source: str | Path | pd.DataFrame, gas: str, encoding: str | None = None) -> SceneTable:
    """A cell that cannot be read is left to flag its row."""
    further = _further_columns(gas)
    scene = {name: column for name, column in SCENE.items() if name not in _OF_OZONE_ALONE}
    columns = {**UNUSED, **further, **scene, **AZIMUTHS, **DATES}
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, columns, _REQUIRED)
    else:
        table = read_table(source, columns, _REQUIRED, encoding=encoding, strict=False)
    if "stratospheric_column" in table and gas != "no2":
        raise InputError(f"{table.source}: a stratospheric column is taken only for no2")
    scenes = read_scenes(table)
    values = scenes.values | {name: _numbers(table, name) for name in further if name in table}
    used = scenes.used | {name: table.header(name) for name in further if name in table}
    notes = list(scenes.notes)
    if table.misfits:
        notes.append(f"{len(table.misfits)} rows do not fit the header, first on line {table.misfits[0]}")
    return SceneTable(
        table, values, scenes.time, used, table.notes + [f"{table.source}: {note}" for note in notes]
    )
