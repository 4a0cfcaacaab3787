"""Giving level-2 variables the dimensions (scanline, ground_pixel), however they were stored."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import PIXEL
from amfnet.data.netcdf.limits import MAX_PIXELS, MAX_SIZES, check_pixel_shape, check_sizes
from amfnet.errors import InputError

_LONGEST_SCAN = np.timedelta64(6, "s")  # GOME-2's. Pixels further apart in time are of different scanlines.
#: A list of pixels becomes a swath unless that takes this many times more room, and is not small anyway.
_MOST_PADDING, _SMALL = 20, 1_000_000


def without_time_axis(variable: xr.Variable) -> xr.Variable:
    """Without an axis of length one that is Sentinel-5P's ``time``, or the ``record`` that NCO adds."""
    return variable.isel({dim: 0 for dim in ("time", "record") if variable.sizes.get(dim) == 1})


def pixel_sizes(column: xr.Variable, name: str, source: object) -> dict[Hashable, int]:
    """The dimensions of a product's pixels, from its main variable: a swath's two, or a list's one."""
    sizes = dict(column.sizes)
    check_pixel_shape(column.shape, name, source)
    if set(sizes) == set(PIXEL):
        sizes = {dim: sizes[dim] for dim in PIXEL}
    if len(sizes) > 2 or {"latitude", "longitude"} & set(sizes):
        raise InputError(f"{source}: not a level-2 swath: {name} has dimensions {tuple(sizes)}, not {PIXEL}")
    if len(sizes) == 2 and column.size:
        check_sizes(dict(zip(PIXEL, sizes.values(), strict=True)), source)
    return sizes


def as_swath(
    fields: Mapping[str, xr.Variable], sizes: Mapping[Hashable, int], positions: xr.Variable | None
) -> xr.Dataset:
    """Loaded fields on (scanline, ground_pixel, ...), with the scan positions as a coordinate.

    Each field has some or all of ``sizes``, and perhaps a further dimension such as the corners.
    ``positions`` numbers the swath's columns or, for a list, each pixel's; with those the list is put back
    into a swath. Without them it is one column.
    """
    arrays = {}
    for name, field in fields.items():
        further = {dim: size for dim, size in field.sizes.items() if dim not in sizes}
        arrays[name] = field.set_dims({**sizes, **further}).to_numpy()
    numbers = _usable_positions(positions, sizes)

    if len(sizes) == 2 or "ground_pixel" in sizes:
        shape = tuple(sizes.values()) if len(sizes) == 2 else (1, *sizes.values())
        rows = np.arange(shape[1]) if numbers is None else numbers
        arrays = {name: values.reshape(shape + values.shape[len(sizes) :]) for name, values in arrays.items()}
    elif numbers is not None and (lines := _scanline_numbers(numbers, arrays["time"])) is not None:
        rows = np.arange(numbers.min(), numbers.max() + 1)
        arrays = {name: _placed(values, lines, numbers - rows[0]) for name, values in arrays.items()}
    else:
        rows = np.arange(1)
        arrays = {name: values.reshape(-1, 1, *values.shape[len(sizes) :]) for name, values in arrays.items()}

    variables = {}
    for name, field in fields.items():
        further_dims = [dim for dim in field.dims if dim not in sizes]
        variables[name] = xr.Variable((*PIXEL, *further_dims), arrays[name], field.attrs)
    return xr.Dataset(variables, {"ground_pixel": rows})


def _usable_positions(positions: xr.Variable | None, sizes: Mapping[Hashable, int]) -> np.ndarray | None:
    """The scan positions along the last of the pixels' dimensions, if they are all whole and in range."""
    if positions is None or not sizes:
        return None
    last = list(sizes)[-1]
    if not set(positions.dims) <= {last} or positions.dtype.kind not in "iuf" or not sizes[last]:
        return None
    if positions.dims and positions.size != sizes[last]:
        return None
    numbers = positions.set_dims({last: sizes[last]}).values
    sound = (numbers >= 0) & (numbers <= MAX_SIZES["ground_pixel"]) & (numbers == np.round(numbers))
    return numbers.astype(int) if sound.all() else None


def _scanline_numbers(positions: np.ndarray, times: np.ndarray) -> np.ndarray | None:
    """For each pixel of a list. A scanline ends where the position stops rising, or the time jumps."""
    begins = (np.diff(positions) <= 0) | (np.abs(np.diff(times)) > _LONGEST_SCAN)
    lines = np.concatenate([[0], np.cumsum(begins)])
    room = (lines[-1] + 1) * (np.ptp(positions) + 1)
    return lines if room <= min(max(_MOST_PADDING * positions.size, _SMALL), MAX_PIXELS) else None


def _placed(values: np.ndarray, lines: np.ndarray, columns: np.ndarray) -> np.ndarray:
    shape = (lines[-1] + 1, columns.max() + 1, *values.shape[1:])
    if values.dtype.kind == "M":
        swath = np.full(shape, np.datetime64("NaT", "ns"))
    elif len(values) == shape[0] * shape[1]:  # No gaps, so that flags can stay integers.
        return values.reshape(shape)
    else:
        swath = np.full(shape, np.nan, np.result_type(values.dtype, np.float32))
    swath[lines, columns] = values
    return swath
