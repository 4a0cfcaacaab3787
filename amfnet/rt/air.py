"""The ozone profiles and temperatures of the training atmospheres."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.emulator.recipe import Recipe, Temperatures
from amfnet.physics.climatology import layer_factors, seasonal_temperature
from amfnet.physics.layers import N_LAYERS, TEMPERATURE_RANGE_K
from amfnet.physics.profiles import v7_temperature

#: Uniform numbers for each atmosphere: its climatology, season, size of perturbation, origin and layers.
AIR_DIMENSIONS = 4 + N_LAYERS

_UNPERTURBED_SHARE = 0.2
_LATITUDE_WANDER_DEG = 12.0  # air masses travel: a profile may come from a neighbouring latitude
_TAIL = 1e-4  # of a normal distribution is cut off at each end

# Ozone holes are drawn poleward of this latitude and below this column, out of air that held this much.
_HOLE_LATITUDE_DEG, _HOLE_COLUMN_DU, _BEFORE_HOLE_DU = 45.0, 320.0, (250.0, 400.0)
_HOLE_DEPTH = (0.3, 0.99)
# The least and greatest loss of each layer, as a share of the hole's depth. It is deepest at 127-32 hPa.
_HOLE_LOSS = (
    np.array([0, 0, 0.0, 0.8, 0.8, 0.0, 0.0, 0, 0, 0, 0]),
    np.array([0, 0, 0.7, 1.0, 1.0, 0.9, 0.3, 0, 0, 0, 0]),
)
_HOLE_COOLING_K = 15.0  # of a layer that has lost all its ozone
_TEMPERATURE_CORRELATION_LAYERS = 1.5  # the distance at which the correlation falls to 1 / e


class Air(NamedTuple):
    profile_du: np.ndarray  #: (atmosphere, 11)
    temperature_k: np.ndarray | None  #: (atmosphere, 11); None if the recipe has TOMS V7's alone


def _holes(
    share: float, column_du: np.ndarray, latitude_deg: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The column before any loss (n,), and the share of each layer's ozone that is lost (n, 11)."""
    count = column_du.size
    possible = (np.abs(latitude_deg) > _HOLE_LATITUDE_DEG) & (column_du < _HOLE_COLUMN_DU)
    hole = possible & (rng.random(count) < share)
    depth = hole * rng.uniform(*_HOLE_DEPTH, count)
    loss = depth[:, None] * rng.uniform(_HOLE_LOSS[0], _HOLE_LOSS[1], (count, N_LAYERS))
    return np.where(hole, rng.uniform(*_BEFORE_HOLE_DU, count), column_du), loss


def _temperature_anomaly_k(settings: Temperatures, count: int, rng: np.random.Generator) -> np.ndarray:
    """(n, 11): a normal offset common to the layers, plus normal departures that neighbours share."""
    distance = np.abs(np.subtract.outer(np.arange(N_LAYERS), np.arange(N_LAYERS)))
    correlation = np.exp(-distance / _TEMPERATURE_CORRELATION_LAYERS)
    covariance = settings.layer_spread_k**2 * correlation + settings.offset_spread_k**2
    return rng.standard_normal((count, N_LAYERS)) @ np.linalg.cholesky(covariance).T


def draw_air(
    recipe: Recipe,
    column_du: np.ndarray,
    latitude_deg: np.ndarray,
    unit: np.ndarray,
    rng: np.random.Generator,
) -> Air:
    """Profiles of the recipe's climatologies, times smooth random factors, that sum to these columns.

    ``unit`` is (n, AIR_DIMENSIONS), uniform from 0 to 1. The least perturbed profiles get TOMS V7's
    temperatures, as a caller who gives none does; the others get the season's, perturbed.
    """
    choice, season, size = unit[:, :3].T
    normal = ndtri(np.clip(unit[:, 3:], _TAIL, 1 - _TAIL))
    perturbed = (size > _UNPERTURBED_SHARE) & (recipe.profiles.perturbation > 0)
    origin = np.clip(latitude_deg + perturbed * _LATITUDE_WANDER_DEG * normal[:, 0], -90, 90)
    before_du, loss = _holes(recipe.profiles.hole_share or 0, column_du, latitude_deg, rng)

    profiles = np.empty((column_du.size, N_LAYERS))
    names = recipe.profiles.climatologies
    for index, name in enumerate(names):
        which = (choice * len(names)).astype(int) == index
        profiles[which] = load_climatology(name).profile(before_du[which], origin[which], season[which])
    profiles *= layer_factors(normal[:, 1:], (perturbed * size * recipe.profiles.perturbation)[:, None])
    profiles *= 1 - loss
    profiles *= (column_du / profiles.sum(axis=1))[:, None]
    if recipe.temperatures is None:
        return Air(profiles, None)

    temperature = seasonal_temperature(origin, season) - _HOLE_COOLING_K * loss
    temperature += _temperature_anomaly_k(recipe.temperatures, column_du.size, rng)
    standard = size < recipe.temperatures.toms_v7_share
    temperature[standard] = v7_temperature(column_du[standard], latitude_deg[standard])
    return Air(profiles, np.clip(temperature, *TEMPERATURE_RANGE_K))
