"""Which scenes and profiles a set of weights knows. Arrays may be symbolic, as in ``features``."""

from typing import NamedTuple

import numpy as np

from amfnet.emulator.features import SUM_LAYERS, Array, Features
from amfnet.emulator.recipe import Recipe
from amfnet.physics.layers import N_LAYERS, TEMPERATURE_RANGE_K
from amfnet.physics.scenes import SCALARS, Scenes

_ROUNDING = 1e-3  # DU: a float32 profile may sum to just outside the domain
_FIXED_LIMITS = {"relative_azimuth_deg": (-360, 360), "latitude_deg": (-90, 90), "land_fraction": (0, 1)}
_LEAST_SHAPE_SPREAD = 0.003  # keeps the ellipsoid from going flat where the training profiles do not vary
# Profiles count as familiar a little beyond the distance that holds nearly all the training profiles.
_FAMILIAR_QUANTILE, _FAMILIAR_MARGIN = 0.9995, 1.05


class Familiarity(NamedTuple):
    """An ellipsoid around the training profiles, in the square roots of the layers' shares of the ozone."""

    centre: np.ndarray  #: (11, 1)
    whitening: np.ndarray  #: (11, 11): maps the ellipsoid on to the unit ball

    @classmethod
    def fit(cls, profiles_du: np.ndarray) -> "Familiarity":
        """From profiles (n, 11)."""
        layers = profiles_du.T.astype(float)
        shapes = _shape(layers)
        covariance = np.cov(shapes) + _LEAST_SHAPE_SPREAD**2 * np.eye(len(shapes))
        unit = cls(shapes.mean(axis=1, keepdims=True), np.linalg.inv(np.linalg.cholesky(covariance)))
        edge = _FAMILIAR_MARGIN * np.quantile(unit.distance(layers), _FAMILIAR_QUANTILE)
        return cls(unit.centre, unit.whitening / edge)

    def distance(self, layers: Array) -> Array:
        """The Mahalanobis distance (1, n) of profiles (11, n): 1 at the edge, NaN for a negative layer."""
        deviation = self.whitening @ (_shape(layers) - self.centre)
        return np.sqrt(SUM_LAYERS @ (deviation * deviation))


def _shape(layers: Array) -> Array:
    return np.sqrt(layers / (SUM_LAYERS @ layers))


def void_outside(values: Array, low: np.ndarray, high: np.ndarray) -> Array:
    """(1, n): 0 where every row lies within its limits (row, 1), and NaN elsewhere."""
    passed = np.ones((1, len(low))) @ ((values >= low) & (values <= high)).astype(np.float32)
    return 0 / np.maximum(passed - (len(low) - 0.5), 0)


def checked_temperatures(temperature_k: Array) -> Array:
    """Those of the layers (11, n), or NaN in all if one is impossible."""
    limits = (np.full((N_LAYERS, 1), limit) for limit in TEMPERATURE_RANGE_K)
    return temperature_k + void_outside(temperature_k, *limits)


def void(recipe: Recipe, rows: Scenes, total_du: Array, distance: Array, features: Features) -> Array:
    """(1, n): 0 inside the recipe's domain, and NaN outside. Adding it to an output blanks those scenes."""
    limits = _FIXED_LIMITS | dict(recipe.domain)
    low, high = np.array([limits[name] for name in (*SCALARS, "ozone_du")], float).T[..., None]
    low[-1], high[-1] = low[-1] - _ROUNDING, high[-1] + _ROUNDING
    values = np.concatenate([*(getattr(rows, name) for name in SCALARS), total_du])
    # A negative layer has made the distance NaN, and an impossible temperature the last moment.
    return void_outside(values, low, high) + (distance + features.ozone_moments[2:3]) * 0
