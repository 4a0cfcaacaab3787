"""The box-AMF mixture: its gate, and its ONNX file. docs/box_amf.md describes the inputs and outputs."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch

from amfnet import __version__
from amfnet._runtime.files import atomic_path
from amfnet.emulator.box import FORMAT_VERSION
from amfnet.emulator.box_recipe import BOX_REGIONS, BoxRecipe
from amfnet.emulator.domain import void_outside
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import Array
from amfnet.experts.box import box_features, describe_box, light_of
from amfnet.experts.network import Ensemble
from amfnet.gating.gate import ZoneGate
from amfnet.gating.graph import Affine, Graph, Tensor, serialised
from amfnet.gating.routing import Expert, decoded, mixed
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BOX_INPUTS, BoxScenes
from amfnet.rt.box_model import LayerLight

_GATE_REACH = 8.0  # margins from an edge to where the gate's input is 1
_LOWEST_X = 0.25  # the probe's layers, of about 2 km, in which box AMFs are hardest to emulate


def _gate_arguments(recipe: BoxRecipe, wavelength_nm: Array, solar_zenith_deg: Array) -> tuple[Array, Array]:
    """The gate's inputs (2, n) and windows (expert, n), from two rows (1, n).

    A window is the product of linear ramps, each one margin wide, across the two edges.
    """
    edge, margin = np.array([[divide.edge, divide.margin] for _, divide in recipe.regions]).T[..., None]
    distance = (np.concatenate([wavelength_nm, solar_zenith_deg]) - edge) / margin
    beyond = np.clip(distance + 0.5, 0, 1)
    red, low_sun = np.array(BOX_REGIONS).T[..., None]
    window = ((2 * red - 1) @ beyond[0:1] + (1 - red)) * ((2 * low_sun - 1) @ beyond[1:2] + (1 - low_sun))
    return distance / _GATE_REACH, window


def gate_arguments(recipe: BoxRecipe, scenes: BoxScenes) -> list[torch.Tensor]:
    """Those of ``ZoneGate.forward``."""
    arrays = _gate_arguments(recipe, scenes.wavelength_nm[None], scenes.solar_zenith_deg[None])
    return [torch.tensor(array, dtype=torch.float32) for array in arrays]


def probe(encoding: Encoding) -> np.ndarray:
    """Outputs @ this is the mean ln AMF of the lowest layers, but for a constant."""
    x = box_air.edges(encoding.target_mean.size)
    return encoding.decoder[:, : max(np.searchsorted(x[1:], _LOWEST_X), 1)].mean(axis=1)


@dataclass(frozen=True)
class BoxMixture:
    """The mixture in torch: what is trained, and the reference for its ONNX export."""

    recipe: BoxRecipe
    encoding: Encoding
    bags: list[Ensemble]  #: in the order of BOX_REGIONS
    distilled: list[Ensemble]  #: one network for each bag
    gate: ZoneGate

    @torch.no_grad()
    def layers(self, scenes: BoxScenes, bagged: bool = False) -> LayerLight:
        """Every expert is evaluated for every scene."""
        features = box_features(scenes, self.recipe.rt.levels)
        inputs = self.encoding.scale(features.inputs.T)
        outputs = [
            expert.predict(inputs).mean(axis=0) for expert in (self.bags if bagged else self.distilled)
        ]
        weights = self.gate(*gate_arguments(self.recipe, scenes)).numpy()
        return light_of(self.encoding.decode(np.einsum("en,eno->no", weights, outputs)), features)


def _index(graph: Graph, position: Tensor, count: int) -> Tensor:
    """The whole part of a position, from 0 to count - 1 even for NaN: an index out of range is an error."""
    whole = graph("Cast", position, to=onnx.TensorProto.INT32)
    return graph("Clip", whole, np.int32(0), np.int32(count - 1))


def _ozone_coefficients(graph: Graph, wavelength_nm: Tensor) -> Tensor:
    """``box_air.ozone_coefficients``: (n,) -> (3, n)."""
    grid_nm, table = box_air.ozone_table()
    position = (wavelength_nm - grid_nm[0]) / box_air.OZONE_STEP_NM
    index = _index(graph, position, grid_nm.size - 1)
    with_slopes = graph("Gather", np.vstack([table[:, :-1], np.diff(table)]).T, index).transpose(1, 0)
    return with_slopes[0:3] + with_slopes[3:6] * (position - index.astype(np.float32))


def _at_levels(graph: Graph, layer_amf: Tensor, floor_hpa: Tensor, level_hpa: Tensor, levels: int) -> Tensor:
    """``box_air.at_levels``, from means (layer, n) and floors (n, 1).

    A layer's parabola a x^2 + b x + c has coefficients that are linear in the means.
    """
    parabolas = box_air.through_layers(np.eye(levels - 1))
    (a, b, c), start = parabolas.c, parabolas.x[:-1, None]
    matrices = a, b - 2 * a * start, c - b * start + a * start**2  # from about its start to about x = 0

    x = np.clip(np.log(floor_hpa / np.abs(level_hpa)), 0, box_air.TOP)
    layer = _index(graph, np.sqrt(x * ((levels - 1) ** 2 / box_air.TOP)), levels - 1)
    by_scene = layer_amf.transpose(1, 0)
    a, b, c = (graph("GatherElements", by_scene @ matrix.T, layer, axis=1) for matrix in matrices)
    above_floor = (level_hpa <= floor_hpa).astype(np.float32)
    return np.maximum((a * x + b) * x + c, 0) * above_floor + 0 * np.sqrt(level_hpa)  # NaN for no pressure


def to_graph(mixture: BoxMixture) -> onnx.GraphProto:
    """The whole emulator, from physical inputs to box AMFs at the caller's levels."""
    graph, recipe, encoding = Graph(), mixture.recipe, mixture.encoding
    given = {name: graph.input(name, ["scene"]) for name in BOX_INPUTS}
    level_hpa = graph.input("level_hpa", ["scene", "level"])
    graph.input("bagged", [1], np.array([False]))
    rows: dict[str, Array] = {name: values.reshape(1, -1) for name, values in given.items()}

    limits = dict(recipe.domain) | {"relative_azimuth_deg": (-360, 360)}
    low, high = np.array([limits[name] for name in BOX_INPUTS], float).T[..., None]
    stacked: Array = np.concatenate(list(rows.values()))
    void = void_outside(stacked, low, high)
    features = describe_box(
        BoxScenes(**rows), _ozone_coefficients(graph, given["wavelength_nm"]), recipe.rt.levels
    )
    arguments = _gate_arguments(recipe, rows["wavelength_nm"], rows["solar_zenith_deg"])
    weights = mixture.gate.in_graph(graph, *arguments) + void
    experts = [
        Expert(region.name, bag, distilled, Affine(*encoding.scaling.entry()))
        for region, bag, distilled in zip(BOX_REGIONS, mixture.bags, mixture.distilled, strict=True)
    ]
    outputs, spread = mixed(graph, experts, features.inputs.transpose(1, 0), weights, probe(encoding))

    layers = recipe.rt.levels - 1
    layer_amf = np.exp(decoded(graph, encoding, outputs, slice(0, layers))) * features.rough.layer_amf
    floor_hpa = given["pressure_hpa"].reshape(-1, 1)
    box_amf = _at_levels(graph, layer_amf, floor_hpa, level_hpa, recipe.rt.levels) + void.reshape(-1, 1)
    reflectance = (
        np.exp(decoded(graph, encoding, outputs, slice(layers, layers + 1))) * features.rough.reflectance
    )
    graph.output("box_amf", box_amf, ["scene", "level"])
    graph.output("reflectance", (reflectance + void).reshape(-1), ["scene"])
    graph.output("amf_spread", (spread + void).reshape(-1), ["scene"])
    graph.output("gate_weights", weights, [len(BOX_REGIONS), "scene"])
    return graph.finished("amfnet_box")


def save_box_weights(mixture: BoxMixture, path: Path, rt_version: str) -> None:
    """Write the ONNX file, with its recipe and provenance."""
    recipe = mixture.recipe.portable()
    strings = {
        "kind": "box",
        "format_version": str(FORMAT_VERSION),
        "amfnet_version": __version__,
        "rt_version": rt_version,
        "domain": json.dumps(recipe["domain"]),
        "experts": json.dumps([region.name for region in BOX_REGIONS]),
        "recipe": json.dumps(recipe),
    }
    with atomic_path(path) as temporary:
        temporary.write_bytes(serialised(to_graph(mixture), strings))
