"""TOMS Version 7 ozone and temperature profiles as functions of total column and latitude.

Between column classes the map is linear (Spurr et al. 2005, eq. 7). Beyond a band's first or last
class, that ozone profile is scaled to the column and its temperatures are kept. The low, middle and
high bands stand at 15, 45 and 75 degrees, north and south, and are mixed linearly between them.
"""

import csv
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

BAND_LATITUDES_DEG = np.array([15.0, 45.0, 75.0])
#: Holds every V7 class, so that linear interpolation on it is exact.
COLUMN_GRID_DU = np.arange(25.0, 776.0, 50.0)


def on_columns(columns_du: np.ndarray, class_du: np.ndarray, values: np.ndarray, scale: bool) -> np.ndarray:
    """Interpolate rows of ``values`` between column classes; beyond them, hold or ``scale`` the end row."""
    rows = np.stack([np.interp(columns_du, class_du, layer) for layer in values.T], axis=-1)
    return rows * (columns_du / np.clip(columns_du, class_du[0], class_du[-1]))[:, None] if scale else rows


@cache
def v7_table(quantity: str) -> np.ndarray:
    """``ozone`` (DU) or ``temperature`` (K) by band, COLUMN_GRID_DU and layer."""
    text = (files("amfnet.physics") / "data" / f"toms_v7_{quantity}.csv").read_text(encoding="utf-8")
    rows = list(csv.reader(text.splitlines()))[1:]
    bands = [np.array([row[2:] for row in rows if row[1] == zone], float) for zone in ("low", "mid", "high")]
    return np.array([on_columns(COLUMN_GRID_DU, b[:, 0], b[:, 1:], scale=quantity == "ozone") for b in bands])


def bracket(position: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Lower index and weight of the upper one, for a position counted in grid steps. NaN stays NaN."""
    index = np.fmin(np.fmax(position, 0), size - 2).astype(np.intp)
    return index, position - index.astype(position.dtype)


def _v7(quantity: str, ozone_du: ArrayLike, latitude_deg: ArrayLike) -> np.ndarray:
    column, latitude = np.broadcast_arrays(ozone_du, latitude_deg)
    dtype = np.result_type(column, np.float32)
    table = v7_table(quantity).astype(dtype)
    size = COLUMN_GRID_DU.size
    rows = table.reshape(-1, table.shape[-1])
    band, poleward = bracket(np.clip((np.abs(latitude.astype(dtype)) - 15) / 30, 0, 2), 3)
    step, upward = bracket((column.astype(dtype) - 25) / 50, size)
    corners = rows.take((band * size + step)[..., None] + np.array([0, 1, size, size + 1]), axis=0)
    weights = [
        (1 - poleward) * (1 - upward),
        (1 - poleward) * upward,
        poleward * (1 - upward),
        poleward * upward,
    ]
    return (np.stack(weights, axis=-1)[..., None, :] @ corners)[..., 0, :]


def v7_profile(ozone_du: ArrayLike, latitude_deg: ArrayLike) -> np.ndarray:
    """Umkehr partial columns (..., 11) in DU that sum to ``ozone_du``."""
    return _v7("ozone", ozone_du, latitude_deg)


def v7_temperature(ozone_du: ArrayLike, latitude_deg: ArrayLike) -> np.ndarray:
    """Umkehr layer temperatures (..., 11) in K."""
    return _v7("temperature", ozone_du, latitude_deg)
