"""One Gauss-Newton step of optimal estimation (Rodgers 2000, eq. 5.9), as steps for a compiled kernel.

    step = S (K' W r - (x - x_a) / sigma^2)        S = (K' W K + 1 / sigma^2)^-1

K is the Jacobian, W the channels' inverse variances and r the residual. The priors are independent, with
means x_a and standard deviations sigma. S is the covariance of the result. It is held as G' G / D, with G
triangular and D diagonal.

The sums over the channels are float32, and the equations are solved in float64. Rounding then leaves an error
in proportion to the whole step, which ``refine`` takes out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import step
from amfnet._runtime.linear import dot
from amfnet._runtime.vectors import (
    LANES,
    aligned,
    double,
    item,
    load,
    sqrt,
    store,
    total,
    where_greater,
    zero,
)

#: A heavy-tailed prior gives way to a measurement that lies more than so many sigmas from it.
_TAIL_SIGMAS = 3.0


class Estimate(NamedTuple):
    """The arrays in which one pixel's step is worked out. One vector holds all the unknowns."""

    rooted: np.ndarray  #: (unknown + 1, channel): K' and r, times the root of the weights
    products: np.ndarray  #: of those rows with each other: K' W K, and in the next row K' W r
    eliminated: np.ndarray  #: (unknown, unknown)
    triangle: np.ndarray  #: (unknown, unknown): G
    per_pivot: np.ndarray  #: (unknown,), as are the rest: 1 / D
    places: np.ndarray  #: 0, 1, 2...
    gradient: np.ndarray
    variances: np.ndarray  #: the diagonal of S
    step: np.ndarray  #: in float32

    @classmethod
    def new(cls, unknowns: int, channels: int) -> "Estimate":
        """For a padded number of channels."""
        if unknowns >= LANES:
            raise ValueError(f"{unknowns} unknowns are too many")
        rows = unknowns + 2 - unknowns % 2  # They are taken in pairs.
        per_pivot, places, gradient, variances = aligned(4, LANES, dtype=float)
        places[:] = range(LANES)
        rooted, products = aligned(rows, channels), aligned(rows, LANES, dtype=float)
        eliminated, triangle = aligned(2, unknowns, LANES, dtype=float)
        return cls(
            rooted, products, eliminated, triangle, per_pivot, places, gradient, variances, aligned(LANES)
        )


@step
def form_equations(found: Estimate, linearised: np.ndarray, weights: np.ndarray) -> None:
    """From the rows of K' and then r (unknown + 1, channel), and W's diagonal."""
    rooted, products = found.rooted, found.products
    for i in range(0, weights.size, LANES):
        root = sqrt(load(weights, i))
        for u in range(len(linearised)):
            store(root * load(linearised, u, i), rooted, u, i)
    # Two rows by two at a time, which halves the loads.
    for u in range(np.uintp(0), np.uintp(len(rooted)), np.uintp(2)):
        for v in range(np.uintp(0), u + np.uintp(1), np.uintp(2)):
            u1, v1 = u + np.uintp(1), v + np.uintp(1)
            uv = uv1 = u1v = u1v1 = zero()
            for i in range(0, weights.size, LANES):
                row_u, row_u1 = load(rooted, u, i), load(rooted, u1, i)
                row_v, row_v1 = load(rooted, v, i), load(rooted, v1, i)
                uv, uv1 = uv + row_u * row_v, uv1 + row_u * row_v1
                u1v, u1v1 = u1v + row_u1 * row_v, u1v1 + row_u1 * row_v1
            products[u, v] = products[v, u] = total(uv)
            products[u, v1] = products[v1, u] = total(uv1)
            products[u1, v] = products[v, u1] = total(u1v)
            products[u1, v1] = products[v1, u1] = total(u1v1)


@step
def _factorise(found: Estimate, trust: float, sigma: np.ndarray) -> None:
    """G, D and the variances. Gauss's elimination turns the rows of a matrix A = L D L' into those of D L'.

    It turns those of the identity into G. The two triangles share only the diagonal, so A + 1 gives both.
    """
    rows, triangle, per_pivot = found.eliminated, found.triangle, found.per_pivot
    for k in range(len(rows)):
        store(trust * load(found.products, k, 0), rows, k, 0)
        rows[k, k] += 1 / np.float64(sigma[k]) ** 2 + 1
    variances, places = double(zero()), load(found.places, 0)
    for k in range(len(rows)):
        row = load(rows, k, 0)
        for j in range(k):
            row -= item(rows, j, k) * item(per_pivot, j) * load(rows, j, 0)
        store(row, rows, k, 0)
        per_pivot[k] = 1 / (item(rows, k, k) - 1)
        of_triangle = where_greater(k, places, row, where_greater(places, k, 0, 1))
        store(of_triangle, triangle, k, 0)
        variances += item(per_pivot, k) * of_triangle * of_triangle
    store(variances, found.variances, 0)


@step
def times_covariance(found: Estimate, vector: Any) -> Any:
    """S times a vector."""
    product = double(zero())
    for k in range(len(found.triangle)):
        row = load(found.triangle, k, 0)
        product += total(row * vector) * item(found.per_pivot, k) * row
    return product


@step
def estimate(found: Estimate, trust: float, departure: np.ndarray, sigma: np.ndarray) -> None:
    """The step from a state that lies ``departure``, x - x_a, from the prior. W is scaled by ``trust``."""
    size = len(found.triangle)
    for k in range(size):
        found.gradient[k] = trust * found.products[size, k] - departure[k] / np.float64(sigma[k]) ** 2
    _factorise(found, trust, sigma)
    store(times_covariance(found, load(found.gradient, 0)), found.step, 0)


@step
def refine(
    found: Estimate, linearised: np.ndarray, left: np.ndarray, departure: np.ndarray, sigma: np.ndarray
) -> None:
    """Add the step from where this one ends. ``left`` is W times the residual that it leaves."""
    for k in range(len(found.triangle)):
        found.gradient[k] = (
            dot(linearised, k, left) - (departure[k] + found.step[k]) / np.float64(sigma[k]) ** 2
        )
    store(load(found.step, 0) + times_covariance(found, load(found.gradient, 0)), found.step, 0)


@step
def leverage(found: Estimate, linearised: np.ndarray, weights: Any, i: int) -> Any:
    """The diagonal of W K S K' in the channels at i: how far each pulls the fit to itself."""
    spread = double(zero())
    for k in range(len(found.triangle)):
        projected = double(zero())
        for u in range(k + 1):
            projected += item(found.triangle, k, u) * double(load(linearised, u, i))
        spread += item(found.per_pivot, k) * projected * projected
    return weights * spread


@step
def widened_sigma(found: Estimate, departure: np.ndarray, sigma: np.ndarray, unknown: int) -> float:
    """The sigma of a heavy-tailed prior: as given, or wider where the measurement contradicts it.

    Without its prior the unknown would be found a distance d from x_a, with variance u. The prior's variance
    grows by whatever d^2 exceeds 3^2 (u + sigma^2).
    """
    variance = np.float64(sigma[unknown]) ** 2
    measured_share = max(1 - found.variances[unknown] / variance, 1e-6)
    distance = (departure[unknown] + found.step[unknown]) / measured_share
    expected_variance = variance / measured_share  # u + sigma^2
    return math.sqrt(variance + max(distance**2 - _TAIL_SIGMAS**2 * expected_variance, 0.0))
