"""Variables whose values are read, or computed, only for the part that is selected."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

#: The part that is wanted: one ascending slice, with its start and stop, for each dimension.
Key = tuple[slice, ...]


class _LazyArray(BackendArray):
    def __init__(self, shape: Sequence[int], dtype: Any, read: Callable[[Key], np.ndarray]) -> None:
        self.shape, self.dtype, self.read = tuple(shape), np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        if isinstance(key, indexing.BasicIndexer):  # xarray's adapter fails on an empty reversed slice.
            parts = zip(key.tuple, self.shape, strict=True)
            key = indexing.BasicIndexer(
                tuple(slice(0) if range(size)[p] == range(0) else p for p, size in parts)
            )
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.part)

    def __deepcopy__(self, memo: dict) -> "_LazyArray":
        return self

    def part(self, key: tuple) -> np.ndarray:
        picked = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in picked]
        shape = [len(part) for part in picked if isinstance(part, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        values = self.read(tuple(slice(span.start, span[-1] + 1, span.step) for span in spans))
        return np.asarray(values, self.dtype).reshape(shape)


def lazy_variable(
    dims: Sequence[Any], shape: Sequence[int], dtype: Any, read: Callable[[Key], np.ndarray], **attrs: Any
) -> xr.Variable:
    """A variable that calls ``read``, with one ascending slice for each dimension, when values are needed."""
    array: Any = indexing.LazilyIndexedArray(_LazyArray(shape, dtype, read))
    return xr.Variable(tuple(dims), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array)), attrs)


def _untouched(variable: xr.Variable) -> _LazyArray | None:
    """The array of a ``lazy_variable``; None for any other, and once it is indexed, loaded or changed."""
    array: Any = variable._data
    for wrapper in (indexing.MemoryCachedArray, indexing.CopyOnWriteArray):
        array = array.array if isinstance(array, wrapper) else None
    if type(array) is not indexing.LazilyIndexedArray or not isinstance(array.array, _LazyArray):
        return None
    sizes = zip(array.key.tuple, array.array.shape, strict=True)
    whole = all(isinstance(part, slice) and range(size)[part] == range(size) for part, size in sizes)
    return array.array if whole else None


def reader_of(variable: xr.Variable) -> Callable[[Key], np.ndarray] | None:
    """The ``read`` of a ``lazy_variable`` that is still as it was made."""
    array = _untouched(variable)
    return None if array is None else array.read


def part_of(variable: xr.Variable, key: Key) -> np.ndarray:
    """``variable[key].values``. xarray's own way to a lazy variable takes longer than many a read."""
    array = _untouched(variable)
    return variable[key].compute().values if array is None else array.part(key)


def derived(function: Callable[..., np.ndarray], *inputs: xr.Variable, **attrs: Any) -> xr.Variable:
    """A lazy variable that is ``function`` of the inputs' values, element by element.

    It has the dimensions of the first input. The others have some or all of them, in the same order, and
    reach ``function`` with an axis of length 1 for each that they lack.
    """
    first = inputs[0]
    for other in inputs[1:]:  # Now, while the file is being opened, and not at some later read.
        if any(first.sizes.get(dim) != size for dim, size in other.sizes.items()):
            raise ValueError(
                f"variables of sizes {dict(first.sizes)} and {dict(other.sizes)} belong together"
            )

    def read(key: Key) -> np.ndarray:
        parts = dict(zip(first.dims, key, strict=True))
        blocks = []
        for variable in inputs:
            block = part_of(variable, tuple(parts[dim] for dim in variable.dims))
            lacking = [axis for axis, dim in enumerate(first.dims) if dim not in variable.dims]
            blocks.append(np.expand_dims(block, lacking))
        return function(*blocks)

    return lazy_variable(first.dims, first.shape, np.result_type(first.dtype, np.float32), read, **attrs)


def remembered(variable: xr.Variable) -> xr.Variable:
    """The same variable, but each thread keeps the part that it read last, for others derived from it."""
    latest = threading.local()

    def read(key: Key) -> np.ndarray:
        if getattr(latest, "key", None) != key:
            latest.values, latest.key = part_of(variable, key), key
        return latest.values.copy()

    return lazy_variable(variable.dims, variable.shape, variable.dtype, read, **variable.attrs)


def spread(size: int, at_most: int) -> slice:
    """Picks up to ``at_most`` entries, evenly spread over ``size``."""
    return slice(None, None, max(1, math.ceil(size / at_most)))
