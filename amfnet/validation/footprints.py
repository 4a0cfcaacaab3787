"""The outlines of a swath's pixels on the ground: as the file gives them, or inferred from the centres.

Corners are unit vectors (..., 4, 3), which have no seam at the date line or the poles. They run
anticlockwise as seen from above, and are NaN where a footprint is unknown.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM

#: The side of a pixel whose size is unknown: between OMI's and GOME-2's.
NOMINAL_PIXEL_KM = 50.0
_LONGEST_SIDE = 1500 / EARTH_RADIUS_KM  # GOME's back scan, the largest real pixel, is 960 km wide
_SHORTEST_SIDE = 0.01 / EARTH_RADIUS_KM
#: Two steps in a row are alike if they differ by less than this share of the longer. Pixels grow by up to
#: 0.4 towards the edge of a coarse scan, and one missing scanline gives 0.5.
_UNLIKE = 0.45
_LONGEST_PAUSE = np.timedelta64(10, "m")  # scanlines further apart are not neighbours, wherever they lie
_BLOCK_PIXELS = 65536
_CONTEXT = 2  # scanlines on each side that decide a footprint


def footprint_blocks(swath: xr.Dataset, guess: bool = False) -> Iterator[tuple[slice, np.ndarray]]:
    """Ranges of scanlines, each with its corners (scanline, ground_pixel, 4, 3).

    ``swath`` has ``latitude`` and ``longitude`` (scanline, ground_pixel), and may have their ``_bounds``
    and ``time``. Without bounds a pixel reaches halfway to its neighbours, if the centres form a regular
    mesh there. With ``guess``, a side that is still unknown is NOMINAL_PIXEL_KM long.
    """
    scanlines = swath.sizes["scanline"]
    size = max(_BLOCK_PIXELS // swath.sizes["ground_pixel"], 1)
    for start in range(0, scanlines, size):
        stop, first = min(start + size, scanlines), max(start - _CONTEXT, 0)
        corners = _corners(swath.isel(scanline=slice(first, stop + _CONTEXT)), guess)
        yield slice(start, stop), corners[start - first : stop - first]


def contains(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each point (..., 3) is on the inner side of all four great circles of its footprint."""
    inward = np.cross(corners, np.roll(corners, -1, axis=-2))
    return (np.vecdot(inward, points[..., None, :]) >= 0).all(axis=-1)


def _corners(block: xr.Dataset, guess: bool) -> np.ndarray:
    centres = unit_vectors(block["latitude"].values, block["longitude"].values)
    corners = np.full((*centres.shape[:2], 4, 3), np.nan)
    if (
        "latitude_bounds" in block
        and "longitude_bounds" in block
        and block["latitude_bounds"].shape[2:] == (4,)
    ):
        given = unit_vectors(block["latitude_bounds"].values, block["longitude_bounds"].values)
        corners = _checked(_in_order(given))
        # Fills, such as zeros, lie far from their pixel.
        corners[~(np.linalg.norm(corners - centres[..., None, :], axis=-1) < _LONGEST_SIDE).all(-1)] = np.nan
    unknown = np.isnan(corners[..., 0, 0])
    if unknown.any():
        corners[unknown] = _inferred(centres, _pauses(block))[unknown]
        unknown = np.isnan(corners[..., 0, 0])
    if guess and unknown.any():
        corners[unknown] = _guessed(centres, _pauses(block))[unknown]
    return corners


def _pauses(block: xr.Dataset) -> np.ndarray:
    """(scanline - 1, 1): whether a long time passes before the next scanline."""
    if "time" not in block or "scanline" not in block["time"].dims or block["time"].dtype.kind != "M":
        return np.zeros((block.sizes["scanline"] - 1, 1), bool)
    time = block["time"].values.reshape(block.sizes["scanline"], -1)[:, :1]
    return np.abs(np.diff(time, axis=0)) > _LONGEST_PAUSE


def _steps(points: np.ndarray, broken: np.ndarray | bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Vectors from the previous point and to the next, along the first axis of (n, m, 3).

    A step counts if the one before or after it is alike. Where only one of a point's two steps counts, as
    at an edge or a gap, it serves for both, so gaps stay open. Where neither does, both are NaN.
    """
    steps = np.diff(points, axis=0)
    length = np.linalg.norm(steps, axis=-1)
    steps[~((length > _SHORTEST_SIDE) & (length < _LONGEST_SIDE)) | broken] = np.nan
    if len(steps) > 1:
        alike = np.linalg.norm(np.diff(steps, axis=0), axis=-1) < _UNLIKE * np.maximum(
            length[1:], length[:-1]
        )
        alike = np.pad(alike, ((1, 1), (0, 0)))
        steps[~(alike[1:] | alike[:-1])] = np.nan
    steps = np.pad(steps, ((1, 1), (0, 0), (0, 0)), constant_values=np.nan)
    before, after = steps[:-1], steps[1:]
    return np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)


def _steps_across(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before, after = _steps(points.swapaxes(0, 1))
    return before.swapaxes(0, 1), after.swapaxes(0, 1)


def _inferred(centres: np.ndarray, pauses: np.ndarray) -> np.ndarray:
    """Each corner is the mean of the four centres around it, so neighbours share it and leave no gap."""
    before, after = _steps(centres, pauses)
    back, front = centres - before / 2, centres + after / 2
    back_left, back_right = _steps_across(back)
    front_left, front_right = _steps_across(front)
    corners = [back - back_left / 2, back + back_right / 2, front + front_right / 2, front - front_left / 2]
    return _checked(np.stack(corners, axis=-2))


def _guessed(centres: np.ndarray, pauses: np.ndarray) -> np.ndarray:
    """Rectangles: halfway to the neighbours in the one direction that has some, else nominal squares."""

    def nominal_square_to(side: np.ndarray) -> np.ndarray:
        turned = np.cross(centres, side)
        return turned / np.linalg.norm(turned, axis=-1, keepdims=True) * NOMINAL_PIXEL_KM / EARTH_RADIUS_KM

    east = nominal_square_to(np.array([1e-9, 0, 1]))  # the tilt keeps it defined at the poles
    before, after = east, east
    for known_before, known_after in (_steps(centres, pauses), _steps_across(centres)):
        before = np.where(np.isnan(known_before), before, known_before)
        after = np.where(np.isnan(known_after), after, known_after)
    half = nominal_square_to(before + after) / 2
    back, front = centres - before / 2, centres + after / 2
    return _checked(np.stack([back - half, front - half, front + half, back + half], axis=-2))


def _in_order(corners: np.ndarray) -> np.ndarray:
    """Sorted by their bearing from the middle, since some missions list them in a Z."""
    middle = corners.mean(axis=-2, keepdims=True)
    offsets = corners - middle
    first = offsets[..., :1, :]
    bearing = np.arctan2(np.vecdot(offsets, np.cross(middle, first)), np.vecdot(offsets, first))
    return np.take_along_axis(corners, bearing.argsort(axis=-1)[..., None], axis=-2)


def _checked(corners: np.ndarray) -> np.ndarray:
    """Of unit length and anticlockwise; NaN if a corner is missing or they enclose nothing."""
    corners = corners / np.linalg.norm(corners, axis=-1, keepdims=True)
    first, second, third, fourth = np.moveaxis(corners, -2, 0)
    area = np.vecdot(np.cross(third - first, fourth - second), first) / 2
    corners[area < 0] = corners[area < 0][:, ::-1]
    corners[~(np.abs(area) > _SHORTEST_SIDE**2)] = np.nan
    return corners
