"""Choosing an ozone profile climatology by name, or reading one from a CSV file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from amfnet.data.text.header import Column
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import LATITUDE, OZONE_COLUMN
from amfnet.errors import InputError
from amfnet.physics.climatology import Climatology, seasonal, tabulated, toms_v7
from amfnet.physics.layers import N_LAYERS

BUILT_IN: dict[str, Callable[[], Climatology]] = {"seasonal": seasonal, "toms-v7": toms_v7}
TOTAL_RANGE_DU = (50.0, 800.0)
TOTAL_TOLERANCE = 0.02  # Between a row's stated total and the sum of its layers.
MAX_LATITUDES = 361

_COLUMNS = {
    "month": Column("month|mon", near="month"),
    "latitude": Column("lat(itude)?", LATITUDE, near="lat"),
    "total": Column("(ozone)?total(ozone|column)?", OZONE_COLUMN, near="total"),
    **{f"layer{number}": Column(f"layer0?{number}", OZONE_COLUMN) for number in range(N_LAYERS + 2)},
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def load_climatology(name_or_path: str | Path) -> Climatology:
    """``seasonal``, ``toms-v7``, or a table of month, latitude and 11 Umkehr layers in DU."""
    if isinstance(name_or_path, str) and name_or_path.casefold() in BUILT_IN:
        return BUILT_IN[name_or_path.casefold()]()
    path = Path(name_or_path)
    if not path.exists():
        if str(path) in BUILT_IN:
            return BUILT_IN[str(path)]()
        raise InputError(f"{path}: is no file, nor one of the climatologies {', '.join(BUILT_IN)}")
    table = read_table(path, _COLUMNS, required=("month", "latitude"))
    layers = [name for name in _COLUMNS if name.startswith("layer") and name in table]
    if layers not in ([f"layer{first + number}" for number in range(N_LAYERS)] for first in (0, 1)):
        raise InputError(
            f"{path}: needs the {N_LAYERS} columns layer0_du to layer10_du, and has {len(layers)}"
        )
    table.warn()
    month, latitude = _months(table), table.numbers("latitude")
    profiles = np.column_stack([table.numbers(name) for name in layers])
    totals = profiles.sum(axis=1)

    _require(table, np.isin(month, np.arange(1, 13)), "the month must be a whole number from 1 to 12")
    _require(table, np.abs(latitude) <= 90, "the latitude must lie between -90 and 90")
    _require(table, profiles.min(axis=1) >= 0, "a layer is missing or negative")
    low, high = TOTAL_RANGE_DU
    _require(
        table, (totals >= low) & (totals <= high), f"the layers must be in DU, and sum to {low:g}-{high:g}"
    )
    if "total" in table:
        differs = np.abs(table.numbers("total") - totals) > TOTAL_TOLERANCE * totals
        _require(table, ~differs, "the layers do not sum to the total")
    if np.median(profiles[:, -3:].sum(axis=1)) > np.median(profiles[:, :3].sum(axis=1)):
        raise InputError(f"{path}: the layers seem to run from the top down; the first must be at the ground")
    _, first = np.unique(np.column_stack([month, latitude, totals.round(3)]), axis=0, return_index=True)
    _require(
        table, np.isin(np.arange(len(table)), first), "an earlier row has this month, latitude and total"
    )
    if np.unique(latitude).size > MAX_LATITUDES:
        raise InputError(f"{path}: has more latitudes than the limit of {MAX_LATITUDES}")
    return tabulated(month.astype(int), latitude, profiles, name=path.name)


def _months(table: Table) -> np.ndarray:
    """From numbers, or English names."""
    names = [cell[:3].casefold() for cell in table.texts("month")]
    if all(name in _MONTHS for name in names):
        return np.array([_MONTHS.index(name) + 1.0 for name in names])
    return table.numbers("month")


def _require(table: Table, good: np.ndarray, cause: str) -> None:
    if not good.all():
        raise InputError(f"{table.source}: line {table.lines[int(good.argmin())]}: {cause}")
