"""The a priori profile of each pixel: the user's own where there is one, else the climatology's."""

import numpy as np

from amfnet.physics.climatology import Climatology, ProfileMap, mean_column
from amfnet.physics.layers import EDGES_HPA, profile_above, total_of
from amfnet.physics.records import Index
from amfnet.retrieval.pixels import Pixels

_THINNEST_LAYER = 0.05  # a layer of which less lies above the ground says nothing of its mixing ratio
_LEAST_SHARE = 1e-4  # of the column, in any layer: the emulator takes no empty one


def _shapes(given_du: np.ndarray, pressure_hpa: np.ndarray, typical_du: np.ndarray) -> np.ndarray:
    """Each layer's share (pixel, layer) of the column from 1013.25 hPa, from its ozone above the ground.

    Under the ground the lowest mixing ratio goes on. Other layers that are not given take the shape of the
    ``typical_du`` profile, scaled to the layers that are.
    """
    above_ground = profile_above(np.ones_like(given_du), pressure_hpa)
    layers = np.where(above_ground > _THINNEST_LAYER, given_du / above_ground, np.nan)
    air = -np.diff(EDGES_HPA)
    under_ground = above_ground[:, 0] <= _THINNEST_LAYER
    layers[under_ground, 0] = layers[under_ground, 1] * air[0] / air[1]
    known = np.isfinite(layers)
    scale = np.nansum(layers, axis=1) / total_of(typical_du * known)
    layers = np.where(known, layers, typical_du * scale[:, None])
    layers = np.maximum(layers, _LEAST_SHARE * total_of(layers)[:, None])
    return (layers / total_of(layers)[:, None]).astype(np.float32)


def profile_map(climatology: Climatology, pixels: Pixels) -> ProfileMap:
    """The profile to assume for any column. A user's own keeps its shape, and is scaled to that column."""
    climatological = climatology.at(pixels.latitude_deg, pixels.season)
    has_own = pixels.has_apriori
    if pixels.apriori_du is None or not has_own.any():
        return climatological
    typical_du = climatological(mean_column(pixels.latitude_deg, pixels.season), slice(None))
    shapes = _shapes(pixels.apriori_du, pixels.pressure_hpa, typical_du)

    def profiles(total_du: np.ndarray, which: Index) -> np.ndarray:
        own = shapes[which] * total_du[:, None]
        return own if has_own.all() else np.where(has_own[which, None], own, climatological(total_du, which))

    return profiles
