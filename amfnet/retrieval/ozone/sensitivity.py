"""How the column responds to what was assumed: averaging kernels and the error budget.

Each is a finite difference of the forward model around the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amfnet.physics.climatology import ProfileMap
from amfnet.physics.layers import N_LAYERS, total_of
from amfnet.retrieval.ozone.forward import Forward, Light, Modelled, Pixels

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
#: 1-sigma errors of the other inputs: where level 1 gives them, and where they are assumed.
ALBEDO_ERROR = (0.02, 0.04)
CLOUD_FRACTION_ERROR = (0.03, 0.05)
CLOUD_PRESSURE_ERROR_HPA = (40.0, 200.0)
_KERNEL_STEP = 0.15  # of a layer
_COLUMN_STEP = 0.02


@dataclass(frozen=True)
class State:
    """The forward model at the solution."""

    forward: Forward
    pixels: Pixels
    profile_du: np.ndarray
    clear: Light
    cloud: Light
    modelled: Modelled

    def change(self, profile_du: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes in slant column and in the column above the ground that another profile brings."""
        clear, cloud = self.forward.lights(self.pixels, profile_du)
        slant = self.forward.slant(self.pixels, clear, cloud).slant_du
        return slant - self.modelled.slant_du, clear.column_du - self.clear.column_du

    def reshaped(self, shares: np.ndarray) -> np.ndarray:
        """The profile with its layers changed by these shares, and scaled back to its total."""
        layers = self.profile_du * (1 + shares)
        return layers * (total_of(self.profile_du) / total_of(layers))[:, None]

    def moved(self, name: str, size: np.ndarray, low: float, high: np.ndarray | float) -> np.ndarray:
        """The change in slant column when an input moves by ``size``, towards the side with more room."""
        value = self.pixels[name]
        other = np.clip(np.where(high - value > value - low, value + size, value - size), low, high)
        pixels, clear, cloud = self.pixels | {name: other.astype(np.float32)}, self.clear, self.cloud
        if name == "albedo":
            clear = self.forward.light(pixels, self.profile_du, False)
        elif name == "cloud_pressure_hpa":
            cloud = self.forward.light(pixels, self.profile_du, True)
        return self.forward.slant(pixels, clear, cloud).slant_du - self.modelled.slant_du


def error_budget(state: State, slope: np.ndarray) -> dict[str, np.ndarray]:
    """The level-2 fields of the 1-sigma uncertainty. ``slope`` is d ln slant column / d ln column."""
    pixels, domain = state.pixels, state.forward.emulator.domain
    per_slant = state.clear.column_du / (state.modelled.slant_du * slope)

    def error(name: str, sizes: tuple[float, float], low: float, high: np.ndarray | float) -> np.ndarray:
        return np.abs(state.moved(name, np.take(sizes, pixels[f"{name}_assumed"]), low, high)) * per_slant

    changes = (state.change(state.reshaped(shares)) for shares in PROFILE_ERRORS)
    # The bag is asked once, about the floor that sends most of the light.
    scenes = state.forward.scenes(pixels, state.profile_du, state.modelled.cloud_radiance_fraction > 0.5)
    spread = state.forward.emulator._run(scenes, "amf_spread", bagged=True)["amf_spread"]
    parts = {
        "fit": pixels["slant_error_du"] * per_slant,
        "emulator": spread * state.modelled.slant_du * per_slant,
        "profile": np.sqrt(sum((slant * per_slant - column) ** 2 for slant, column in changes)),
        "cloud": np.hypot(
            error("cloud_fraction", CLOUD_FRACTION_ERROR, 0, 1),
            error(
                "cloud_pressure_hpa",
                CLOUD_PRESSURE_ERROR_HPA,
                domain["pressure_hpa"][0],
                pixels["pressure_hpa"],
            ),
        ),
        "albedo": error("albedo", ALBEDO_ERROR, *domain["albedo"]),
    }
    return {f"ozone_uncertainty_{name}": part for name, part in parts.items()} | {
        "ozone_total_column_uncertainty": np.sqrt(sum(part**2 for part in parts.values())),
        "air_mass_factor_spread": spread,
    }


def averaging_kernel(state: State, profiles: ProfileMap, above_du: np.ndarray) -> np.ndarray:
    """(pixel, layer): retrieved column per DU added to the part of a layer above the ground, else 0.

    Adding to a layer is split into a change of shape and a scaling, so that no step leaves the domain.
    """
    total = state.profile_du.sum(axis=1)
    step = np.where(
        total < np.mean(state.forward.emulator.domain["ozone_du"]), _COLUMN_STEP, -_COLUMN_STEP
    ).astype(np.float32)

    def derivative(at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(slant, column) per unit relative change of the total: one-sided, but of second order."""
        near, far = (np.array(state.change(at(1 + size * step))) for size in (1, 2))
        return (4 * near - far) / (2 * step)

    slant, column = derivative(lambda factor: profiles(total * factor, slice(None)))
    scaling = derivative(lambda factor: state.profile_du * factor[:, None])[0]
    kernel = np.zeros_like(state.profile_du)
    for layer, unit in enumerate(np.eye(N_LAYERS, dtype=np.float32)):
        share = state.profile_du[:, layer] / total
        direction = state.profile_du * (unit - share[:, None]) * _KERNEL_STEP
        shape = (
            state.change(state.profile_du + direction)[0] - state.change(state.profile_du - direction)[0]
        ) / (2 * _KERNEL_STEP)
        np.divide(
            (shape + share * scaling) * column / slant,
            above_du[:, layer],
            kernel[:, layer],
            where=above_du[:, layer] > 0,
        )
    return kernel
