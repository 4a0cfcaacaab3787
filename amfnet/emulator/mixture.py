"""The mixture of experts in numpy: what the file's ONNX graph computes, in a form that can be fused.

Both take their equations from ``features``, ``domain``, ``gate`` and ``light``.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from amfnet._runtime.fusion.tracing import affine, weighted_sum
from amfnet.emulator import gate
from amfnet.emulator.basis import NODE_325_5
from amfnet.emulator.domain import checked_temperatures, void
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import Air, Array, Features, above_floor, describe, expert_inputs, whole_layers
from amfnet.emulator.light import (
    FloorLight,
    Opinions,
    WideLight,
    amf_of,
    layer_amfs_of,
    log_radiance_of,
    spread_of,
)
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.perceptron import Perceptron
from amfnet.emulator.recipe import Network, Recipe, Sides
from amfnet.emulator.regions import REGIONS, Region
from amfnet.emulator.stored import Stored
from amfnet.physics.scenes import Scenes


class _Described(NamedTuple):
    """What is known of the scenes before any expert is asked. Arrays are (quantity, scene)."""

    rows: Scenes
    features: Features
    distance: Array  #: of the profile from those trained on
    void: Array  #: 0 inside the domain, NaN outside
    weights: Array  #: (expert, scene)


def _decoded(encoding: Encoding, outputs: Array, targets: slice = slice(None)) -> Array:
    return affine(encoding.decoder.T[targets], outputs, encoding.target_mean[targets, None])


class StoredMixture:
    """The networks of a file of today's format. The methods are plain numpy; ``Weights`` describes them."""

    def __init__(self, stored: Stored, metadata: Metadata) -> None:
        self._stored, self._bases = stored, metadata.bases
        self._recipe = Recipe.model_validate(metadata.recipe)
        self._encoding, self._familiarity = stored.encoding(), stored.familiarity()
        self._expert = cache(self._read_expert)
        self._gate = gate.GateNetwork(*(stored.constant(f"gate.{name}") for name in gate.GateNetwork._fields))

    def _network(self, name: str, member: int, shape: Network) -> Perceptron:
        return Perceptron(self._stored.layers(name, member, shape), shape.activation)

    def _read_expert(self, region: Region, member: int | None) -> Perceptron:
        kind = "distilled" if member is None else "bags"
        network = self._network(f"{kind}.{region.name}", member or 0, self._recipe.network)
        return network.after(*self._encoding.scaling.entry(expert_inputs(region.aerosol)))

    def _described(self, scenes: Scenes) -> _Described:
        rows, layers, temperature = whole_layers(scenes)
        if scenes.temperature_k is not None:
            temperature = checked_temperatures(temperature)
        features = describe(rows, Air(above_floor(layers, rows.pressure_hpa), temperature))
        distance = self._familiarity.distance(layers)
        blank = void(self._recipe, rows, scenes.ozone_du.T.sum(axis=0, keepdims=True), distance, features)

        inputs = gate.gate_inputs(rows.latitude_deg, rows.viewing_zenith_deg)
        zones = self._gate.zone_weights(inputs, gate.windows(self._recipe, inputs), len(gate.ZONES))
        weights = zones[gate.ZONE_OF] * gate.aerosol_weights(rows.land_fraction)[gate.AEROSOL_OF] + blank
        return _Described(rows, features, distance, blank, weights)

    def _mixed(self, scenes: _Described, member: int | None = None, targets: slice | None = None) -> Array:
        """The outputs of one member of each bag, or of the distilled networks, mixed by the gate.

        Given a few ``targets``, it is those, which the last layers then give directly.
        """
        networks = [self._expert(region, member) for region in REGIONS]
        if targets is not None:
            networks = [network.times(self._encoding.decoder[:, targets]) for network in networks]
        terms = [partial(network, scenes.features.inputs) for network in networks]
        mixed = weighted_sum(scenes.weights, terms, networks[0].layers[-1].shape[1])
        return mixed if targets is None else mixed + self._encoding.target_mean[targets, None]

    def _side(self, scenes: _Described, name: str) -> Array:
        """The targets of a network that serves all regions."""
        encoding = self._stored.encoding(name)
        network = self._network(f"sides.{name}", 0, getattr(self._recipe.sides or Sides(), name))
        return _decoded(encoding, network.after(*encoding.scaling.entry())(scenes.features.inputs))

    def _light(self, scenes: _Described, outputs: Array, nodes: int) -> FloorLight:
        """At the first ``nodes`` of the widest basis."""
        basis, features = self._bases.widest, scenes.features
        first_radiance = basis.nodes_nm.size
        amf = amf_of(_decoded(self._encoding, outputs, slice(nodes)), features, scenes.void)
        ozone_free = _decoded(self._encoding, outputs, slice(first_radiance, first_radiance + nodes))
        log_radiance = log_radiance_of(ozone_free, amf, features, basis, nodes)
        return FloorLight(amf, log_radiance, features.ozone_moments[0], scenes.distance[0])

    def light(self, scenes: Scenes) -> FloorLight:
        described = self._described(scenes)
        return self._light(described, self._mixed(described), self._bases.narrow.nodes_nm.size)

    def amf(self, scenes: Scenes, node: int) -> np.ndarray:
        described = self._described(scenes)
        amf = amf_of(
            self._mixed(described, targets=slice(node, node + 1)), described.features, described.void
        )
        return np.where(described.distance > 1, np.nan, amf)[0]

    def amf_spread(self, scenes: Scenes) -> np.ndarray:
        described, count = self._described(scenes), self._recipe.bag.members
        members = [
            self._mixed(described, member, slice(NODE_325_5, NODE_325_5 + 1)) for member in range(count)
        ]
        return (spread_of(np.concatenate(members), count) + described.void)[0]

    def opinions(self, scenes: Scenes, bagged: bool) -> Opinions:
        described = self._described(scenes)
        members = range(self._recipe.bag.members) if bagged else [None]
        outputs = np.stack([self._mixed(described, member) for member in members]).mean(axis=0)
        light = self._light(described, outputs, self._bases.narrow.nodes_nm.size)
        spread = self.amf_spread(scenes) if bagged else described.void[0] + np.nan
        return Opinions(light.amf, spread, described.weights, light.profile_distance)

    def spectrum(self, scenes: Scenes, jacobians: bool) -> WideLight:
        described, nodes = self._described(scenes), self._bases.widest.nodes_nm.size
        light = self._light(described, self._mixed(described), nodes)
        share = np.exp(self._side(described, "raman") + described.void)
        layer_amf = None
        if jacobians:
            targets, pressure = self._side(described, "layer_amf"), described.rows.pressure_hpa
            ratios, mean = targets[:-nodes], targets[-nodes:]
            layer_amf = layer_amfs_of(ratios, mean, light.amf, described.features, pressure, nodes)
        return WideLight(light.log_radiance, share, light.column_du, light.profile_distance, layer_amf)

    def kind(
        self, latitude_deg: np.ndarray, viewing_zenith_deg: np.ndarray, land_fraction: np.ndarray
    ) -> np.ndarray:
        """A number below 81 that is the same for scenes that need the same experts.

        It has a ternary digit for each blend: whether the scene is short of it, within it or beyond it.
        """
        inputs = gate.gate_inputs(latitude_deg[None], viewing_zenith_deg[None])
        blends = np.concatenate([gate.ramps(self._recipe, inputs), land_fraction[None]])
        digits = (blends > 0).astype(np.float32) + (blends >= 1)
        return (np.array([[27, 9, 3, 1]]) @ digits)[0]
