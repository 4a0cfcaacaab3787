"""``amfnet train`` for a box recipe: the stages of ``chain``, on other tables."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
import tomli_w

from amfnet._runtime.files import write_text
from amfnet.emulator.box import BOX_WEIGHTS_FILE, BoxWeights
from amfnet.emulator.box_recipe import BOX_REGIONS, BoxRecipe
from amfnet.experts.box import box_encoding, box_features, box_rows, box_weights, light_of
from amfnet.experts.dataset import TEST, Rows
from amfnet.experts.network import Ensemble
from amfnet.experts.stages import Stages
from amfnet.gating.box import BoxMixture, gate_arguments, probe, save_box_weights
from amfnet.gating.gate import ZoneGate, fit_gate
from amfnet.physics.box_scenes import BoxScenes
from amfnet.retrain.card import stage_table, write_loss_curves
from amfnet.retrain.chain import Workplace
from amfnet.rt.box_tables import box_sample, build_box_tables
from amfnet.validation import box_errors

_DISTIL_STREAM = 1  # of random numbers, apart from that of the tables
_GATE_ROWS = 8192


def _distil(recipe: BoxRecipe, stages: Stages, bags: list[Ensemble]) -> list[Ensemble]:
    count = recipe.training.distil_scenes
    scenes = [box_sample(recipe, region, count, _DISTIL_STREAM, 1).one_per_view() for region in BOX_REGIONS]
    inputs = [box_features(part, recipe.rt.levels).inputs.T.astype(np.float32) for part in scenes]
    return stages.distil(bags, inputs, [box_weights(part) for part in scenes])


def _gate(
    recipe: BoxRecipe, stages: Stages, experts: list[Ensemble], rows: Rows[BoxScenes], outputs: np.ndarray
) -> ZoneGate:
    """Trained on the rows where regions overlap; elsewhere its windows leave it no choice."""
    pool = np.random.default_rng(recipe.seed).permutation(np.flatnonzero(rows.split != TEST))
    choices = (gate_arguments(recipe, rows.scenes[pool])[1] > 0).sum(dim=0).numpy()
    pool = pool[np.argsort(choices == 1, kind="stable")[:_GATE_ROWS]]
    inputs = stages.encoding.scale(rows.inputs[pool])
    misses = np.concatenate([expert.predict(inputs) for expert in experts]) - outputs[pool]
    errors = misses @ probe(stages.encoding) * rows.weights[pool]
    gate = ZoneGate(len(BOX_REGIONS), recipe.gate.width, recipe.seed)
    fit_gate(gate, gate_arguments(recipe, rows.scenes[pool]), errors, recipe.gate.steps, stages.hardware)
    return gate


def train_mixture(recipe: BoxRecipe, stages: Stages, rows: Rows[BoxScenes]) -> BoxMixture:
    """Correct the draft, train one bag on all tables, specialise it for each, distil, and gate."""
    outputs, regions = stages.outputs(rows), range(len(BOX_REGIONS))
    shared = stages.shared_bag(rows, outputs, recipe.training.shared_steps, "Shared bag")
    bags = stages.specialise([shared] * len(regions), regions, rows, outputs)
    distilled = _distil(recipe, stages, bags)
    return BoxMixture(
        recipe, stages.encoding, bags, distilled, _gate(recipe, stages, distilled, rows, outputs)
    )


def _error_table(weights: BoxWeights, rows: Rows[BoxScenes]) -> str:
    """The rms errors of the file itself, on the held-out rows of exact RT."""
    test = rows[
        (rows.split == TEST) & rows.paired & (rows.scenes.solar_zenith_deg <= box_errors.SZA_LIMIT_DEG)
    ]
    exact = box_errors.at_profile_levels(
        light_of(test.exact, box_features(test.scenes, weights.recipe["rt"]["levels"])),
        test.scenes.pressure_hpa,
    )
    distilled, bagged = (
        box_errors.errors_percent(box_errors.emulated(weights, test.scenes, kind), exact)
        for kind in (False, True)
    )
    groups = {region.name: distilled[test.region == number] for number, region in enumerate(BOX_REGIONS)}
    lines = []
    for name, errors in (groups | {"all": distilled, "all, by the bags": bagged}).items():
        cells = [f"{rms:.3f}" if len(errors) else "" for rms in np.sqrt((errors**2).mean())]
        lines.append(f"| {name} | {len(errors)} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _write_card(path: Path, recipe: BoxRecipe, stages: Stages, rows: Rows[BoxScenes], rt: str) -> None:
    weights = BoxWeights.load(path)
    template = Path(__file__).with_name("box_card.md.in").read_text(encoding="utf-8")
    text = template.format(
        name=path.name,
        megabytes=path.stat().st_size / 1e6,
        sha256=weights.sha256,
        atmospheres=np.unique(rows.atmosphere).size,
        paired=np.unique(rows.atmosphere[rows.paired]).size,
        rt=rt,
        members=recipe.bag.members,
        **recipe.network.model_dump(),
        hardware=stages.hardware,
        errors=_error_table(weights, rows),
        stages=stage_table(stages.histories),
        recipe=tomli_w.dumps(recipe.portable()),
    )
    write_text(path.with_name("model_card.md"), text)
    write_loss_curves(path.with_name("loss_curves.png"), stages.histories)


def train_box(recipe: BoxRecipe, place: Workplace) -> Path:
    """Write weights, model card and loss curves, and return the weights' path. A second run resumes."""
    place.hardware.trainer()  # A wrong device is refused now, not after the tables.
    rows = box_rows(build_box_tables(recipe, place.tables, place.workers, place.scheduler), recipe.seed)
    stages = Stages(recipe, box_encoding(rows), place.hardware, place.checkpoints)
    path, rt = place.output / BOX_WEIGHTS_FILE, f"SASKTRAN2 {version('sasktran2')}"
    save_box_weights(train_mixture(recipe, stages, rows), path, rt)
    _write_card(path, recipe, stages, rows, rt)
    return path
