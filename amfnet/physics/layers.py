"""The 11 Umkehr layers, and how ozone lies inside them.

Pressure halves from edge to edge, from 1013.25 hPa up; the top layer reaches to space. The two lowest
layers and the top one have a constant mixing ratio, and the lowest continues down to any floor below
sea level. In the others the amount per unit ln p varies linearly, with a slope set by the neighbours:
this keeps the profile positive and close to continuous, and every partial column exact.
"""

import numpy as np
from numpy.typing import ArrayLike

N_LAYERS = 11
SEA_LEVEL_HPA = 1013.25
EDGES_HPA = np.append(SEA_LEVEL_HPA / 2.0 ** np.arange(N_LAYERS), 0.0)
#: Standard pressures at 0, 2, 10 and 30 km: the edges of the aerosol layers.
AEROSOL_EDGES_HPA = (SEA_LEVEL_HPA, 795.0, 265.0, 12.0)
#: No layer of the Earth's atmosphere has a mean temperature outside these.
TEMPERATURE_RANGE_K = (150.0, 330.0)
_SLOPED = slice(2, N_LAYERS - 1)


def total_of(profile_du: np.ndarray) -> np.ndarray:
    """The sum of the layers: faster than ``sum``, and unlike a matrix product rounded alike for every row."""
    return np.einsum("...l->...", profile_du)


def layer_slope(below: np.ndarray, within: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Relative change of ozone per unit ln p from the bottom to the top of a layer, between -2 and 2."""
    return 2.0 * (above - below) / (above + below + 2.0 * within + 1e-12)


def profile_above(profile_du: ArrayLike, pressure_hpa: ArrayLike) -> np.ndarray:
    """The partial columns (..., 11) that lie above a pressure (...). Their sum is the column above it."""
    profile = np.asarray(profile_du)
    pressure = np.asarray(pressure_hpa)[..., None]
    edges = EDGES_HPA.astype(np.result_type(profile, pressure, np.float32))
    share = np.maximum((pressure - edges[1:]) / -np.diff(edges), 0)
    share[..., 1:] = np.minimum(share[..., 1:], 1)
    above = profile * share
    if (pressure < edges[2]).any():
        height = np.clip(np.log2(edges[_SLOPED] / np.maximum(pressure, 1e-30)), 0, 1)
        slope = layer_slope(profile[..., 1:-2], profile[..., _SLOPED], profile[..., 3:])
        above[..., _SLOPED] = profile[..., _SLOPED] * (1 - height) * (1 + slope * height / 2)
    return above


def column_above(profile_du: ArrayLike, pressure_hpa: ArrayLike) -> np.ndarray:
    """Ozone column in DU above a pressure."""
    return total_of(profile_above(profile_du, pressure_hpa))


def edges_above(pressure_hpa: ArrayLike) -> np.ndarray:
    """The 12 layer edges over a floor. Layers under the floor have no thickness."""
    pressure = np.asarray(pressure_hpa)[..., None]
    return np.minimum(np.append(np.inf, EDGES_HPA[1:]), pressure)
