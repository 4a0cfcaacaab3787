"""Experts in an ONNX graph: each runs only on the scenes that give it weight.

Elementwise work runs on arrays (quantity, scene), where ONNX Runtime vectorises it. The networks run on
(scene, quantity), where picking an expert's scenes is a copy of whole rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from onnx import TensorProto

from amfnet.emulator.encoding import Encoding
from amfnet.emulator.light import spread_of
from amfnet.experts.network import Ensemble
from amfnet.gating.graph import Affine, Graph, Tensor, network


class Expert(NamedTuple):
    """An expert as the graph holds it."""

    name: str
    bag: Ensemble
    distilled: Ensemble
    entry: Affine  #: from the graph's rows to its networks' inputs


def members(graph: Graph, rows: Tensor, networks: Ensemble, name: str, entry: Affine) -> Tensor:
    """The outputs (n, member x output) of the networks, which are stored under this name."""
    layers = [layer.detach().numpy() for layer in networks.layers]
    entry = Affine(*(graph.constant(values) for values in entry))
    outputs = [
        network(graph, rows, [layer[m] for layer in layers], networks.activation, f"{name}.{m}", entry)
        for m in range(len(networks))
    ]
    return graph("Concat", *outputs, axis=1) if len(outputs) > 1 else outputs[0]


class _Routes(NamedTuple):
    """Every pair of an expert and a scene that gives it weight, sorted by expert."""

    scene: Tensor  #: (pair,)
    weight: Tensor  #: (pair, 1)
    counts: Tensor  #: (expert,): how many pairs each has


def _routes(graph: Graph, weights: Tensor) -> _Routes:
    """From the gate's weights (expert, n). A scene whose weights are NaN is in no pair."""
    used = weights > 0
    # Compress takes half the time of NonZero.
    size = graph("Cast", graph("Size", weights), to=TensorProto.INT32)
    pairs = graph("Compress", graph("Range", np.int32(0), size, np.int32(1)), used.reshape(-1))
    pairs = graph("Cast", pairs, to=TensorProto.INT64)
    counts = graph("Cast", graph("ReduceSum", used.astype(np.float32), [1], keepdims=0), to=TensorProto.INT64)
    scenes = graph("Max", graph("Shape", weights, start=1), [1])  # Mod refuses 0, even with nothing to divide
    scene = graph("Mod", pairs, scenes)
    return _Routes(scene, graph("GatherElements", weights.reshape(-1), pairs).reshape(-1, 1), counts)


def _routed(graph: Graph, experts: Sequence[Expert], bagged: bool, rows: Tensor, routes: _Routes) -> Tensor:
    """Mixed outputs (n, member x output)."""
    parts = []
    for expert, picked in zip(experts, graph.split(routes.scene, routes.counts, len(experts)), strict=True):
        networks, kind = (expert.bag, "bags") if bagged else (expert.distilled, "distilled")
        own_rows = graph("Gather", rows, picked)
        parts.append(members(graph, own_rows, networks, f"{kind}.{expert.name}", expert.entry))
    width = len(networks) * networks.layers[-1].shape[-1]
    # Broadcasting along so short an axis is slow, and a matrix product is not.
    weighted = graph("Concat", *parts, axis=0) * (graph.adopt(routes.weight) @ np.ones((1, width)))
    zeros = graph("ConstantOfShape", graph("Concat", graph("Shape", rows, end=1), [width], axis=0))
    return graph("ScatterND", zeros, graph.adopt(routes.scene).reshape(-1, 1), weighted, reduction="add")


def mixed(
    graph: Graph, experts: Sequence[Expert], rows: Tensor, weights: Tensor, probe: np.ndarray
) -> list[Tensor]:
    """The mixture's outputs (n, output), and the spread (1, n) of outputs @ probe among the bags' members.

    ``rows`` is (n, column) and ``weights`` (expert, n). The graph's input ``bagged`` chooses between the mean
    of each bag and the distilled networks, which have no spread.
    """
    count, routes = len(experts[0].bag), _routes(graph, weights)
    slow, fast = graph.branch(), graph.branch()
    each = _routed(slow, experts, True, rows, routes)
    mean = each @ (np.tile(np.eye(probe.size), count).T / count)
    spread = spread_of(slow("Gemm", np.kron(np.eye(count), probe), each, transB=1), count)
    single = _routed(fast, experts, False, rows, routes)
    return graph.choose(Tensor(graph, "bagged"), [mean, spread], [single, fast.adopt(weights)[0:1] * np.nan])


def decoded(graph: Graph, encoding: Encoding, outputs: Tensor, targets: slice = slice(None)) -> Tensor:
    """Some targets (target, n), from outputs (n, output)."""
    return graph("Gemm", encoding.decoder.T[targets], outputs, encoding.target_mean[targets, None], transB=1)
