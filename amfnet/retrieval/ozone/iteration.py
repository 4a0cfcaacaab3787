"""The iteration from slant to vertical column (Spurr et al. 2005, eq. 6).

Equation 6 is a fixed-point iteration for the column whose modelled slant column equals the fitted one. Secant
steps in the logarithms reach that same column in fewer AMF evaluations, most of all at low sun.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from amfnet.physics.angles import path_factor
from amfnet.physics.climatology import ProfileMap
from amfnet.retrieval.ozone.algorithms import Algorithm, Floors
from amfnet.retrieval.ozone.clouds import matched
from amfnet.retrieval.ozone.sensitivity import State
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import Pixels

#: The iteration ends on a step this small. That step is taken, and leaves a few per cent of itself as error.
TOLERANCE = 1e-3
#: Only from this tolerance on may the first step be the last, as its slope is a guess.
ROUGH_TOLERANCE = 0.01
MAX_ITERATIONS = 12
_LEAST_SECANT = 3e-3  # shorter steps would give a slope full of rounding error
_SLOPE_LIMITS = (0.15, 1.6)  # wider than RT gives anywhere in the domain
_LARGEST_STEP = 0.5  # in ln column

# For the first guess alone: a + b x geometric AMF, fitted to emulated scenes at solar zenith angles of 15 to
# 88 degrees. Four guesses in five are right to 4 %.
_GEOMETRIC_OVER_TRUE_AMF = (0.89, 0.052)
_INVERSE_SLOPE = (0.85, 0.046)


@dataclass(frozen=True)
class Solution:
    """Arrays (pixel,)."""

    total_du: np.ndarray  #: of the profile, from 1013.25 hPa, after the last step
    slope: np.ndarray  #: d ln slant column / d ln total
    iterations: np.ndarray
    converged: np.ndarray
    outside: np.ndarray  #: the column lies beyond the weights' domain
    state: State  #: the forward model before the last step

    @property
    def column_du(self) -> np.ndarray:
        """Above the ground, after the last step."""
        state = self.state
        shortfall = state.measured.slant_du / state.modelled.slant_du
        return state.floors.clear.column_du * shortfall ** (1 / self.slope)


def _first_guess(pixels: Pixels, slant_du: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Total and slope, from the geometric AMF: the longer the path, the more light turns back early."""
    geometric = path_factor(pixels.solar_zenith_deg) + path_factor(pixels.viewing_zenith_deg)
    total_du = slant_du / geometric * polyval(geometric, _GEOMETRIC_OVER_TRUE_AMF)
    return total_du.astype(np.float32), (1 / polyval(geometric, _INVERSE_SLOPE)).astype(np.float32)


def _forward(algorithm: Algorithm, pixels: Pixels, measured: SlantColumns, profile_du: np.ndarray) -> State:
    """The forward model, with what the reflectance says of clouds and ground under these profiles."""
    floors = algorithm.floors(pixels, profile_du)
    wanted = pixels.needs_reflectance & ~pixels.eclipsed
    if measured.reflectance is not None and wanted.any():
        pixels, of_ground, of_cloud = matched(
            algorithm, pixels, measured.reflectance, profile_du, floors, wanted
        )
        floors = Floors(
            algorithm.light_where(of_ground, pixels.clear(profile_du), floors.clear),
            algorithm.light_where(of_cloud, pixels.overcast(profile_du), floors.cloud),
        )
    return State(algorithm, pixels, measured, profile_du, floors, algorithm.model(pixels, measured, floors))


def solve(
    algorithm: Algorithm,
    pixels: Pixels,
    measured: SlantColumns,
    profiles: ProfileMap,
    tolerance: float = TOLERANCE,
) -> tuple[Solution, Pixels]:
    """The column, and the pixels with what the reflectance says of their clouds and ground.

        ln V += ln(measured E / modelled E) / slope

    until a step is smaller than ``tolerance``. A pixel leaves the work as soon as it has converged.
    """
    low, high = algorithm.weights.domain["ozone_du"]
    total, slope = _first_guess(pixels, measured.slant_du)
    total = np.clip(total, low, high)
    iterations = np.zeros(total.size, np.int16)
    converged, outside = np.zeros(total.size, bool), np.zeros(total.size, bool)
    active = np.arange(total.size)
    state = last_total = last_shortfall = None
    for number in range(MAX_ITERATIONS):
        now = total[active]
        part = _forward(algorithm, pixels, measured, profiles(now, active))
        state = part if state is None or active.size == total.size else state.updated(active, part)
        shortfall = np.log(measured.slant_du / part.modelled.slant_du)
        if last_total is not None:
            last_step = np.log(now / last_total)
            secant = np.clip((last_shortfall - shortfall) / last_step, *_SLOPE_LIMITS)
            slope[active] = np.where(np.abs(last_step) > _LEAST_SECANT, secant, slope[active])
        step = np.clip(shortfall / slope[active], -_LARGEST_STEP, _LARGEST_STEP)
        total[active] = np.clip(now * np.exp(step), low, high)
        iterations[active] += 1
        small = np.abs(step) < tolerance
        converged[active] = small & (number > 0 or tolerance >= ROUGH_TOLERANCE)
        outside[active] = (total[active] == now) & ~small

        going = np.flatnonzero(np.isfinite(step) & ~converged[active] & ~outside[active])
        if not going.size:
            break
        last_total, last_shortfall = now[going], shortfall[going]
        if going.size < active.size:
            active, pixels, measured = active[going], pixels[going], measured[going]
    assert state is not None
    return Solution(total, slope, iterations, converged, outside, state), state.pixels
