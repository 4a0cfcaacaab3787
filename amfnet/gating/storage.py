"""Saving a mixture as one ONNX file, and getting it back from nothing but that file."""

import json
from pathlib import Path

import numpy as np
import torch

from amfnet._runtime.files import atomic_path
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.recipe import Network, Recipe, Sides
from amfnet.emulator.regions import NAMES
from amfnet.emulator.stored import Stored
from amfnet.emulator.weights import Weights
from amfnet.experts.network import Ensemble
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


def _ensemble(stored: Stored, name: str, count: int, shape: Network) -> Ensemble:
    members = (stored.layers(name, member, shape) for member in range(count))
    return Ensemble([torch.tensor(np.array(same)) for same in zip(*members, strict=True)], shape.activation)


def _gate(stored: Stored, width: int) -> Gate:
    gate = Gate(width)
    names = [name for name, _ in gate.named_parameters()]
    gate.load_state_dict({name: torch.tensor(stored.constant(f"gate.{name}")) for name in names})
    return gate


def _side(stored: Stored, name: str, shape: Network) -> Learned:
    return Learned(stored.encoding(name), _ensemble(stored, f"sides.{name}", 1, shape))


def load_weights(path: Path) -> Mixture:
    """The trainable mixture in a file of any format."""
    metadata, stored = Weights.load(path).metadata, Stored(path.read_bytes())
    recipe = Recipe.model_validate(metadata.recipe)
    bags = [_ensemble(stored, f"bags.{name}", recipe.bag.members, recipe.network) for name in NAMES]
    distilled = [_ensemble(stored, f"distilled.{name}", 1, recipe.network) for name in NAMES]
    if stored.strings["format_version"] == "1":
        old = Format1(stored.strings["encoding"])
        encoding, familiarity = old.encoding(), old.familiarity()
        bags, distilled = ([old.converted(networks) for networks in kind] for kind in (bags, distilled))
    else:
        encoding, familiarity = stored.encoding(), stored.familiarity()
    sides = None
    if recipe.wide:
        shapes = recipe.sides or Sides()
        sides = SideNetworks(
            _side(stored, "raman", shapes.raman), _side(stored, "layer_amf", shapes.layer_amf)
        )
    gate = _gate(stored, recipe.gate.width)
    return Mixture(recipe, metadata.bases, encoding, familiarity, bags, distilled, gate, sides)
