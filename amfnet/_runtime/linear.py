"""Copies and products of padded rows, as steps for compiled kernels."""

from typing import Any

import numpy as np

from amfnet._runtime.compiled import step
from amfnet._runtime.vectors import (
    LANES,
    aligned,
    greatest,
    item,
    load,
    padded,
    store,
    total,
    where_greater,
    zero,
)


def floats(values: np.ndarray) -> np.ndarray:
    """In the one type and layout that kernels take, so that each is compiled once."""
    return np.require(values, np.float32, ["C", "W"])


def in_vectors(values: np.ndarray) -> np.ndarray:
    """Float32, with zeros up to a whole number of vectors along the last axis."""
    size = values.shape[-1]
    wider = aligned(*values.shape[:-1], padded(size))
    wider[..., :size] = values
    return wider


@step
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """As much as the shorter one holds."""
    size = min(source.size, target.size)
    if size < LANES:
        for i in range(size):
            target[i] = source[i]
        return
    for i in range(0, size, LANES):
        start = min(i, size - LANES)
        store(load(source, start), target, start)


@step
def combined(factors: np.ndarray, rows: np.ndarray, start: int, stop: int, i: int) -> Any:
    """The vector at i of factors[start:stop] @ rows[start:stop]."""
    result = zero()
    for k in range(start, stop):
        result += item(factors, k) * load(rows, k, i)
    return result


@step
def dot(rows: np.ndarray, k: int, other: np.ndarray) -> np.float32:
    """rows[k] @ other."""
    products = zero()
    for i in range(0, other.size, LANES):
        products += load(rows, k, i) * load(other, i)
    return total(products)


@step
def maximum(values: np.ndarray) -> np.float32:
    """The greatest of the values and 0. NaN is passed over."""
    largest = zero()
    for i in range(0, values.size, LANES):
        largest = where_greater(load(values, i), largest, load(values, i), largest)
    return greatest(largest)
