"""Products and inverses of one small matrix for each pixel, compiled: LAPACK spends its time on the calls.

Both work in float64. Their inner loops run along rows padded with zeros to whole SIMD vectors.
"""

import numpy as np

from amfnet._runtime.compiled import compiled

_ROW_MULTIPLE = 32


def _padded(size: int, multiple: int = _ROW_MULTIPLE) -> int:
    return -(-size // multiple) * multiple


@compiled
def _products(
    jacobian: np.ndarray, residual: np.ndarray, factors: np.ndarray, work: np.ndarray, products: np.ndarray
) -> None:
    """The dot products among the rows of K' and r, each times the root of the weights."""
    pixels, unknowns, channels = jacobian.shape
    for pixel in range(pixels):
        for u in range(unknowns):
            for c in range(channels):
                work[u, c] = jacobian[pixel, u, c] * factors[pixel, c]
        for c in range(channels):
            work[unknowns, c] = residual[pixel, c] * factors[pixel, c]
        # Two rows by two at a time, which halves the loads.
        for u in range(0, len(work), 2):
            for v in range(0, u + 2, 2):
                uv = uv1 = u1v = u1v1 = 0.0
                for c in range(work.shape[1]):
                    uv += work[u, c] * work[v, c]
                    uv1 += work[u, c] * work[v + 1, c]
                    u1v += work[u + 1, c] * work[v, c]
                    u1v1 += work[u + 1, c] * work[v + 1, c]
                products[pixel, u, v] = products[pixel, v, u] = uv
                products[pixel, u, v + 1] = products[pixel, v + 1, u] = uv1
                products[pixel, u + 1, v] = products[pixel, v, u + 1] = u1v
                products[pixel, u + 1, v + 1] = products[pixel, v + 1, u + 1] = u1v1


def normal_equations(
    jacobian: np.ndarray, weights: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """K' W K and K' W r, from K' (pixel, unknown, channel), and W's diagonal and r (pixel, channel)."""
    pixels, unknowns, channels = jacobian.shape
    work = np.zeros((_padded(unknowns + 1, 2), _padded(channels)))
    products = np.empty((pixels, len(work), len(work)))
    jacobian, residual = (np.require(values, np.float32, ["C", "W"]) for values in (jacobian, residual))
    _products(jacobian, residual, np.sqrt(weights, dtype=float, order="C"), work, products)
    return products[:, :unknowns, :unknowns], products[:, unknowns, :unknowns]


@compiled
def _invert(matrices: np.ndarray, diagonals: np.ndarray, work: np.ndarray, pivot_row: np.ndarray) -> None:
    """Sweeping a symmetric matrix on every pivot in turn gives minus its inverse (Goodnight 1979)."""
    size = matrices.shape[1]
    for pixel in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                work[i, j] = matrices[pixel, i, j]
            for j in range(size, pivot_row.size):
                work[i, j] = 0
            work[i, i] += diagonals[pixel, i]
        for k in range(size):
            per_pivot = 1 / work[k, k]
            for j in range(pivot_row.size):
                pivot_row[j] = work[k, j]
            for i in range(size):
                factor = pivot_row[i] * per_pivot
                for j in range(pivot_row.size):
                    work[i, j] -= factor * pivot_row[j]
            for j in range(size):
                work[k, j] = work[j, k] = pivot_row[j] * per_pivot
            work[k, k] = -per_pivot
        for i in range(size):
            for j in range(size):
                matrices[pixel, i, j] = -work[i, j]


def inverse_of_sum(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """(M + D)^-1, for positive semi-definite M (pixel, n, n) and the positive diagonal of D (pixel, n).

    A pixel with a NaN gets NaN, and changes no other.
    """
    inverses, size = np.array(matrices, float, order="C"), diagonals.shape[1]
    work = np.zeros((size, _padded(size)))
    _invert(inverses, np.require(diagonals, float, ["C", "W"]), work, np.zeros(work.shape[1]))
    return inverses
