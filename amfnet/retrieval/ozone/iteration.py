"""The iteration from slant to vertical column (Spurr et al. 2005, eq. 6).

Equation 6 is a fixed-point iteration for the column whose modelled slant column equals the fitted one. Secant
steps in the logarithms reach that same column in fewer AMF evaluations, most of all at low sun.
"""

from typing import NamedTuple

import numpy as np

from amfnet.physics.angles import path_factor
from amfnet.physics.climatology import ProfileMap
from amfnet.physics.scenes import select
from amfnet.retrieval.ozone.forward import Forward, Pixels

# The iteration ends on a step this small. That step is taken, and so is one more, from the evaluation
# that gives the AMFs of level 2. Each leaves a few per cent of the error before it.
TOLERANCE = 3e-3
MAX_ITERATIONS = 12
_LEAST_SECANT = 3e-3  # shorter steps would give a slope full of rounding error


class Solution(NamedTuple):
    total_du: np.ndarray  #: of the profile, from 1013.25 hPa
    slope: np.ndarray  #: d ln slant column / d ln total
    iterations: np.ndarray
    converged: np.ndarray
    outside: np.ndarray  #: the column lies beyond the weights' domain


def first_guess(pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """Total column and slope from a rough fit to RT: the longer the path, the more light turns back early."""
    geometric = path_factor(pixels["solar_zenith_deg"]) + path_factor(pixels["viewing_zenith_deg"])
    saturation = 1 + (geometric - 2) * 0.012 + pixels["slant_du"] * 7e-5
    return pixels["slant_du"] * saturation / (1.07 * geometric), 1 / (1 + pixels["slant_du"] * 9e-5)


def solve(
    forward: Forward,
    pixels: Pixels,
    profiles: ProfileMap,
    total_du: np.ndarray,
    slope: np.ndarray,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Iterate from this start. A pixel leaves the work as soon as it has converged."""
    low, high = forward.emulator.domain["ozone_du"]
    total, slope = np.clip(total_du, low, high).astype(np.float32), slope.astype(np.float32)
    iterations, converged, outside = (np.zeros(total.size, kind) for kind in (np.int16, bool, bool))
    active, previous = np.arange(total.size), None
    for _ in range(MAX_ITERATIONS):
        now = total[active]
        modelled = forward.slant(pixels, *forward.lights(pixels, profiles(now, active)))
        shortfall = np.log(pixels["slant_du"] / modelled.slant_du)
        if previous is not None:
            moved = np.log(now / previous[0])
            secant = np.clip((previous[1] - shortfall) / moved, 0.15, 1.6)
            slope[active] = np.where(np.abs(moved) > _LEAST_SECANT, secant, slope[active])
        step = np.clip(shortfall / slope[active], -0.5, 0.5)
        total[active] = np.clip(now * np.exp(step), low, high)
        iterations[active] += 1
        converged[active] = np.abs(step) < tolerance
        outside[active] = (total[active] == now) & ~converged[active]
        going = np.flatnonzero(np.isfinite(step) & ~converged[active] & ~outside[active])
        if not going.size:
            break
        previous = now[going], shortfall[going]
        if going.size < active.size:
            active, pixels = active[going], select(pixels, going)
    return Solution(total, slope, iterations, converged, outside)
