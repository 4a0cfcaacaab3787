"""``amfnet tune``: an Optuna search over the network's shape and learning rate."""

import hashlib
import json
import tempfile
import time
import warnings
from pathlib import Path
from urllib.parse import quote

import numpy as np
import optuna
import pandas as pd
import tomli_w
from matplotlib.figure import Figure
from sqlalchemy.exc import SQLAlchemyError

from amfnet._runtime.files import write_text
from amfnet.emulator.basis import Bases
from amfnet.emulator.domain import Familiarity
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS
from amfnet.emulator.weights import Weights
from amfnet.errors import InputError
from amfnet.experts.dataset import Rows
from amfnet.experts.network import Ensemble
from amfnet.experts.ozone import fit_encoding
from amfnet.experts.stages import Stages
from amfnet.gating.gate import Gate
from amfnet.gating.mixture import Mixture
from amfnet.gating.storage import save_weights
from amfnet.plot.style import figure_style
from amfnet.reports.page import Picture, Section, Table, write_report
from amfnet.retrain.chain import Workplace, gather_rows

RECIPE_FILE = "recipe.toml"
_WIDTHS, _DEPTHS, _ACTIVATIONS, _RATES = (24, 96), (2, 5), ("silu", "tanh", "gelu"), (2e-3, 5e-2)
_TIMED_SCENES = 16384


def _with(recipe: Recipe, values: dict) -> Recipe:
    content = recipe.model_dump()
    content["network"] = {name: values[name] for name in ("width", "depth", "activation")}
    content["training"]["learning_rate"] = values["learning_rate"]
    return Recipe.model_validate(content)


def _nanoseconds(recipe: Recipe, bases: Bases, encoding: Encoding, bag: Ensemble, rows: Rows) -> float:
    """Processor time per scene of a whole exported model with networks of this shape."""
    familiarity, gate = Familiarity.fit(rows.scenes.ozone_du), Gate(recipe.gate.width)
    mixture = Mixture(
        recipe, bases, encoding, familiarity, [bag] * len(REGIONS), [bag[:1]] * len(REGIONS), gate
    )
    with tempfile.TemporaryDirectory() as folder:
        save_weights(mixture, Path(folder) / "trial.onnx", "")
        emulator = Weights(Path(folder) / "trial.onnx")
    scenes = rows.scenes[np.random.default_rng(0).integers(rows.split.size, size=_TIMED_SCENES)]
    seconds = []
    for _ in range(25):
        start = time.thread_time()
        emulator.light(scenes)
        seconds.append(time.thread_time() - start)
    return min(seconds) / _TIMED_SCENES * 1e9


def _open_study(recipe: Recipe, steps: int, path: Path) -> optuna.Study:
    """Trials of another recipe or length would not compare, so each pair has its own study in the file."""
    name = hashlib.sha256(json.dumps([recipe.portable(), steps], sort_keys=True).encode()).hexdigest()[:16]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        study = optuna.create_study(
            storage=f"sqlite:///{quote(str(path))}",
            study_name=name,
            load_if_exists=True,
            pruner=optuna.pruners.MedianPruner(n_startup_trials=4, n_warmup_steps=5),
        )
    except (SQLAlchemyError, RuntimeError):
        raise InputError(f"{path}: is damaged, or is not an Optuna study") from None
    if not study.trials:
        study.enqueue_trial(recipe.network.model_dump() | {"learning_rate": recipe.training.learning_rate})
    # A resumed search must not draw the same first trials again.
    study.sampler = optuna.samplers.TPESampler(n_startup_trials=6, seed=recipe.seed + len(study.trials))
    return study


def _finished(study: optuna.Study) -> pd.DataFrame:
    ended = study.get_trials(states=(optuna.trial.TrialState.COMPLETE, optuna.trial.TrialState.PRUNED))
    return pd.DataFrame(
        {"trial": t.number, **t.params, "loss_percent": np.nan, "nanoseconds": np.nan, **t.user_attrs}
        for t in ended
    )


def _report(folder: Path, trials: pd.DataFrame, chosen: pd.Series, steps: int, limit_ns: float) -> None:
    with figure_style():
        figure = Figure(figsize=(6.5, 4))
        axes = figure.subplots()
        for name, part in trials.dropna().groupby("activation"):
            axes.plot(part["nanoseconds"], part["loss_percent"], "o", label=name)
            for row in part.itertuples():
                axes.annotate(f" {row.depth}x{row.width}", (row.nanoseconds, row.loss_percent), fontsize=7)
        axes.plot(
            chosen["nanoseconds"],
            chosen["loss_percent"],
            "ko",
            markersize=11,
            fillstyle="none",
            label="chosen",
        )
        axes.axvline(limit_ns, color="grey", linestyle=":", label="time limit")
        axes.set(xlabel="ONNX time per AMF (ns)", ylabel="Validation loss (%)")
        axes.legend()
    text = f"Each trial trains the shared bag for {steps} steps. Pruned trials have no loss or time."
    table = Table(trials, "Trials", {"learning_rate": ".4f", "loss_percent": ".4f", "nanoseconds": ".0f"})
    section = Section("Trials", [text, Picture(figure, "Error against time, as depth x width."), table])
    write_report(folder, "Network search", [section], {"chosen": chosen.to_dict(), "trials": trials})


def tune(recipe: Recipe, place: Workplace, trials: int, steps: int, slowdown: float) -> pd.DataFrame:
    """Search until ``trials`` have ended, write the report and the chosen recipe, and return the trials.

    The first trial is the recipe itself. The chosen one has the least loss of those whose ONNX time is at
    most ``slowdown`` times the first's; the search is steered there by a penalty on slower ones.
    """
    place.hardware.trainer()
    study = _open_study(recipe, steps, place.output / "study.sqlite")
    if (remaining := trials - len(_finished(study))) > 0:
        bases, rows = gather_rows(recipe, place)
        base = Stages(recipe, fit_encoding(rows, bases), place.hardware, place.checkpoints)
        outputs = base.outputs(rows)

        def objective(trial: optuna.Trial) -> float:
            values = {
                "width": trial.suggest_int("width", *_WIDTHS, step=8),
                "depth": trial.suggest_int("depth", *_DEPTHS),
                "activation": trial.suggest_categorical("activation", _ACTIVATIONS),
                "learning_rate": trial.suggest_float("learning_rate", *_RATES, log=True),
            }
            stages, title = (
                Stages(_with(recipe, values), base.encoding, place.hardware),
                f"Trial {trial.number}",
            )

            def report(epoch: int, loss: float) -> None:
                trial.report(loss, epoch)
                if trial.should_prune() or not np.isfinite(loss):
                    raise optuna.TrialPruned

            bag = stages.shared_bag(rows, outputs, steps, title, report)
            loss, nanoseconds = (
                float(stages.histories[title][:, 2].min()),
                _nanoseconds(_with(recipe, values), bases, base.encoding, bag, rows),
            )
            trial.set_user_attr("loss_percent", loss)
            trial.set_user_attr("nanoseconds", nanoseconds)
            first = next(t.user_attrs["nanoseconds"] for t in study.trials if "nanoseconds" in t.user_attrs)
            return loss * max(1, nanoseconds / (slowdown * first)) ** 2

        with warnings.catch_warnings(
            action="ignore", category=UserWarning
        ):  # the recipe may lie off the grid
            study.optimize(objective, n_trials=remaining)
    ended = _finished(study)
    complete = ended.dropna()
    if complete.empty:
        raise InputError(f"{place.output}: every trial diverged; ask for more --trials")
    limit = max(slowdown * complete["nanoseconds"].iloc[0], complete["nanoseconds"].min())
    chosen = complete[complete["nanoseconds"] <= limit].sort_values("loss_percent").iloc[0]
    content = _with(recipe, chosen.to_dict()).model_dump(mode="json", exclude_none=True)
    write_text(place.output / RECIPE_FILE, tomli_w.dumps(content))
    _report(place.output, ended, chosen, steps, limit)
    return ended
