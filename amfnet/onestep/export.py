"""A one-step model as one ONNX file, with physical inputs and outputs. docs/direct.md describes them."""

import numpy as np
import onnx
from onnx import TensorProto, helper

from amfnet.gating.graph import Graph, Tensor, network, serialised
from amfnet.onestep.inputs import SCALARS, SPECTRUM
from amfnet.onestep.model import Rows
from amfnet.onestep.training import Model
from amfnet.onestep.weights import OUTPUTS, Description


def _graph(model: Model) -> onnx.GraphProto:
    graph, components, count = Graph(), model.encoding.components, len(model.networks)
    scalars = [Tensor(graph, name).reshape(1, -1) for name in SCALARS]
    rows = Rows(Tensor(graph, SPECTRUM).transpose(1, 0), *scalars)
    features = model.encoding(rows)
    by_pixel, layers = features.transpose(1, 0), [layer.detach().numpy() for layer in model.networks.layers]
    outputs = [
        network(graph, by_pixel, [layer[m] for layer in layers], model.networks.activation, f"member.{m}")
        for m in range(count)
    ]
    members = graph("Concat", *outputs, axis=1).transpose(1, 0) * model.scale_du
    members = members + model.linear[:, :-1] @ features + model.linear[:, -1:]
    ozone = np.full((1, count), 1 / count) @ members
    spread = np.sqrt(np.full((1, count), 1 / max(count - 1, 1)) @ ((members - ozone) * (members - ozone)))
    distances = model.domain.distances(rows, ozone, components)
    # ReduceMax may pass over a NaN; the sum does not.
    farthest = graph("ReduceMax", distances, [0]) + graph("ReduceSum", distances, [0]) * 0
    for name, tensor in zip(OUTPUTS, (ozone, spread, farthest, components.shape_distance(rows)), strict=True):
        graph("Reshape", tensor, [-1], name=name)
    shapes: dict[str, list] = {SPECTRUM: ["pixel", len(components.mean)]}
    inputs, results = (
        [
            helper.make_tensor_value_info(name, TensorProto.FLOAT, shapes.get(name, ["pixel"]))
            for name in names
        ]
        for names in ((SPECTRUM, *SCALARS), OUTPUTS)
    )
    return helper.make_graph(graph.nodes, "amfnet direct", inputs, results, graph.constants)


def to_onnx(model: Model, description: Description) -> bytes:
    return serialised(_graph(model), description.strings())
