"""The area that each pixel's footprint shares with each cell of a grid.

The work is done in the plane of longitude x and y = sin(latitude). It keeps areas true, and cells are
rectangles in it. By Green's theorem, an anticlockwise polygon has inside the cell (x0..x1, y0..y1) the area

    A = -R^2 (sum over its edges of the integral of clip(y, y0, y1) dx, for x within x0..x1)

with x in radians and R the Earth's radius.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from amfnet.data.level3.grid import Grid
from amfnet.physics.sphere import wrap_longitude
from amfnet.physics.units import EARTH_RADIUS_KM

#: An edge is a great circle. It is taken as straight in the plane if it spans less longitude than this,
#: and is otherwise cut into _PIECES.
_STRAIGHT_DEG, _PIECES = 2.0, 8
_PAIRS_AT_A_TIME = 2**17
_KM2_PER_UNIT = EARTH_RADIUS_KM**2 * np.pi / 180  # x is in degrees
_SLIVER = 1e-4  # of the footprint or the cell, whichever is smaller: rounding of corners in single precision


class Overlaps(NamedTuple):
    """One entry for each pixel and each cell that it touches."""

    pixel: np.ndarray
    cell: np.ndarray
    area_km2: np.ndarray


def overlaps(corners: np.ndarray, grid: Grid) -> Iterator[Overlaps]:
    """The overlaps of known footprints (pixel, 4, 3), in parts of bounded size."""
    longitude = np.degrees(np.arctan2(corners[..., 1], corners[..., 0]))
    curved = np.abs(wrap_longitude(longitude - np.roll(longitude, 1, axis=1))).max(axis=1) > _STRAIGHT_DEG
    for pixels, pieces in ((np.flatnonzero(~curved), 1), (np.flatnonzero(curved), _PIECES)):
        if pixels.size:
            x, y = _outlines(corners[pixels], pieces)
            for part in _clipped(x, y, grid):
                yield part._replace(pixel=pixels[part.pixel])


def _outlines(corners: np.ndarray, pieces: int) -> tuple[np.ndarray, np.ndarray]:
    """Closed polygons x, y (vertex, pixel). Longitudes run on across the date line."""
    share = (np.arange(pieces) / pieces)[:, None]
    points = corners[:, :, None] * (1 - share) + np.roll(corners, -1, axis=1)[:, :, None] * share
    points = np.concatenate([points.reshape(len(corners), -1, 3), corners[:, :1]], axis=1)
    x = np.unwrap(np.degrees(np.arctan2(points[..., 1], points[..., 0])), period=360).T
    y = (points[..., 2] / np.linalg.norm(points, axis=-1)).T
    around_pole = np.abs(x[-1] - x[0]) > 180
    if around_pole.any():  # Such an outline ends a whole turn from its start: close it along the pole.
        closing = np.where(around_pole, np.sign(y[0]), y[0])
        x, y = np.vstack([x, x[-1], x[0], x[0]]), np.vstack([y, closing, closing, y[0]])
    return x, y


def _clipped(x: np.ndarray, y: np.ndarray, grid: Grid) -> Iterator[Overlaps]:
    """Polygons against every cell of their bounding boxes."""
    step, (rows, columns) = grid.resolution_deg, grid.shape
    row_edges = np.sin(np.radians(np.linspace(-90, 90, rows + 1)))
    first_row, last_row = (np.searchsorted(row_edges[1:-1], end) for end in (y.min(axis=0), y.max(axis=0)))
    first_column, last_column = (((end + 180) // step).astype(int) for end in (x.min(axis=0), x.max(axis=0)))
    width = last_column - first_column + 1
    cells = width * (last_row - first_row + 1)
    whole = -(np.diff(x, axis=0) * ((y[1:] + y[:-1]) / 2 - y[0])).sum(axis=0)

    inside = np.flatnonzero(cells == 1)  # Most pixels of a coarse grid need no clipping.
    yield Overlaps(
        inside, first_row[inside] * columns + first_column[inside] % columns, whole[inside] * _KM2_PER_UNIT
    )
    cells[inside] = 0
    ends = np.cumsum(cells)
    for start in range(0, ends[-1], _PAIRS_AT_A_TIME):
        pair = np.arange(start, min(start + _PAIRS_AT_A_TIME, ends[-1]))
        pixel = np.searchsorted(ends, pair, side="right")
        up, across = np.divmod(pair - (ends - cells)[pixel], width[pixel])
        row, column = first_row[pixel] + up, first_column[pixel] + across
        west, south, height = column * step - 180, row_edges[row], np.diff(row_edges)[row]
        # In units of the cell, which becomes the unit square.
        u, v = (x[:, pixel] - west) / step, (y[:, pixel] - south) / height
        share = -sum(_under_edge(u[n], v[n], u[n + 1], v[n + 1]) for n in range(len(u) - 1))
        area = share * step * height
        real = area > _SLIVER * np.minimum(whole[pixel], step * height)
        yield Overlaps(pixel[real], (row * columns + column % columns)[real], area[real] * _KM2_PER_UNIT)


def _under_edge(u0: np.ndarray, v0: np.ndarray, u1: np.ndarray, v1: np.ndarray) -> np.ndarray:
    """The integral of clip(v, 0, 1) du along a straight edge, for u within 0..1."""
    start, stop = u0.clip(0, 1), u1.clip(0, 1)
    slope = (v1 - v0) / np.where(start == stop, 1, u1 - u0)
    first, last = v0 + slope * (start - u0), v0 + slope * (stop - u0)

    def integral(v: np.ndarray) -> np.ndarray:  # of clip(v, 0, 1) dv
        return v.clip(0, 1) ** 2 / 2 + np.maximum(v - 1, 0)

    level = np.abs(last - first) < 1e-7
    mean = (integral(last) - integral(first)) / np.where(level, 1, last - first)
    return (stop - start) * np.where(level, first.clip(0, 1), mean)
