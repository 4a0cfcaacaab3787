"""Products and inverses of one small matrix for each pixel, compiled: LAPACK spends its time on the calls.

The normal equations are formed and solved in float64. In float32, columns would move by several DU.
"""

import numpy as np

from amfnet._runtime.compiled import compiled
from amfnet._runtime.vectors import LANES, aligned, double, load, padded, store, total, zero


def _in_vectors(values: np.ndarray) -> np.ndarray:
    """Float32 and contiguous, with the last axis padded. An array that is so already is not copied."""
    if spare := padded(values.shape[-1]) - values.shape[-1]:
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, spare)])
    return np.require(values, np.float32, ["C", "W"])


@compiled
def _products(
    jacobian: np.ndarray,
    residual: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    products: np.ndarray,
    matrix: np.ndarray,
    vector: np.ndarray,
) -> None:
    """The dot products among the rows of K' and r, each times the root of the weights."""
    pixels, unknowns, channels = jacobian.shape
    for pixel in range(pixels):
        for u in range(unknowns + 1):
            row = jacobian[pixel, u] if u < unknowns else residual[pixel]
            for i in range(0, channels, LANES):
                store(double(load(row, i)) * load(factors, pixel, i), work, u, i)
        # Two rows by two at a time, which halves the loads.
        for u in range(0, len(work), 2):
            for v in range(0, u + 2, 2):
                uv = uv1 = u1v = u1v1 = double(zero())
                for i in range(0, channels, LANES):
                    row_u, row_u1 = load(work, u, i), load(work, u + 1, i)
                    row_v, row_v1 = load(work, v, i), load(work, v + 1, i)
                    uv, uv1 = uv + row_u * row_v, uv1 + row_u * row_v1
                    u1v, u1v1 = u1v + row_u1 * row_v, u1v1 + row_u1 * row_v1
                products[v, u], products[v + 1, u] = total(uv), total(uv1)
                products[v, u + 1], products[v + 1, u + 1] = total(u1v), total(u1v1)
        for u in range(unknowns):
            vector[pixel, u] = products[u, unknowns]
            for v in range(u, unknowns):
                matrix[pixel, u, v] = products[u, v]


def normal_equations(
    jacobian: np.ndarray, weights: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """K' W K and K' W r, from K' (pixel, unknown, channel), and W's diagonal and r (pixel, channel).

    Only the upper triangle of the matrix is filled.
    """
    pixels, unknowns, channels = jacobian.shape
    work = aligned(unknowns + 2 - unknowns % 2, padded(channels), dtype=float)
    matrix, vector = np.zeros((pixels, unknowns, unknowns)), np.empty((pixels, unknowns))
    products = np.zeros((len(work), len(work)))
    jacobian, residual, factors = map(_in_vectors, (jacobian, residual, np.sqrt(weights)))
    _products(jacobian, residual, factors, work, products, matrix, vector)
    return matrix, vector


@compiled
def _invert(
    matrices: np.ndarray, diagonals: np.ndarray, work: np.ndarray, per_pivot: np.ndarray, inverses: np.ndarray
) -> None:
    """For A = L D L', Gauss's elimination turns the rows of [A | 1] into [D L' | G]. The inverse is G' G / D.

    Of row k only the columns from k to size + k are wanted; the others are zero.
    """
    size = diagonals.shape[1]
    for pixel in range(len(matrices)):
        for k in range(size):
            for i in range(k, k + size + 1, 2 * LANES):
                left = right = double(zero())
                for j in range(k):
                    factor = work[j, k] * per_pivot[j]
                    left, right = left - factor * load(work, j, i), right - factor * load(work, j, i + LANES)
                store(left, work, k, i)
                store(right, work, k, i + LANES)
            for j in range(k, size):
                work[k, j] += matrices[pixel, k, j]
            work[k, k] += diagonals[pixel, k]
            work[k, size + k] = 1
            per_pivot[k] = 1 / work[k, k]
        for k in range(size):
            for i in range(0, size, 2 * LANES):
                left = right = double(zero())
                for j in range(k, size):
                    factor = work[j, size + k] * per_pivot[j]
                    left += factor * load(work, j, size + i)
                    right += factor * load(work, j, size + i + LANES)
                store(left, inverses, pixel, k, i)
                store(right, inverses, pixel, k, i + LANES)


def inverse_of_sum(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """(M + D)^-1, for positive semi-definite M (pixel, n, n) and the positive diagonal of D (pixel, n).

    Only M's upper triangle is read. A pixel with a NaN gets NaN, and changes no other.
    """
    pixels, size = diagonals.shape
    width = 2 * padded(size // 2 + 1)  # pairs of vectors, for size + 1 numbers
    inverses = aligned(pixels, size, width, dtype=float, zeroed=False)
    matrices, diagonals = (np.require(values, float, ["C", "W"]) for values in (matrices, diagonals))
    _invert(matrices, diagonals, np.zeros((size, size + width)), np.zeros(size), inverses)
    return inverses[..., :size]


@compiled
def _combine(factors: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    for pixel in range(len(rows)):
        for k in range(rows.shape[1]):  # The rows are seldom in the cache, so they are read in their order.
            factor = factors[pixel, k]
            for i in range(0, rows.shape[2], LANES):
                store(load(sums, pixel, i) + factor * load(rows, pixel, k, i), sums, pixel, i)


def in_channels(change: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """K dx (pixel, channel) in float32, from dx (pixel, unknown) and K' (pixel, unknown, channel)."""
    pixels, _, channels = jacobian.shape
    sums = aligned(pixels, padded(channels))
    _combine(np.array(change, np.float32, order="C"), _in_vectors(jacobian), sums)
    return sums[:, :channels]
