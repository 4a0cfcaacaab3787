"""What the emulator gives, and how that follows from its networks' targets.

The functions' arrays are (quantity, scene), and may be symbolic, as in ``features``.
"""

from dataclasses import dataclass

import numpy as np

from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.features import FRACTIONS, Array, Features
from amfnet.physics.layers import EDGES_HPA, N_LAYERS


@dataclass(frozen=True)
class FloorLight:
    """The light that leaves a scene with one floor. The scene is the last axis; NaN outside the domain."""

    amf: np.ndarray  #: (node, scene)
    log_radiance: np.ndarray  #: (node, scene): ln(radiance / solar irradiance), in sr-1, with ozone
    column_du: np.ndarray  #: the ozone above the floor
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on


@dataclass(frozen=True)
class Opinions:
    """What the experts say of a scene, and how far they agree. The scene is the last axis."""

    amf: np.ndarray  #: (node, scene)
    amf_spread: np.ndarray  #: standard deviation of ln AMF at 325.5 nm within the bags; NaN unless bagged
    gate_weights: np.ndarray  #: (expert, scene)
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on


@dataclass(frozen=True)
class WideLight:
    """The light at the nodes of the wide basis. The scene is the last axis; NaN outside the domain."""

    log_radiance: np.ndarray  #: (node, scene): ln(radiance / solar irradiance), in sr-1, with ozone
    raman_share: np.ndarray  #: (node, scene): 1 - I(Cabannes line only) / I, both with ozone
    column_du: np.ndarray  #: the ozone above the floor
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on
    #: (layer, node, scene): -d ln I / d(optical depth of the layer's ozone above the floor), at fixed
    #: temperatures; 0 for a layer under the floor. None unless asked for
    layer_amf: np.ndarray | None = None


def amf_of(log_ratio: Array, features: Features, void: Array) -> Array:
    """The experts give ln AMF less that of the geometric AMF."""
    return np.exp(log_ratio + (features.log_geometric_amf + void))


def log_radiance_of(
    ozone_free: Array, amf: Array, features: Features, basis: SpectralBasis, nodes: int
) -> Array:
    """At the basis's first ``nodes``, with the radiance in sr-1.

    By the AMF's definition (Spurr et al. 2005), ln I = ln I without ozone - AMF x vertical optical depth.
    """
    depth = basis.ozone.at(basis.nodes_nm[:nodes]).T @ features.ozone_moments
    return ozone_free + features.log_illumination - amf * depth


def layer_amfs_of(
    ratios: Array, mean: Array, amf: Array, features: Features, pressure_hpa: Array, nodes: int
) -> Array:
    """(layer, node, n): A_l = AMF x r_l x m / (sum of f_k r_k), and 0 for a layer under the floor.

    The network gives the ratios r_l (layer x node, n) and, more exactly, their mean m over the layers' shares
    f_k of the ozone.
    """
    ratios = ratios.reshape(N_LAYERS, nodes, -1)
    weighted = ratios * features.inputs[FRACTIONS].reshape(N_LAYERS, 1, -1)
    own_mean = weighted.reshape(N_LAYERS, -1).sum(axis=0, keepdims=True).reshape(nodes, -1)
    above_the_floor = (pressure_hpa > EDGES_HPA[1:, None]).astype(np.float32)
    return ratios * (mean / own_mean * amf) * above_the_floor.reshape(N_LAYERS, 1, -1)


def spread_of(members: Array, count: int) -> Array:
    """The standard deviation (1, n) of so many rows."""
    deviations = (np.eye(count) - 1 / count) @ members
    return np.sqrt(np.full((1, count), 1 / (count - 1)) @ (deviations * deviations))
