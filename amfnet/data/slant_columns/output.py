"""Writing a user's table back, with the results beside it."""

import csv
from pathlib import Path

import numpy as np

from amfnet._runtime.files import atomic_path
from amfnet.data.level2.fields import FIELDS
from amfnet.data.text.table import Table, as_text
from amfnet.physics.records import Record


def write_results(table: Table, results: Record, path: str | Path) -> None:
    """Write the table's own columns, then the level-2 fields of ``results``, as UTF-8 CSV.

    A result named like a column that was read is left out. Any other column of that name gets the prefix
    ``input_``.
    """
    read = {table.names[index] for found in table.matches.values() for index in found}
    arrays = results.arrays()
    added = [name for name in FIELDS if name in arrays and name not in read and arrays[name].ndim == 1]
    with atomic_path(path) as temporary:
        try:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow([*map(as_text, _apart_from(added, table.names)), *added])
                numbers_by_row = zip(*(arrays[name] for name in added), strict=True)
                for (_, row, _), numbers in zip(table.rows(), numbers_by_row, strict=True):
                    own = [as_text(table.with_point(cell)) for cell in row]
                    writer.writerow([*own, *map(_cell, numbers)])
        except OSError as error:
            raise OSError(error.errno, f"cannot be written: {error.strerror}", str(path)) from None


def _apart_from(results: list[str], own: list[str]) -> list[str]:
    """The table's own names, none of which is left the same as a result's."""
    names = list(own)
    for index, name in enumerate(own):
        if name in results:
            while name in results or name in names:
                name = f"input_{name}"
            names[index] = name
    return names


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.7g}"  # all the digits of a float32
