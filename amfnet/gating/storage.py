"""Saving a mixture as one ONNX file, and getting it back from nothing but that file."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper

from amfnet._runtime.files import atomic_path
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.recipe import Network, Recipe, Sides
from amfnet.emulator.regions import NAMES
from amfnet.emulator.weights import Weights
from amfnet.experts.encoding import Encoding
from amfnet.experts.network import Ensemble
from amfnet.experts.ozone import Familiarity
from amfnet.experts.sides import SideNetworks
from amfnet.experts.stages import Learned
from amfnet.gating.export import to_graph
from amfnet.gating.format1 import Format1
from amfnet.gating.gate import Gate
from amfnet.gating.graph import serialised
from amfnet.gating.mixture import Mixture


def save_weights(mixture: Mixture, path: Path, rt_version: str) -> None:
    """Write the file whole, with all that ``load_weights`` needs to train it further."""
    recipe = mixture.recipe.portable()
    strings = Metadata(recipe["domain"], list(NAMES), recipe, rt_version, mixture.bases).strings()
    strings["encoding"] = mixture.encoding.to_json()
    strings["familiarity"] = json.dumps([values.tolist() for values in mixture.familiarity])
    if mixture.sides:
        for name, side in mixture.sides._asdict().items():
            strings[f"encoding.{name}"] = side.encoding.to_json()
    with atomic_path(path) as temporary:
        temporary.write_bytes(serialised(to_graph(mixture), strings))


def _constants(graph: onnx.GraphProto) -> Iterator[tuple[str, np.ndarray]]:
    yield from ((tensor.name, numpy_helper.to_array(tensor)) for tensor in graph.initializer)
    for node in graph.node:
        for attribute in node.attribute:
            yield from _constants(attribute.g)


class _Stored:
    """The named constants and the metadata of an ONNX file."""

    def __init__(self, path: Path) -> None:
        model = onnx.load(path)
        self.constants = dict(_constants(model.graph))
        self.strings = {entry.key: entry.value for entry in model.metadata_props}

    def ensemble(self, name: str, count: int, shape: Network) -> Ensemble:
        def layer(member: int, index: int) -> np.ndarray:
            return np.vstack([self.constants[f"{name}.{member}.{index}.{part}"] for part in "wb"])

        layers = [np.array([layer(m, index) for m in range(count)]) for index in range(shape.depth + 1)]
        return Ensemble([torch.tensor(values) for values in layers], shape.activation)

    def gate(self, width: int) -> Gate:
        gate = Gate(width)
        names = [name for name, _ in gate.named_parameters()]
        gate.load_state_dict({name: torch.tensor(self.constants[f"gate.{name}"]) for name in names})
        return gate

    def side(self, name: str, shape: Network) -> Learned:
        encoding = Encoding.from_json(self.strings[f"encoding.{name}"])
        return Learned(encoding, self.ensemble(f"sides.{name}", 1, shape))


def load_weights(path: Path) -> Mixture:
    """The trainable mixture in a file of any format."""
    metadata, stored = Weights.load(path).metadata, _Stored(path)
    recipe = Recipe.model_validate(metadata.recipe)
    bags = [stored.ensemble(f"bags.{name}", recipe.bag.members, recipe.network) for name in NAMES]
    distilled = [stored.ensemble(f"distilled.{name}", 1, recipe.network) for name in NAMES]
    if stored.strings["format_version"] == "1":
        old = Format1(stored.strings["encoding"])
        encoding, familiarity = old.encoding(), old.familiarity()
        bags, distilled = ([old.converted(networks) for networks in kind] for kind in (bags, distilled))
    else:
        encoding = Encoding.from_json(stored.strings["encoding"])
        familiarity = Familiarity(*map(np.array, json.loads(stored.strings["familiarity"])))
    sides = None
    if recipe.wide:
        shapes = recipe.sides or Sides()
        sides = SideNetworks(stored.side("raman", shapes.raman), stored.side("layer_amf", shapes.layer_amf))
    gate = stored.gate(recipe.gate.width)
    return Mixture(recipe, metadata.bases, encoding, familiarity, bags, distilled, gate, sides)
