"""How the column responds to what was assumed: averaging kernels and the error budget.

Each is a finite difference of the forward model around the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from amfnet.physics.climatology import ProfileMap
from amfnet.physics.layers import N_LAYERS, column_above, total_of
from amfnet.retrieval.ozone.algorithms import Algorithm, Floors, Modelled, light_updated, one_floor
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import Pixels

#: Independent 1-sigma errors of the assumed profile, as shares of each layer at a fixed total. The layers are
#: taken to vary as ``climatology.layer_factors`` of size 0.18. These two modes of that covariance carry 99 %
#: of the variance that it gives the column: they are its leading singular vectors as seen through the
#: averaging kernels of simulated orbits.
PROFILE_ERRORS = np.array(
    [
        [0.147, 0.058, -0.051, -0.132, -0.100, -0.049, -0.027, -0.011, -0.005, -0.002, -0.001],
        [0.079, 0.154, 0.214, 0.143, 0.020, -0.031, -0.048, -0.043, -0.032, -0.020, -0.010],
    ],
    np.float32,
)
# Steps of the kernels' finite differences: large against float32 rounding, and still nearly linear.
_KERNEL_STEP = 0.15  # of a layer
_COLUMN_STEP = 0.02
#: The error budget leaves out the response of a floor that sends less than this share of the light.
_LEAST_LIGHT = 0.02


class Sigma(NamedTuple):
    """The 1-sigma error of an input. The sizes are judgements, not fits."""

    given: float
    assumed: float

    def where(self, assumed: np.ndarray) -> np.ndarray:
        return np.where(assumed, self.assumed, self.given)


ALBEDO_ERROR = Sigma(given=0.02, assumed=0.04)
CLOUD_FRACTION_ERROR = Sigma(given=0.03, assumed=0.05)
CLOUD_PRESSURE_ERROR_HPA = Sigma(given=40.0, assumed=200.0)


class ErrorBudget(NamedTuple):
    """Independent 1-sigma errors (pixel,) of the column, in DU."""

    fit: np.ndarray
    emulator: np.ndarray
    profile: np.ndarray
    cloud: np.ndarray
    albedo: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.sqrt(sum(part**2 for part in self))


class Change(NamedTuple):
    slant_du: np.ndarray
    column_du: np.ndarray  #: above the ground


class Seen(NamedTuple):
    """The masks of the pixels in which a floor sends a share of the light that counts."""

    ground: np.ndarray
    cloud: np.ndarray


@dataclass(frozen=True)
class State:
    """The forward model at the solution."""

    algorithm: Algorithm
    pixels: Pixels
    measured: SlantColumns
    profile_du: np.ndarray
    floors: Floors
    modelled: Modelled

    @classmethod
    def at(
        cls, algorithm: Algorithm, pixels: Pixels, measured: SlantColumns, profile_du: np.ndarray
    ) -> "State":
        floors = algorithm.floors(pixels, profile_du)
        return cls(algorithm, pixels, measured, profile_du, floors, algorithm.model(pixels, measured, floors))

    def updated(self, which: np.ndarray, part: "State") -> "State":
        """A copy in which the pixels with these indices are as in ``part``. What was measured stays."""

        def put(values: np.ndarray, new: np.ndarray) -> np.ndarray:
            values = values.copy()
            values[which] = new
            return values

        return replace(
            self,
            pixels=self.pixels.updated(which, part.pixels),
            profile_du=put(self.profile_du, part.profile_du),
            floors=Floors(*map(light_updated, self.floors, (which, which), part.floors)),
            modelled=Modelled(*map(put, self.modelled, part.modelled)),
        )

    @property
    def seen(self) -> Seen:
        weight = self.modelled.cloud_weight
        return Seen(ground=weight < 1 - _LEAST_LIGHT, cloud=weight > _LEAST_LIGHT)

    def slant_change(self, pixels: Pixels, floors: Floors) -> np.ndarray:
        return self.algorithm.model(pixels, self.measured, floors).slant_du - self.modelled.slant_du

    def change(self, profile_du: np.ndarray) -> Change:
        """What another profile brings."""
        floors = self.algorithm.floors(self.pixels, profile_du)
        return Change(
            self.slant_change(self.pixels, floors), floors.clear.column_du - self.floors.clear.column_du
        )

    def reshaped(self, shares: np.ndarray) -> np.ndarray:
        """The profile with its layers changed by these shares, and scaled back to its total."""
        layers = self.profile_du * (1 + shares)
        return layers * (total_of(self.profile_du) / total_of(layers))[:, None]


def nudged(value: np.ndarray, size: np.ndarray | float, low: float, high: np.ndarray | float) -> np.ndarray:
    """The value, moved by ``size`` towards the limit that leaves it more room."""
    upward = high - value > value - low
    return np.clip(np.where(upward, value + size, value - size), low, high).astype(np.float32)


def _cloud_error(state: State) -> np.ndarray:
    """Of the slant column, in DU, from the cloud's fraction and pressure."""
    pixels, weights = state.pixels, state.algorithm.weights
    fraction = nudged(pixels.cloud_fraction, CLOUD_FRACTION_ERROR.where(pixels.cloud_fraction_assumed), 0, 1)
    by_fraction = state.slant_change(pixels.replace(cloud_fraction=fraction), state.floors)

    size_hpa = CLOUD_PRESSURE_ERROR_HPA.where(pixels.cloud_pressure_assumed)
    least_hpa, _ = weights.domain["pressure_hpa"]
    pressure = nudged(pixels.cloud_pressure_hpa, size_hpa, least_hpa, pixels.pressure_hpa)
    scenes = pixels.scenes(pixels.cloud_albedo, pressure, state.profile_du)
    cloud = state.algorithm.light_where(state.seen.cloud, scenes, state.floors.cloud)
    return np.hypot(by_fraction, state.slant_change(pixels, state.floors._replace(cloud=cloud)))


def _albedo_error(state: State) -> np.ndarray:
    """Of the slant column, in DU."""
    pixels, weights = state.pixels, state.algorithm.weights
    albedo = nudged(pixels.albedo, ALBEDO_ERROR.where(pixels.albedo_assumed), *weights.domain["albedo"])
    scenes = pixels.scenes(albedo, pixels.pressure_hpa, state.profile_du)
    clear = state.algorithm.light_where(state.seen.ground, scenes, state.floors.clear)
    return np.abs(state.slant_change(pixels, state.floors._replace(clear=clear)))


def _profile_error(state: State, per_slant: np.ndarray) -> np.ndarray:
    """Of the column, in DU, given its change per unit slant column."""
    algorithm, pixels, seen, variance = state.algorithm, state.pixels, state.seen, np.zeros_like(per_slant)
    hidden = ~seen.ground
    for shares in PROFILE_ERRORS:
        profile_du = state.reshaped(shares)
        clear = algorithm.light_where(seen.ground, pixels.clear(profile_du), state.floors.clear)
        cloud = algorithm.light_where(seen.cloud, pixels.overcast(profile_du), state.floors.cloud)
        true_change = clear.column_du - state.floors.clear.column_du
        true_change[hidden] = (
            column_above(profile_du[hidden], pixels.pressure_hpa[hidden]) - clear.column_du[hidden]
        )
        variance += (state.slant_change(pixels, Floors(clear, cloud)) * per_slant - true_change) ** 2
    return np.sqrt(variance)


def amf_spread(state: State) -> np.ndarray:
    """The relative spread (pixel,) of the bag's AMFs, at the floor that sends most of the light."""
    scenes = one_floor(state.pixels, state.modelled.cloud_weight > 0.5, state.profile_du)
    return state.algorithm.weights.opinions(scenes).amf_spread


def error_budget(state: State, slope: np.ndarray, spread: np.ndarray) -> ErrorBudget:
    """An error dE of the slant column is one of dV = V dE / (E slope) in the column.

    ``slope`` is d ln slant column / d ln column, and ``spread`` the ``amf_spread``.
    """
    per_slant = state.floors.clear.column_du / (state.modelled.slant_du * slope)
    return ErrorBudget(
        fit=state.measured.slant_error_du * per_slant,
        emulator=spread * state.modelled.slant_du * per_slant,
        profile=_profile_error(state, per_slant),
        cloud=_cloud_error(state) * per_slant,
        albedo=_albedo_error(state) * per_slant,
    )


def averaging_kernel(state: State, profiles: ProfileMap, above_du: np.ndarray) -> np.ndarray:
    """(pixel, layer): retrieved column per DU added to the part of a layer above the ground, else 0.

        kernel = (dE / dx_layer) / (dE / dV along the climatology)      (Eskes and Boersma 2003)

    ``above_du`` (pixel, layer) is the profile above the ground. Adding to a layer is split into a change of
    shape and a scaling, so that no step leaves the domain.
    """
    total = state.profile_du.sum(axis=1)
    middle_du = np.mean(state.algorithm.weights.domain["ozone_du"])
    step = np.where(total < middle_du, _COLUMN_STEP, -_COLUMN_STEP).astype(np.float32)

    def per_relative_change(profile_at: Callable[[np.ndarray], np.ndarray]) -> Change:
        """The derivative by a factor on the total: one-sided, but of second order."""
        near = np.array(state.change(profile_at(1 + step)))
        far = np.array(state.change(profile_at(1 + 2 * step)))
        return Change(*((4 * near - far) / (2 * step)))

    along_climatology = per_relative_change(lambda factor: profiles(total * factor, slice(None)))
    column_per_slant = along_climatology.column_du / along_climatology.slant_du
    by_scaling = per_relative_change(lambda factor: state.profile_du * factor[:, None]).slant_du
    kernel = np.zeros_like(state.profile_du)
    for layer, unit in enumerate(np.eye(N_LAYERS, dtype=np.float32)):
        share = state.profile_du[:, layer] / total
        reshaping = state.profile_du * (unit - share[:, None]) * _KERNEL_STEP
        more, less = state.change(state.profile_du + reshaping), state.change(state.profile_du - reshaping)
        by_shape = (more.slant_du - less.slant_du) / (2 * _KERNEL_STEP)
        retrieved_du = (by_shape + share * by_scaling) * column_per_slant
        np.divide(retrieved_du, above_du[:, layer], out=kernel[:, layer], where=above_du[:, layer] > 0)
    return kernel
