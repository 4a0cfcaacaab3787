"""The iteration from slant to vertical column (Spurr et al. 2005, eq. 6).

Equation 6 is a fixed-point iteration for the column whose modelled slant column equals the fitted one. Secant
steps in the logarithms reach that same column in fewer AMF evaluations, most of all at low sun.
"""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.angles import path_factor
from amfnet.physics.climatology import ProfileMap
from amfnet.physics.records import Index, Record
from amfnet.retrieval.ozone.algorithms import Algorithm
from amfnet.retrieval.ozone.clouds import from_reflectance, needs_reflectance
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import Pixels

# The iteration ends on a step this small. That step is taken, and so is one more, from the evaluation
# that gives the AMFs of level 2. Each leaves a few per cent of the error before it.
TOLERANCE = 3e-3
MAX_ITERATIONS = 12
_ROUGH_TOLERANCE = 0.1  # is enough for the reflectance, in which ozone takes a few per cent
_LEAST_SECANT = 3e-3  # shorter steps would give a slope full of rounding error
_SLOPE_LIMITS = (0.15, 1.6)  # wider than RT gives anywhere in the domain
_LARGEST_STEP = 0.5  # in ln column

# A rough fit to RT, for the first guess alone: AMF = 1.07 x geometric AMF / saturation.
_SCATTERING_GAIN = 1.07
_SATURATION_PER_PATH, _SATURATION_PER_DU = 0.012, 7e-5
_FLATTENING_PER_DU = 9e-5


@dataclass(frozen=True)
class Estimate(Record):
    """Arrays (pixel,)."""

    total_du: np.ndarray  #: of the profile, from 1013.25 hPa
    slope: np.ndarray  #: d ln slant column / d ln total


@dataclass(frozen=True)
class Solution(Estimate):
    iterations: np.ndarray
    converged: np.ndarray
    outside: np.ndarray  #: the column lies beyond the weights' domain


def _first_guess(pixels: Pixels, slant_du: np.ndarray) -> Estimate:
    """The geometric AMF, corrected: the longer the path, the more light turns back early."""
    geometric = path_factor(pixels.solar_zenith_deg) + path_factor(pixels.viewing_zenith_deg)
    saturation = 1 + (geometric - 2) * _SATURATION_PER_PATH + slant_du * _SATURATION_PER_DU
    total_du = slant_du * saturation / (_SCATTERING_GAIN * geometric)
    return Estimate(total_du, 1 / (1 + slant_du * _FLATTENING_PER_DU))


def _iterate(
    algorithm: Algorithm,
    pixels: Pixels,
    measured: SlantColumns,
    profiles: ProfileMap,
    start: Estimate,
    tolerance: float,
) -> Solution:
    """ln V += ln(measured E / modelled E) / slope. A pixel leaves the work as soon as it has converged."""
    low, high = algorithm.weights.domain["ozone_du"]
    total, slope = np.clip(start.total_du, low, high).astype(np.float32), start.slope.astype(np.float32)
    iterations = np.zeros(total.size, np.int16)
    converged, outside = np.zeros(total.size, bool), np.zeros(total.size, bool)
    active = np.arange(total.size)
    last_total = last_shortfall = None
    for _ in range(MAX_ITERATIONS):
        now = total[active]
        modelled = algorithm.model(pixels, measured, algorithm.floors(pixels, profiles(now, active)))
        shortfall = np.log(measured.slant_du / modelled.slant_du)
        if last_total is not None:
            last_step = np.log(now / last_total)
            secant = np.clip((last_shortfall - shortfall) / last_step, *_SLOPE_LIMITS)
            slope[active] = np.where(np.abs(last_step) > _LEAST_SECANT, secant, slope[active])
        step = np.clip(shortfall / slope[active], -_LARGEST_STEP, _LARGEST_STEP)
        total[active] = np.clip(now * np.exp(step), low, high)
        iterations[active] += 1
        converged[active] = np.abs(step) < tolerance
        outside[active] = (total[active] == now) & ~converged[active]

        going = np.flatnonzero(np.isfinite(step) & ~converged[active] & ~outside[active])
        if not going.size:
            break
        last_total, last_shortfall = now[going], shortfall[going]
        if going.size < active.size:
            active, pixels, measured = active[going], pixels[going], measured[going]
    return Solution(total, slope, iterations, converged, outside)


def solve(
    algorithm: Algorithm,
    pixels: Pixels,
    measured: SlantColumns,
    profiles: ProfileMap,
    tolerance: float = TOLERANCE,
) -> tuple[Solution, Pixels]:
    """The column, and the pixels with what the reflectance says of their clouds and ground.

    That depends on the column a little, so it is found twice: for the first guess, and for a rough solution.
    """
    start = _first_guess(pixels, measured.slant_du)
    unknown = np.flatnonzero(needs_reflectance(pixels) & ~pixels.eclipsed)
    if measured.reflectance is not None and unknown.size:
        own_pixels, reflectance = pixels[unknown], measured.reflectance[unknown]

        def own_profiles(total_du: np.ndarray, which: Index) -> np.ndarray:
            return profiles(total_du, unknown[which])

        def with_clouds(estimate: Estimate) -> Pixels:
            total_du = np.clip(estimate.total_du, *algorithm.weights.domain["ozone_du"])
            return from_reflectance(algorithm, own_pixels, reflectance, profiles(total_du, unknown))

        guess = start[unknown]
        rough = _iterate(
            algorithm, with_clouds(guess), measured[unknown], own_profiles, guess, _ROUGH_TOLERANCE
        )
        start, pixels = start.updated(unknown, rough), pixels.updated(unknown, with_clouds(rough))
    return _iterate(algorithm, pixels, measured, profiles, start, tolerance), pixels
