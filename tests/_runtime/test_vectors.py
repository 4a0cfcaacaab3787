"""The vectors of compiled kernels, against numpy."""

import numba
import numpy as np
import pytest

from amfnet._runtime.vectors import (
    LANES,
    double,
    greatest,
    lane_numbers,
    load,
    padded,
    store,
    total,
    totals,
    where_greater,
    zero,
)


@numba.njit
def _kernel(rows, factor, result):
    sums = zero()
    for i in range(1, 1 + 2 * LANES, LANES):  # A vector may start anywhere.
        first, second = load(rows, 0, i), load(rows, 1, i)
        store(where_greater(first, 0.5, 2 - factor * first, first * second + 1), result, i)
        sums += first
        sums -= second
    return total(sums)


def test_vectors_compute_what_numpy_does():
    rows, result = np.random.default_rng(0).random((2, 80), np.float32), np.full(80, np.nan, np.float32)
    found = _kernel(rows, 0.3, result)
    first, second = rows[:, 1 : 1 + 2 * LANES]
    assert result[1 : 1 + 2 * LANES] == pytest.approx(
        np.where(first > 0.5, 2 - 0.3 * first, first * second + 1), rel=1e-6
    )
    assert np.isnan(result[0]) and np.isnan(result[1 + 2 * LANES :]).all()
    assert found == pytest.approx(np.sum(first - second), abs=1e-5)


@pytest.mark.parametrize("rows", [np.ones((2, 80), int), np.ones((80, 2), np.float32).T])
def test_other_types_and_layouts_are_refused(rows):
    with pytest.raises(numba.TypingError):
        _kernel(rows, 0.3, np.zeros(80, np.float32))


def test_single_precision_is_widened_on_request_or_by_a_double_vector():
    @numba.njit
    def thirds(singles, doubles, results):
        store(load(singles, 0) / 3, results, 0, 0)
        store(double(load(singles, 0)) / 3, results, 1, 0)
        store(load(singles, 0) / load(doubles, 0), results, 2, 0)

    results = np.zeros((3, LANES))
    thirds(np.ones(LANES, np.float32), np.full(LANES, 3.0), results)
    assert np.array_equal(results[:, 0], [np.float32(1 / 3), 1 / 3, 1 / 3])


def test_sums_and_the_greatest_across_lanes():
    @numba.njit
    def across(rows):
        first = load(rows, 0, 0)
        return totals(first, load(rows, 1, 0), load(rows, 2, 0), lane_numbers()), greatest(first)

    rows = np.random.default_rng(1).normal(size=(3, LANES)).astype(np.float32)
    sums, largest = across(rows)
    assert (
        sums == pytest.approx([*rows.sum(axis=1), sum(range(LANES))], abs=1e-5) and largest == rows[0].max()
    )


def test_padding():
    assert [padded(size) for size in (0, 1, 32, 33)] == [0, 32, 32, 64]
