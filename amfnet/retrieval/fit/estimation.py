"""One Gauss-Newton step of optimal estimation (Rodgers 2000, eq. 5.9), as steps for a compiled kernel.

    step = S (K' W r - (x - x_a) / sigma^2)        S = (K' W K + 1 / sigma^2)^-1

K is the Jacobian, W the channels' inverse variances and r the residual. The priors are independent, with
means x_a and standard deviations sigma. S is the covariance of the result. It is held as G' G / D, with G
triangular and D diagonal.

The sums over the channels are float32, and the equations are solved in float64. Rounding then leaves an error
in proportion to the whole step, which ``refine`` takes out. A vector holds all the unknowns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import step
from amfnet._runtime.linear import combined, dot
from amfnet._runtime.vectors import (
    LANES,
    aligned,
    double,
    item,
    lane_numbers,
    load,
    sqrt,
    store,
    total,
    totals,
    where_greater,
    zero,
)

#: A heavy-tailed prior gives way to a measurement that lies more than so many sigmas from it.
_TAIL_SIGMAS = 3.0
#: The diagonal of K' W K is raised by this share, a little more than rounding can take away. So S stays
#: positive where few channels leave the unknowns all but alike.
_RIDGE = 3e-7
#: One round is enough, unless few channels are left.
_MOST_REFINEMENTS, _REFINED = 20, 1e-5


class Covariance(NamedTuple):
    """S = G' G / D."""

    triangle: np.ndarray  #: (unknown, LANES): G
    per_pivot: np.ndarray  #: (LANES,): 1 / D
    eliminated: np.ndarray  #: (unknown, LANES): room to work in

    @classmethod
    def new(cls, unknowns: int) -> "Covariance":
        if unknowns >= LANES - 1:  # The residual takes a place too, and rows are taken in pairs.
            raise ValueError(f"{unknowns} unknowns are too many")
        return cls(
            aligned(unknowns, LANES, dtype=float),
            aligned(LANES, dtype=float),
            aligned(unknowns, LANES, dtype=float),
        )


def room_for_equations(unknowns: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """The last two arguments of ``form_equations``, for a padded number of channels."""
    rows = unknowns + 2 - unknowns % 2
    return aligned(rows, channels), aligned(rows, LANES)


@step
def form_equations(
    linearised: np.ndarray, weights: np.ndarray, rooted: np.ndarray, equations: np.ndarray
) -> None:
    """From the rows of K' and then r (unknown + 1, channel), those of K' W K and then K' W r."""
    for i in range(0, weights.size, LANES):
        root = sqrt(load(weights, i))
        for u in range(len(linearised)):
            store(root * load(linearised, u, i), rooted, u, i)
    # Two rows by two at a time, which halves the loads.
    for u in range(0, len(rooted), 2):
        for v in range(0, u + 1, 2):
            uv = uv1 = u1v = u1v1 = zero()
            for i in range(0, weights.size, LANES):
                row_u, row_u1 = load(rooted, u, i), load(rooted, u + 1, i)
                row_v, row_v1 = load(rooted, v, i), load(rooted, v + 1, i)
                uv, uv1 = uv + row_u * row_v, uv1 + row_u * row_v1
                u1v, u1v1 = u1v + row_u1 * row_v, u1v1 + row_u1 * row_v1
            first, second, third, fourth = totals(uv, uv1, u1v, u1v1)
            equations[u, v] = equations[v, u] = first
            equations[u, v + 1] = equations[v + 1, u] = second
            equations[u + 1, v] = equations[v, u + 1] = third
            equations[u + 1, v + 1] = equations[v + 1, u + 1] = fourth


@step
def invert(equations: np.ndarray, trust: float, sigma: np.ndarray, covariance: Covariance) -> Any:
    """Fill in S, with W scaled by ``trust``. Returns its diagonal.

    Gauss's elimination turns the rows of a matrix A = L D L' into those of D L', and those of the identity
    into G. The two triangles share only the diagonal, so A + 1 gives both.
    """
    triangle, per_pivot, rows = covariance
    for k in range(len(rows)):
        store(trust * double(load(equations, k, 0)), rows, k, 0)
        rows[k, k] = rows[k, k] * (1 + _RIDGE) + 1 / (np.float64(sigma[k]) * sigma[k]) + 1
    variances, places = double(zero()), lane_numbers()
    for k in range(len(rows)):
        row = load(rows, k, 0)
        for j in range(k):
            row -= item(rows, j, k) * item(per_pivot, j) * load(rows, j, 0)
        store(row, rows, k, 0)
        per_pivot[k] = 1 / (item(rows, k, k) - 1)
        of_triangle = where_greater(k, places, row, where_greater(places, k, 0, 1))
        store(of_triangle, triangle, k, 0)
        variances += item(per_pivot, k) * of_triangle * of_triangle
    return variances


@step
def times(covariance: Covariance, vector: Any) -> Any:
    """S times a vector of float64."""
    product = double(zero())
    for k in range(len(covariance.triangle)):
        row = load(covariance.triangle, k, 0)
        product += total(row * vector) * item(covariance.per_pivot, k) * row
    return product


@step
def step_from(covariance: Covariance, pull: Any, departure: Any, sigma: Any) -> Any:
    """The step from a state that lies ``departure``, x - x_a, from the prior. ``pull`` is K' W r.

    Beyond the unknowns the three vectors must be finite, and sigma not 0.
    """
    return times(covariance, double(pull) - double(departure) / sigma / sigma)


@step
def refine(
    covariance: Covariance,
    linearised: np.ndarray,
    weights: np.ndarray,
    departure: np.ndarray,
    sigma: np.ndarray,
    change: np.ndarray,
    left: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Add to a step, ``change``, the steps from where it ends, until the first unknown stands still.

    ``left`` (channel,) and ``pull`` (LANES,) are room to work in.
    """
    unknowns = len(linearised) - 1
    for _ in range(_MOST_REFINEMENTS):
        for i in range(0, weights.size, LANES):
            residual = load(linearised, unknowns, i) - combined(change, linearised, 0, unknowns, i)
            store(load(weights, i) * residual, left, i)
        for u in range(unknowns):
            pull[u] = dot(linearised, u, left)
        so_far, first = load(change, 0), change[0]
        further = step_from(covariance, load(pull, 0), load(departure, 0) + so_far, load(sigma, 0))
        store(so_far + further, change, 0)
        if not abs(change[0] - first) > _REFINED:
            break


@step
def leverage(covariance: Covariance, linearised: np.ndarray, weights: Any, i: int) -> Any:
    """The diagonal of W K S K' in the channels at i: how far each pulls the fit to itself."""
    spread = double(zero())
    for k in range(len(covariance.triangle)):
        projected = double(zero())
        for u in range(k + 1):
            projected += item(covariance.triangle, k, u) * double(load(linearised, u, i))
        spread += item(covariance.per_pivot, k) * projected * projected
    return weights * spread


@step
def widened_sigma(sigma: float, departure: float, variance: float) -> float:
    """The sigma of a heavy-tailed prior: as given, or wider where the measurement contradicts it.

    ``departure`` and ``variance`` are those of the result. Without its prior the unknown would be found a
    distance d from x_a, with variance u. The prior's variance grows by whatever d^2 exceeds
    3^2 (u + sigma^2).
    """
    measured_share = max(1 - variance / (sigma * sigma), 1e-6)
    distance = departure / measured_share
    expected_variance = sigma * sigma / measured_share  # u + sigma^2
    excess = distance * distance - _TAIL_SIGMAS * _TAIL_SIGMAS * expected_variance
    return math.sqrt(sigma * sigma + excess) if excess > 0 else sigma
