"""The gate: a weight for each expert, never negative, summing to one (Spurr et al. 2005, eq. 8).

A small network scores the six combinations of band and viewing mode. A score is multiplied by a window that
falls to zero within the region's training margin: no expert is asked where it knows nothing, most scenes need
only one, and the weights stay continuous. The land fraction then shares each weight between the aerosols.

Arrays are (quantity, scene), and may be symbolic, as in ``features``. ``gating.gate`` trains the network.
"""

from typing import NamedTuple

import numpy as np

from amfnet.emulator.features import Array
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS

ZONES = [region for region in REGIONS if region.aerosol == 0]
#: For each expert, its zone and its aerosol.
ZONE_OF = np.array([ZONES.index(region._replace(aerosol=0)) for region in REGIONS])
AEROSOL_OF = np.array([region.aerosol for region in REGIONS])
MAX_SCORE = 1.0  # a bound on the log score keeps every blend gradual


class GateNetwork(NamedTuple):
    hidden: Array  #: (width, 2)
    bias: Array  #: (width, 1)
    output: Array  #: (zone, width)

    def zone_weights(self, inputs: Array, window: Array, zones: int) -> Array:
        """(zone, n)."""
        scores = np.exp(MAX_SCORE * np.tanh(self.output @ np.tanh(self.hidden @ inputs + self.bias))) * window
        return scores / (np.ones((1, zones)) @ scores)


def gate_inputs(latitude_deg: Array, viewing_zenith_deg: Array) -> Array:
    """(2, n) from two rows (1, n)."""
    return np.concatenate([np.abs(latitude_deg), viewing_zenith_deg]) / 30 - 1


def ramps(recipe: Recipe, inputs: Array) -> Array:
    """(3, n): from 0 to 1, over 2 x blend_deg, across the two edges of the bands and that of the modes."""
    blend, (first, second) = recipe.gate.blend_deg, recipe.regions.band_edges_deg
    edges = np.array([[first], [second], [recipe.regions.wide_view_deg]])
    return np.clip((np.eye(2)[[0, 0, 1]] * 15 / blend) @ inputs + ((30 - edges) / (2 * blend) + 0.5), 0, 1)


def windows(recipe: Recipe, inputs: Array) -> Array:
    """(zone, n): the product of the ``ramps`` across each inner edge of the zone."""
    beyond = ramps(recipe, inputs)
    band, mode = np.array([[zone.band, zone.mode] for zone in ZONES]).T
    poleward = np.array([[-1, 0], [1, -1], [0, 1]])[band] @ beyond[0:2] + (band == 0)[:, None]
    return poleward * ((2 * mode - 1)[:, None] @ beyond[2:3] + (mode == 0)[:, None])


def aerosol_weights(land_fraction: Array) -> Array:
    """(aerosol, n) from a row (1, n)."""
    return np.concatenate([1 - land_fraction, land_fraction])
