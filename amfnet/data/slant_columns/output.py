"""A user's table with the results beside it, as a CSV file or a DataFrame."""

import csv
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet._runtime.files import atomic_path
from amfnet.data.level2.fields import FIELDS
from amfnet.data.slant_columns.table import SlantTable
from amfnet.data.text.delimited import as_text
from amfnet.data.text.table import Table
from amfnet.physics.records import Record


def _added(slant: SlantTable, results: Record) -> dict[str, np.ndarray]:
    """The level-2 fields of the results, but for those that the table supplied under the same name."""
    arrays = results.arrays()
    wanted = [name for name in FIELDS if name in arrays and name not in slant.used.values()]
    return {name: arrays[name] for name in wanted if arrays[name].ndim == 1}


def _apart_from(results: list[str], own: list[str]) -> list[str]:
    """The table's own names, with the prefix ``input_`` on any that a result has."""
    names = list(own)
    for index, name in enumerate(own):
        if name in results:
            while name in results or name in names:
                name = f"input_{name}"
            names[index] = name
    return names


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.7g}"  # all the digits of a float32


def write_results(slant: SlantTable, results: Record, path: str | Path) -> None:
    write_table(slant.table, _added(slant, results), path)


def results_frame(slant: SlantTable, results: Record, given: pd.DataFrame | None = None) -> pd.DataFrame:
    return table_frame(slant.table, _added(slant, results), given)


def write_table(table: Table, added: dict[str, np.ndarray], path: str | Path) -> None:
    """Write the table's own columns, then the added ones, as UTF-8 CSV with decimal points."""
    with atomic_path(path) as temporary:
        try:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow([*map(as_text, _apart_from(list(added), table.names)), *added])
                for (_, row, _), *numbers in zip(table.rows(), *added.values(), strict=True):
                    own = [as_text(table.with_point(cell)) for cell in row]
                    writer.writerow([*own, *map(_cell, numbers)])
        except OSError as error:
            raise OSError(error.errno, f"cannot be written: {error.strerror}", str(path)) from None


def table_frame(
    table: Table, added: dict[str, np.ndarray], given: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The table's own columns, then the added ones. A ``given`` frame keeps its index and its types."""
    if given is None:
        own = pd.DataFrame([[table.with_point(cell) or None for cell in row] for _, row, _ in table.rows()])
        for position in own.columns:
            with suppress(ValueError):
                own[position] = pd.to_numeric(own[position])
    else:
        own = given.iloc[np.array(table.lines) - 1]
    return own.set_axis(_apart_from(list(added), table.names), axis="columns").assign(**added)
