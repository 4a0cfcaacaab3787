"""The mixture as one ONNX file, and back. docs/onnx.md describes its inputs and outputs.

Elementwise work runs on arrays (quantity, scene), where ONNX Runtime vectorises it. The networks run on
(scene, quantity), where picking an expert's scenes is a copy of whole rows.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from amfnet._runtime.files import atomic_path
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import NAMES, REGIONS
from amfnet.emulator.weights import Weights
from amfnet.experts.encoding import Encoding
from amfnet.experts.features import SUM_LAYERS, describe, profile_shape, v7_layers, v7_terms
from amfnet.experts.network import Ensemble
from amfnet.gating.gate import AEROSOL_OF, MAX_SCORE, ZONE_OF, ZONES, Gate, gate_inputs, windows
from amfnet.gating.graph import Graph, Tensor, network, serialised
from amfnet.gating.mixture import Mixture
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import SCALARS

_ROUNDING = 1e-3  # DU: a float32 profile may sum to just outside the domain
_FIXED_LIMITS = {"relative_azimuth_deg": (-360, 360), "latitude_deg": (-90, 90), "land_fraction": (0, 1)}


def _inside(recipe: Recipe, scene: dict[str, Tensor], total: Tensor) -> Tensor:
    """(1, n): 0 inside the domain, NaN outside. A negative layer makes the profile's shape NaN instead."""
    limits = _FIXED_LIMITS | dict(recipe.domain)
    low, high = np.array([limits[name] for name in (*SCALARS, "ozone_du")], float).T[..., None]
    low[-1], high[-1] = low[-1] - _ROUNDING, high[-1] + _ROUNDING
    values = np.concatenate([*(scene[name] for name in SCALARS), total])
    passed = np.ones((1, len(low))) @ ((values >= low) & (values <= high)).as_float()
    return 0 / np.maximum(passed - (len(low) - 0.5), 0)


def _gate(graph: Graph, mixture: Mixture, scene: dict[str, Tensor]) -> Tensor:
    hidden, bias, output = (
        graph.constant(p.detach(), f"gate.{name}") for name, p in mixture.gate.named_parameters()
    )
    inputs = gate_inputs(scene["latitude_deg"], scene["viewing_zenith_deg"])
    scores = np.exp(MAX_SCORE * np.tanh(output @ np.tanh(hidden @ inputs + bias))) * windows(
        mixture.recipe, inputs
    )
    zones = scores / (np.ones((1, len(ZONES))) @ scores)
    aerosols = np.concatenate([1 - scene["land_fraction"], scene["land_fraction"]])
    return graph("Gather", zones, ZONE_OF) * graph("Gather", aerosols, AEROSOL_OF)


def _routed(graph: Graph, mixture: Mixture, kind: str, inputs: Tensor, weights: Tensor) -> Tensor:
    """Mixed outputs (n, member x output). Each expert runs on the scenes that give it any weight."""
    picks, parts = [], []
    for index, (region, expert) in enumerate(zip(REGIONS, getattr(mixture, kind), strict=True)):
        weight = graph.adopt(weights)[index : index + 1].reshape(-1)
        picked = graph("NonZero", weight > 0).reshape(-1)
        rows = graph("Gather", inputs, picked)
        layers = [layer.detach().numpy().copy() for layer in expert.layers]
        if (
            not region.aerosol
        ):  # The graph computes the rural input for every scene; maritime experts see none.
            layers[0][:, -2] = 0
        members = [
            network(
                graph, rows, [layer[m] for layer in layers], expert.activation, f"{kind}.{region.name}.{m}"
            )
            for m in range(len(expert))
        ]
        picks.append(picked)
        parts.append(
            (
                graph("Concat", *members, axis=1) if members[1:] else members[0],
                graph("Gather", weight, picked),
            )
        )
    outputs, shares = (graph("Concat", *same, axis=0) for same in zip(*parts, strict=True))
    shape = graph(
        "Concat", graph("Shape", weights, start=1), [len(members) * len(mixture.encoding.decoder)], axis=0
    )
    where = graph("Concat", *picks, axis=0).reshape(-1, 1)
    return graph(
        "ScatterND", graph("ConstantOfShape", shape), where, outputs * shares.reshape(-1, 1), reduction="add"
    )


def _experts(graph: Graph, mixture: Mixture, inputs: Tensor, weights: Tensor) -> list[Tensor]:
    """Outputs (output, n) and relative spread (1, n), of the bags or of the distilled networks."""
    members, size = len(mixture.bags[0]), len(mixture.encoding.decoder)
    slow, fast = graph.branch(), graph.branch()
    each = _routed(slow, mixture, "bags", inputs, weights).transpose(1, 0)
    mean = np.tile(np.eye(size), members) / members @ each
    deviations = np.kron(np.eye(members) - 1 / members, mixture.encoding.decoder[:, 1]) @ each
    spread = np.sqrt(np.full((1, members), 1 / (members - 1)) @ (deviations * deviations))
    single = _routed(fast, mixture, "distilled", inputs, weights).transpose(1, 0)
    return graph.choose(Tensor(graph, "bagged"), [mean, spread], [single, single[0:1] * np.nan])


def _graph(mixture: Mixture) -> onnx.GraphProto:
    graph, encoding, nodes = Graph(), mixture.encoding, mixture.encoding.nodes
    scene = {name: Tensor(graph, name).reshape(1, -1) for name in SCALARS}
    ozone = Tensor(graph, "ozone_du").transpose(1, 0)
    total = graph("ReduceSum", ozone, [0])
    terms = v7_terms(total, scene["latitude_deg"])
    standard, given = graph.branch(), graph.branch()
    is_profile = graph("Equal", graph("Shape", ozone, end=1), [N_LAYERS])
    (layers,) = graph.choose(is_profile, [given("Identity", ozone)], [v7_layers(standard.adopt(terms))])

    features = describe(scene, layers, terms, 1)
    scaled = (
        (features.inputs - encoding.input_mean[:, None]) * (1 / encoding.input_scale[:, None])
    ).transpose(1, 0)
    deviation = encoding.shape_whitening @ (profile_shape(layers) - encoding.shape_mean)
    distance = np.sqrt(SUM_LAYERS @ (deviation * deviation))
    void = _inside(mixture.recipe, scene, total) + distance * 0
    weights = _gate(graph, mixture, scene) + void
    outputs, spread = _experts(graph, mixture, scaled, weights)

    decoder, mean = encoding.decoder.T, encoding.target_mean[:, None]
    amf = np.exp(graph("Gemm", decoder[:nodes], outputs, mean[:nodes]) + (features.log_geometric_amf + void))
    ozone_free = graph("Gemm", decoder[nodes:], outputs, mean[nodes:]) + features.log_illumination
    depth = mixture.basis.ozone.at(mixture.basis.nodes_nm).T @ features.ozone_moments
    results: dict[str, tuple[Tensor, list[int | str]]] = {
        "amf": (amf, [nodes, "scene"]),
        "log_radiance": (ozone_free - amf * depth, [nodes, "scene"]),
        "column_du": (features.ozone_moments[0:1].reshape(-1), ["scene"]),
        "amf_spread": ((spread + void).reshape(-1), ["scene"]),
        "profile_distance": (distance.reshape(-1), ["scene"]),
        "gate_weights": (weights, [len(REGIONS), "scene"]),
    }
    for name, (tensor, _) in results.items():
        graph("Identity", tensor, name=name)
    inputs = {name: ["scene"] for name in SCALARS} | {"ozone_du": ["scene", "layer"]}
    return helper.make_graph(
        graph.nodes,
        "amfnet",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in inputs.items()]
        + [helper.make_tensor_value_info("bagged", TensorProto.BOOL, [1])],
        [
            helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
            for name, (_, shape) in results.items()
        ],
        graph.constants,
    )


def save_weights(mixture: Mixture, path: Path, rt_version: str) -> None:
    recipe = mixture.recipe.portable()
    strings = Metadata(recipe["domain"], list(NAMES), recipe, rt_version, mixture.basis).strings()
    strings["encoding"] = json.dumps(
        {name: values.tolist() for name, values in asdict(mixture.encoding).items()}
    )
    with atomic_path(path) as temporary:
        temporary.write_bytes(serialised(_graph(mixture), strings))


def _constants(graph: onnx.GraphProto) -> Iterator[tuple[str, np.ndarray]]:
    yield from ((tensor.name, numpy_helper.to_array(tensor)) for tensor in graph.initializer)
    for node in graph.node:
        for attribute in node.attribute:
            yield from _constants(attribute.g)


def load_weights(path: Path) -> Mixture:
    """The trainable mixture, from nothing but its ONNX file."""
    metadata = Weights.load(path).metadata
    recipe, model = Recipe.model_validate(metadata.recipe), onnx.load(path)
    constants = dict(_constants(model.graph))
    stored = json.loads(next(entry.value for entry in model.metadata_props if entry.key == "encoding"))

    def expert(name: str, members: int) -> Ensemble:
        layers = [
            np.array(
                [
                    np.vstack([constants[f"{name}.{m}.{index}.{part}"] for part in "wb"])
                    for m in range(members)
                ]
            )
            for index in range(recipe.network.depth + 1)
        ]
        return Ensemble([torch.tensor(layer) for layer in layers], recipe.network.activation)

    gate = Gate(recipe.gate.width)
    gate.load_state_dict(
        {name: torch.tensor(constants[f"gate.{name}"]) for name, _ in gate.named_parameters()}
    )
    bags = [expert(f"bags.{name}", recipe.bag.members) for name in NAMES]
    distilled = [expert(f"distilled.{name}", 1) for name in NAMES]
    encoding = Encoding(**{name: np.array(values) for name, values in stored.items()})
    return Mixture(recipe, metadata.basis, encoding, bags, distilled, gate)
