"""How the column responds to what was assumed: averaging kernels and the error budget.

Each is a finite difference of the forward model around the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.fusion.fused import Fused, scenes_first
from amfnet.emulator.features import above_floor
from amfnet.physics.climatology import ProfileMap
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import Scenes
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


@scenes_first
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

    def slant_change(self, pixels: Pixels, floors: Floors) -> np.ndarray:
        return self.algorithm.model(pixels, self.measured, floors).slant_du - self.modelled.slant_du

    def change(self, profile_du: np.ndarray) -> Change:
        """What another profile brings."""
        floors = self.algorithm.floors(self.pixels, profile_du)
        return Change(
            self.slant_change(self.pixels, floors), floors.clear.column_du - self.floors.clear.column_du
        )


def nudged(value: np.ndarray, size: np.ndarray | float, low: float, high: np.ndarray | float) -> np.ndarray:
    """The value, moved by ``size`` towards the limit that leaves it more room."""
    upward = high - value > value - low
    return np.clip(np.where(upward, value + size, value - size), low, high).astype(np.float32)


def _reshaped(profile_du: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The profiles with their layers changed by these shares, and scaled back to their totals."""
    layers = profile_du * (1 + shares)
    return layers * (profile_du.sum(axis=1) / layers.sum(axis=1))[:, None]


def _through_a_floor(
    scenes: Scenes, state: State, floor: str, albedo: np.ndarray, pressure_hpa: np.ndarray
) -> np.ndarray:
    """(1 + mode, pixel): what the light of one of the Floors does to the slant column, in DU.

    First with this other albedo and pressure, and then with each of the PROFILE_ERRORS.
    """
    others = [scenes.replace(albedo=albedo, pressure_hpa=pressure_hpa)]
    others += [scenes.replace(ozone_du=_reshaped(scenes.ozone_du, shares)) for shares in PROFILE_ERRORS]
    floors = (state.floors._replace(**{floor: state.algorithm.weights.light(other)}) for other in others)
    return np.stack([state.slant_change(state.pixels, changed) for changed in floors])


def _slant_changes(state: State) -> tuple[np.ndarray, np.ndarray]:
    """``_through_a_floor`` of the ground with another albedo, and of the cloud at another pressure."""
    pixels, weights, cloud_weight = state.pixels, state.algorithm.weights, state.modelled.cloud_weight
    albedo = nudged(pixels.albedo, ALBEDO_ERROR.where(pixels.albedo_assumed), *weights.domain["albedo"])
    size_hpa = CLOUD_PRESSURE_ERROR_HPA.where(pixels.cloud_pressure_assumed)
    pressure = nudged(
        pixels.cloud_pressure_hpa, size_hpa, weights.domain["pressure_hpa"][0], pixels.pressure_hpa
    )

    def through(scenes: Scenes, share: np.ndarray, *arguments: Any) -> np.ndarray:
        seen = share > _LEAST_LIGHT
        return np.where(seen, weights.fused(_through_a_floor, scenes, state, *arguments, where=seen), 0)

    return (
        through(pixels.clear(state.profile_du), 1 - cloud_weight, "clear", albedo, pixels.pressure_hpa),
        through(pixels.overcast(state.profile_du), cloud_weight, "cloud", pixels.cloud_albedo, pressure),
    )


@Fused
def _true_changes(layers_du: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """(mode, pixel): what each of the PROFILE_ERRORS does to the column above the ground, in DU."""
    profiles = [layers_du.T, *(_reshaped(layers_du.T, shares) for shares in PROFILE_ERRORS)]
    columns = np.stack([above_floor(profile.T, pressure_hpa[None]).sum(axis=0) for profile in profiles])
    return columns[1:] - columns[0]


def amf_spread(state: State) -> np.ndarray:
    """The relative spread (pixel,) of the bag's AMFs, at the floor that sends most of the light."""
    scenes = one_floor(state.pixels, state.modelled.cloud_weight > 0.5, state.profile_du)
    return state.algorithm.weights.amf_spread(scenes)


def error_budget(state: State, slope: np.ndarray, spread: np.ndarray) -> ErrorBudget:
    """An error dE of the slant column is one of dV = V dE / (E slope) in the column.

    ``slope`` is d ln slant column / d ln column, and ``spread`` the ``amf_spread``.
    """
    per_slant = state.floors.clear.column_du / (state.modelled.slant_du * slope)
    pixels, (by_ground, by_cloud) = state.pixels, _slant_changes(state)
    by_profile = (by_ground[1:] + by_cloud[1:]) * per_slant - _true_changes(
        state.profile_du.T, pixels.pressure_hpa
    )
    fraction = nudged(pixels.cloud_fraction, CLOUD_FRACTION_ERROR.where(pixels.cloud_fraction_assumed), 0, 1)
    by_fraction = state.slant_change(pixels.replace(cloud_fraction=fraction), state.floors)
    return ErrorBudget(
        fit=state.measured.slant_error_du * per_slant,
        emulator=spread * state.modelled.slant_du * per_slant,
        profile=np.sqrt(np.square(by_profile).sum(axis=0)),
        cloud=np.hypot(by_fraction, by_cloud[0]) * per_slant,
        albedo=np.abs(by_ground[0]) * per_slant,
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
