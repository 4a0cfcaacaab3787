"""The ozone mixture as an ONNX graph. docs/onnx.md describes its inputs and outputs."""

from typing import NamedTuple

import numpy as np
import onnx

from amfnet.emulator import domain
from amfnet.emulator.basis import NODE_325_5
from amfnet.emulator.features import (
    Air,
    Array,
    Features,
    above_floor,
    describe,
    expert_inputs,
    v7_layers,
    v7_terms,
)
from amfnet.emulator.gate import AEROSOL_OF, ZONE_OF, aerosol_weights, gate_inputs, windows
from amfnet.emulator.light import amf_of, layer_amfs_of, log_radiance_of
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS
from amfnet.experts.stages import Learned
from amfnet.gating.graph import Affine, Graph, Tensor
from amfnet.gating.mixture import Mixture
from amfnet.gating.routing import Expert, decoded, members, mixed
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import SCALARS, Scenes

#: The outputs at the wide nodes, with the axes that come before (node, scene).
_WIDE_OUTPUTS = {"wide_log_radiance": (), "raman_share": (), "layer_amf": (N_LAYERS,)}


class _Described(NamedTuple):
    """What the graph knows of the scenes before any network runs."""

    rows: Scenes
    features: Features
    by_scene: Tensor  #: (n, input)
    void: Tensor  #: (1, n): 0 inside the domain, NaN outside

    def features_in(self, graph: Graph) -> Features:
        return Features(*map(graph.adopt, self.features))


def _layers(graph: Graph, recipe: Recipe, ozone: Tensor, total: Tensor, latitude: Tensor) -> list[Tensor]:
    """The ozone and the temperature of the layers (11, n): the caller's, or TOMS V7's."""
    is_profile = graph("Equal", graph("Shape", ozone, end=1), [N_LAYERS])

    def terms_in(branch: Graph) -> Tensor:
        return v7_terms(branch.adopt(total), branch.adopt(latitude))

    def ozone_layers(outer: Graph, terms: Tensor | None = None) -> Tensor:
        standard = outer.branch()
        of_total = v7_layers("ozone", standard.adopt(terms) if terms else terms_in(standard))
        return outer.choose(is_profile, [outer.branch()("Identity", ozone)], [of_total])[0]

    def with_v7_temperatures(branch: Graph) -> list[Tensor]:
        terms = terms_in(branch)
        return [ozone_layers(branch, terms), v7_layers("temperature", terms)]

    if recipe.temperatures is None:
        return with_v7_temperatures(graph)
    given = graph.input("temperature_k", ["scene_or_none", N_LAYERS], np.zeros((0, N_LAYERS), np.float32))
    own = domain.checked_temperatures(graph.branch().adopt(given).transpose(1, 0))
    is_given = graph("Greater", graph("Shape", given, end=1), [0])
    return graph.choose(is_given, [ozone_layers(own.graph), own], with_v7_temperatures(graph.branch()))


def _gate(graph: Graph, mixture: Mixture, rows: Scenes) -> Tensor:
    """``Gate.forward``: the weights (expert, n)."""
    inputs = gate_inputs(rows.latitude_deg, rows.viewing_zenith_deg)
    zones = mixture.gate.in_graph(graph, inputs, windows(mixture.recipe, inputs))
    return graph("Gather", zones, ZONE_OF) * graph("Gather", aerosol_weights(rows.land_fraction), AEROSOL_OF)


def _experts(mixture: Mixture) -> list[Expert]:
    """Each expert sees its own aerosol, whatever the scene's land fraction."""
    scaling = mixture.encoding.scaling
    return [
        Expert(region.name, bag, distilled, Affine(*scaling.entry(expert_inputs(region.aerosol))))
        for region, bag, distilled in zip(REGIONS, mixture.bags, mixture.distilled, strict=True)
    ]


def _light(graph: Graph, mixture: Mixture, scenes: _Described, outputs: Tensor, count: int) -> list[Tensor]:
    """AMF and ln radiance (node, n) at the first ``count`` nodes."""
    basis, found = mixture.bases.widest, scenes.features_in(graph)
    first_radiance = basis.nodes_nm.size
    amf = amf_of(decoded(graph, mixture.encoding, outputs, slice(0, count)), found, scenes.void)
    ozone_free = decoded(graph, mixture.encoding, outputs, slice(first_radiance, first_radiance + count))
    return [amf, log_radiance_of(ozone_free, amf, found, basis, count)]


def _side(graph: Graph, side: Learned, name: str, scenes: _Described) -> Tensor:
    """The outputs (n, output) of a network that serves all regions."""
    entry = Affine(*side.encoding.scaling.entry())
    return members(graph, scenes.by_scene, side.network, f"sides.{name}", entry)


def _raman_share(graph: Graph, side: Learned, scenes: _Described) -> Tensor:
    """(node, n). The network gives its logarithm."""
    return np.exp(decoded(graph, side.encoding, _side(graph, side, "raman", scenes)) + scenes.void)


def _layer_amfs(graph: Graph, side: Learned, scenes: _Described, amf: Tensor, nodes: int) -> Tensor:
    """(layer, node, n)."""
    outputs = _side(graph, side, "layer_amf", scenes)
    ratios, mean = (
        decoded(graph, side.encoding, outputs, part) for part in (slice(-nodes), slice(-nodes, None))
    )
    pressure: Array = scenes.rows.pressure_hpa
    return layer_amfs_of(ratios, mean, amf, scenes.features_in(graph), graph.adopt(pressure), nodes)


def _spectra(graph: Graph, mixture: Mixture, scenes: _Described, outputs: Tensor) -> list[Tensor]:
    """AMF and ln radiance at the narrow nodes; then, if the mixture has them, the _WIDE_OUTPUTS.

    Unless a flag asks for those they cost nothing, and hold no scene.
    """
    narrow, nodes = mixture.bases.narrow.nodes_nm.size, mixture.bases.widest.nodes_nm.size
    if mixture.sides is None:
        return _light(graph, mixture, scenes, outputs, narrow)
    wide, jacobians = (graph.input(name, [1], np.array([False])) for name in ("wide", "jacobians"))
    full = graph.branch()
    amf, log_radiance = _light(full, mixture, scenes, outputs, nodes)
    share = _raman_share(full, mixture.sides.raman, scenes)
    layer_amf = _layer_amfs(full.branch(), mixture.sides.layer_amf, scenes, amf, nodes)
    (layer_amf,) = full.choose(jacobians, [layer_amf], [full.branch().empty(N_LAYERS, nodes)])

    short = graph.branch()
    nothing = [short.empty(*axes, nodes) for axes in _WIDE_OUTPUTS.values()]
    return graph.choose(
        wide,
        [amf[0:narrow], log_radiance[0:narrow], log_radiance, share, layer_amf],
        [*_light(short, mixture, scenes, outputs, narrow), *nothing],
    )


def to_graph(mixture: Mixture) -> onnx.GraphProto:
    """From physical inputs to physical outputs: layers, features, gate, experts, and the light."""
    graph, nodes = Graph(), mixture.bases.narrow.nodes_nm.size
    scalars = {name: graph.input(name, ["scene"]).reshape(1, -1) for name in SCALARS}
    ozone = graph.input("ozone_du", ["scene", "layer"]).transpose(1, 0)
    graph.input("bagged", [1], kind=bool)
    rows = Scenes(**scalars, ozone_du=ozone)  # type: ignore[arg-type]
    total = ozone.sum(axis=0, keepdims=True)
    layers, temperature = _layers(graph, mixture.recipe, ozone, total, scalars["latitude_deg"])

    found = describe(rows, Air(above_floor(layers, rows.pressure_hpa), temperature))
    distance = mixture.familiarity.distance(layers)
    void = domain.void(mixture.recipe, rows, total, distance, found)
    scenes = _Described(rows, found, found.inputs.transpose(1, 0), void)
    weights = _gate(graph, mixture, rows) + void
    probe = mixture.encoding.decoder[:, NODE_325_5]
    outputs, spread = mixed(graph, _experts(mixture), scenes.by_scene, weights, probe)

    amf, log_radiance, *wide = _spectra(graph, mixture, scenes, outputs)
    graph.output("amf", amf, [nodes, "scene"])
    graph.output("log_radiance", log_radiance, [nodes, "scene"])
    graph.output("column_du", found.ozone_moments[0:1].reshape(-1), ["scene"])
    graph.output("amf_spread", (spread + void).reshape(-1), ["scene"])
    graph.output("profile_distance", distance.reshape(-1), ["scene"])
    graph.output("gate_weights", weights, [len(REGIONS), "scene"])
    for (name, axes), values in zip(_WIDE_OUTPUTS.items(), wide, strict=False):
        graph.output(name, values, [*axes, mixture.bases.widest.nodes_nm.size, f"{name}_scene"])
    return graph.finished("amfnet")
