"""``amfnet train``: each step takes up what an earlier run left in the output folder."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from amfnet.emulator.basis import NODE_325_5, Bases
from amfnet.emulator.domain import Familiarity
from amfnet.emulator.features import features_of
from amfnet.emulator.recipe import Recipe, Sides
from amfnet.emulator.regions import NAMES, REGIONS, Region
from amfnet.emulator.weights import WEIGHTS_FILE, Weights
from amfnet.errors import InputError
from amfnet.experts.dataset import TEST, TRAINING, Rows, row_weights
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.ozone import fit_encoding, moved_to, rows_of
from amfnet.experts.sides import train_sides
from amfnet.experts.stages import Stages
from amfnet.gating.gate import Gate, train_gate
from amfnet.gating.mixture import Mixture, expert_outputs
from amfnet.gating.storage import save_weights
from amfnet.physics.scenes import Scenes
from amfnet.retrain.adaptive import disputed_atmospheres
from amfnet.retrain.card import write_card
from amfnet.retrain.fine_tuning import starting_point, with_new_outputs
from amfnet.rt.sampling import space_filling
from amfnet.rt.table import RtTable
from amfnet.rt.table_files import read_table
from amfnet.rt.tables import build_tables, compute_tables, missing_tables

_log = logging.getLogger(__name__)

_DISTIL_STREAM = 2000  # of random numbers, apart from those of the tables
_GATE_ROWS = 16384
_LAYER_AMF_SHARE = 1 / 8  # of the distillation scenes: their one network needs fewer than twelve do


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
) -> tuple[Bases, Rows[Scenes]]:
    """The rows of the regions' tables and of every adaptive round, computed where they are missing."""
    bases = build_tables(recipe, place.tables, place.workers, place.scheduler, regions)
    rounds, nodes_nm = [_read(recipe, place.tables, regions)], bases.widest.nodes_nm
    for number in range(1, recipe.sampling.adaptive_rounds + 1):
        folder = place.tables / f"round{number}_{recipe.sampling.adaptive_atmospheres}"
        if missing_tables(recipe, folder, regions):
            rows, steps = rows_of(rounds, recipe.seed), recipe.training.scout_steps
            scout = Stages(recipe, fit_encoding(rows, bases), place.hardware, place.checkpoints)
            outputs = scout.outputs(rows, f"Round {number}: draft correction", steps)
            bag = scout.shared_bag(rows, outputs, steps, f"Round {number}: scouting bag")
            samples = disputed_atmospheres(recipe, bag, scout.encoding, number)
            compute_tables(recipe, samples, nodes_nm, folder, place.workers, place.scheduler, regions)
        rounds.append(_read(recipe, folder, regions))
    return bases, rows_of(rounds, recipe.seed)


def _distillation_scenes(recipe: Recipe, region: Region) -> Scenes:
    sample = space_filling(
        recipe, region, recipe.training.distil_scenes, _DISTIL_STREAM + region.mode, views=2
    )
    return sample.one_per_view()[region.mode :: 2]


def _gate(recipe: Recipe, stages: Stages, experts: list[Ensemble], rows: Rows, outputs: np.ndarray) -> Gate:
    """Trained on the rows where regions overlap; elsewhere its windows leave it no choice."""
    pool = np.flatnonzero(rows.split != TEST)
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


def _distil(stages: Stages, bags: list[Ensemble], scenes: list[Scenes]) -> list[Ensemble]:
    inputs = [features_of(part).inputs.T.astype(np.float32) for part in scenes]
    return stages.distil(bags, inputs, [row_weights(part.solar_zenith_deg) for part in scenes])


def _train_all(recipe: Recipe, stages: Stages, bases: Bases, rows: Rows, start: Mixture | None) -> Mixture:
    outputs = stages.outputs(rows)
    if start:
        bags = with_new_outputs(start, rows, outputs)
    else:
        bags = [stages.shared_bag(rows, outputs, recipe.training.shared_steps, "Shared bag")] * len(REGIONS)
    bags = stages.specialise(bags, range(len(REGIONS)), rows, outputs)
    scenes = [_distillation_scenes(recipe, region) for region in REGIONS]
    distilled = _distil(stages, bags, scenes)
    gate = _gate(recipe, stages, distilled, rows, outputs)
    sides = None
    if recipe.wide:
        some = [part[: int(len(part) * _LAYER_AMF_SHARE)] for part in scenes]
        sides = train_sides(stages, recipe.sides or Sides(), bases, rows, bags, some)
    familiarity = Familiarity.fit(rows.scenes.ozone_du[rows.pool(TRAINING)])
    return Mixture(recipe, bases, stages.encoding, familiarity, bags, distilled, gate, sides)


def _train_some(recipe: Recipe, stages: Stages, rows: Rows, start: Mixture, regions: list[Region]) -> Mixture:
    """All else stays as in ``start``, the nodes too, so that the kept experts' results do not change."""
    numbers = [REGIONS.index(region) for region in regions]
    new_bags = stages.specialise([start.bags[n] for n in numbers], numbers, rows, stages.outputs(rows))
    new_distilled = _distil(stages, new_bags, [_distillation_scenes(recipe, region) for region in regions])
    bags, distilled = list(start.bags), list(start.distilled)
    for number, bag, single in zip(numbers, new_bags, new_distilled, strict=True):
        bags[number], distilled[number] = bag, single
    recipe = recipe.model_copy(update={"sides": start.recipe.sides})
    return replace(start, recipe=recipe, bags=bags, distilled=distilled)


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
    start = starting_point(recipe, start_from, partial) if start_from else None
    place.hardware.trainer()  # A wrong device is refused now, not after the tables.

    bases, rows = gather_rows(recipe, place, regions)
    _log.info("training on %d rows from %s", len(rows), place.tables)
    if start and partial:
        rows = moved_to(rows, bases.widest, start.bases.widest.nodes_nm)
        stages = Stages(recipe, start.encoding, place.hardware, place.checkpoints)
        mixture = _train_some(recipe, stages, rows, start, regions)
    else:
        encoding = fit_encoding(rows, bases, start.encoding.scaling if start else None)
        stages = Stages(recipe, encoding, place.hardware, place.checkpoints)
        mixture = _train_all(recipe, stages, bases, rows, start)
    origin = Weights.load(start_from).sha256 if start_from else None
    save_weights(mixture, path, f"SASKTRAN2 {version('sasktran2')}")
    write_card(path, mixture, stages, rows, regions, origin)
    return path
