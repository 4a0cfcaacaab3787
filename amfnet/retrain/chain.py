"""``amfnet train``: each step takes up what an earlier run left in the output folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from amfnet.emulator.basis import NODE_325_5, SpectralBasis
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import NAMES, REGIONS, Region
from amfnet.emulator.weights import WEIGHTS_FILE, Weights
from amfnet.errors import InputError
from amfnet.experts.dataset import TEST, Rows, rows_of
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.stages import Stages, fit_encoding
from amfnet.gating.export import load_weights, save_weights
from amfnet.gating.gate import Gate, train_gate
from amfnet.gating.mixture import Mixture, expert_outputs
from amfnet.physics.scenes import Scenes
from amfnet.retrain.adaptive import disputed_atmospheres
from amfnet.retrain.card import write_card
from amfnet.rt.sampling import space_filling
from amfnet.rt.table import RtTable
from amfnet.rt.table_files import read_table
from amfnet.rt.tables import build_tables, compute_tables, missing_tables

_DISTIL_STREAM = 2000
_GATE_ROWS = 16384


@dataclass(frozen=True)
class Workplace:
    """Where and on what a run works. None of it changes the recipe."""

    output: Path
    tables: Path
    hardware: Hardware
    workers: int = 1
    scheduler: str | None = None

    @property
    def checkpoints(self) -> Path:
        return self.output / "checkpoints"


def _read(recipe: Recipe, folder: Path, regions: Sequence[Region]) -> dict[Region, RtTable]:
    return {region: read_table(folder / f"{region.name}.nc", recipe) for region in regions}


def gather_rows(
    recipe: Recipe, place: Workplace, regions: Sequence[Region] = REGIONS
) -> tuple[SpectralBasis, Rows]:
    """The rows of the regions' tables and of every adaptive round, computed where they are missing."""
    basis = build_tables(recipe, place.tables, place.workers, place.scheduler, regions)
    rounds = [_read(recipe, place.tables, regions)]
    for number in range(1, recipe.sampling.adaptive_rounds + 1):
        folder = place.tables / f"round{number}_{recipe.sampling.adaptive_atmospheres}"
        if missing_tables(recipe, folder, regions):
            rows = rows_of(rounds, recipe.seed)
            scout = Stages(recipe, fit_encoding(rows), place.hardware, place.checkpoints)
            outputs = scout.outputs(rows, f"Round {number}: draft correction")
            bag = scout.shared_bag(
                rows, outputs, recipe.training.scout_steps, f"Round {number}: scouting bag"
            )
            samples = disputed_atmospheres(recipe, bag, scout.encoding, number)
            compute_tables(recipe, samples, basis.nodes_nm, folder, place.workers, place.scheduler, regions)
        rounds.append(_read(recipe, folder, regions))
    return basis, rows_of(rounds, recipe.seed)


def _distillation_scenes(recipe: Recipe, region: Region) -> Scenes:
    sample = space_filling(
        recipe, region, recipe.training.distil_scenes, _DISTIL_STREAM + region.mode, views=2
    )
    return sample.one_per_view()[region.mode :: 2]


def _gate(stages: Stages, experts: list[Ensemble], rows: Rows, outputs: np.ndarray) -> Gate:
    """Trained on the rows where regions overlap; elsewhere its windows leave it no choice."""
    recipe, pool = stages.recipe, np.flatnonzero(rows.split != TEST)
    pool = np.random.default_rng(recipe.seed).permutation(pool)[: 8 * _GATE_ROWS]
    choices = (Gate(1).weights(recipe, rows.scenes[pool]) > 0).sum(axis=0)
    pool = pool[np.argsort(choices == 1, kind="stable")[:_GATE_ROWS]]
    scenes = rows.scenes[pool]
    misses = expert_outputs(experts, stages.encoding, scenes) - outputs[pool]
    errors = misses @ stages.encoding.decoder[:, NODE_325_5]
    return train_gate(recipe, scenes, errors * rows.weights[pool], stages.hardware)


def _regions(names: Sequence[str]) -> list[Region]:
    if unknown := [name for name in names if name not in NAMES]:
        raise InputError(f"--experts: there is no expert '{unknown[0]}'; the names are {', '.join(NAMES)}")
    return [region for region in REGIONS if region.name in names or not names]


def _starting_point(recipe: Recipe, path: Path, keeps_experts: bool) -> Mixture:
    start = load_weights(path)
    ours, theirs = recipe.portable(), start.recipe.portable()
    # Experts that are kept are valid only for the domain and the physics that they were trained with.
    sections = ["network", "bag"] + ["domain", "regions", "gate", "cross_sections"] * keeps_experts
    for section in sections:
        for key, value in theirs[section].items():
            if ours[section][key] != value and key != "steps":
                raise InputError(
                    f"{path}: has {section}.{key} = {value}, but the recipe has {ours[section][key]}"
                )
    return start


def train(
    recipe: Recipe, place: Workplace, experts: Sequence[str] = (), start_from: Path | None = None
) -> Path:
    """Write weights, model card and loss curves, and return the weights' path.

    With ``start_from``, its experts are fine-tuned. With ``experts``, only those are trained, and the rest
    and the gate are copied from ``start_from``, which defaults to the weights in the output folder.
    """
    regions, path = _regions(experts), place.output / WEIGHTS_FILE
    partial = len(regions) < len(REGIONS)
    if partial and start_from is None:
        if not path.is_file():
            raise InputError(
                f"--experts needs weights to take the other experts from: {path} is absent; give --from"
            )
        start_from = path
    start = _starting_point(recipe, start_from, partial) if start_from else None
    place.hardware.trainer()  # A wrong device is refused now, not after the tables.

    basis, rows = gather_rows(recipe, place, regions)
    encoding = start.encoding.at_nodes(start.basis, basis.nodes_nm) if start else fit_encoding(rows)
    stages = Stages(recipe, encoding, place.hardware, place.checkpoints)
    outputs = stages.outputs(rows)
    if start:
        bags = [start.bags[REGIONS.index(region)] for region in regions]
    else:
        bags = [stages.shared_bag(rows, outputs, recipe.training.shared_steps, "Shared bag")] * len(REGIONS)
    bags = stages.specialise(bags, regions, rows, outputs)
    distilled = stages.distil(bags, [_distillation_scenes(recipe, region) for region in regions])

    if start and partial:  # The old nodes stay too, so that the results of the kept experts do not change.
        mixture = replace(start, recipe=recipe, bags=list(start.bags), distilled=list(start.distilled))
        for region, bag, single in zip(regions, bags, distilled, strict=True):
            mixture.bags[REGIONS.index(region)], mixture.distilled[REGIONS.index(region)] = bag, single
    else:
        mixture = Mixture(recipe, basis, encoding, bags, distilled, _gate(stages, distilled, rows, outputs))
    origin = Weights.load(start_from).sha256 if start_from else None
    save_weights(mixture, path, f"SASKTRAN2 {version('sasktran2')}")
    write_card(path, mixture, stages, rows, regions, origin)
    return path
