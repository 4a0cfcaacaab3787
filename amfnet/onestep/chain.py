"""From level 1 and ground data to a trained and tested one-step network."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from amfnet.data.ground.stations import read_ground
from amfnet.onestep import selection
from amfnet.onestep.export import to_onnx
from amfnet.onestep.instrument import Instrument
from amfnet.onestep.pairs import Level1Files, inputs_of
from amfnet.onestep.training import RECIPES, Sample, Trained, fit_model
from amfnet.onestep.virtual import VIRTUAL, ground_scale, read_gridded
from amfnet.onestep.weights import Description, Weights
from amfnet.retrieval.quality import WORTHLESS_UNCERTAINTY
from amfnet.validation.collocation import Criteria
from amfnet.validation.pair_statistics import LEAST_DRIFT_DAYS, difference_percent
from amfnet.validation.stations import select_observations

_FEW_PAIRS = 500  # below this the user is warned of a rough network


@dataclass(frozen=True)
class Settings:
    """The options of ``amfnet direct train``, which docs/direct.md explains."""

    recipe: str = "bagged"
    radius_km: float = 120.0
    obs_types: tuple[str, ...] = ("DS",)
    keep: float = 0.8
    bin_cap: int = 500
    test_stations: tuple[str, ...] = ()
    virtual_latitude_deg: float = 60.0
    seed: int = 0


@dataclass
class Remarks:
    """What was skipped or is doubtful: told as it happens, and kept for the report."""

    on_skip: Callable[[str], None] = lambda message: None
    on_warning: Callable[[str], None] = lambda message: None
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def skip(self, message: str) -> None:
        self.skipped.append(message)
        self.on_skip(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self.on_warning(message)


@dataclass(frozen=True)
class Collocations:
    pairs: pd.DataFrame
    instrument: Instrument
    grid_ratios: pd.DataFrame | None  #: from ``read_gridded``, if there are virtual stations


@dataclass(frozen=True)
class Result:
    content: bytes  #: of the ONNX file
    description: Description
    #: With ``role``; ``satellite_du`` and ``in_range`` from the ONNX file; and perhaps ``without_age_du``.
    pairs: pd.DataFrame
    stations: pd.DataFrame  #: from ``selection.ranked``
    history: pd.DataFrame


def collocate(
    level1: list[Path],
    ground: Path,
    settings: Settings,
    remarks: Remarks,
    irradiance: list[Path] | None = None,
    gridded: list[Path] | None = None,
    workers: int = 1,
) -> Collocations:
    criteria, stations = Criteria(settings.radius_km), read_ground(ground)
    for message in stations.skipped:
        remarks.skip(message)
    for message in stations.warnings:
        remarks.warn(message)
    observations, ratios = select_observations(stations, settings.obs_types, criteria)[0], None
    if gridded:
        virtual, ratios = read_gridded(gridded, settings.virtual_latitude_deg, observations, remarks.skip)
        observations = pd.concat([observations, virtual.astype(observations.dtypes)], ignore_index=True)
    files = Level1Files(level1, irradiance or [], remarks.skip)
    return Collocations(files.collocate(observations, criteria, workers), files.instrument, ratios)


def tested(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs behind the headline figures: those of the held-out real stations, if there are any."""
    test = pairs[pairs["role"] == "test"]
    return test[real] if (real := test["instrument"] != VIRTUAL).any() else test


def _held_out(found: Collocations, settings: Settings, remarks: Remarks) -> pd.DataFrame:
    """The pairs with their first ``role``, and the virtual ones on the scale of the training stations."""
    pairs = found.pairs
    names = selection.held_out_stations(pairs, settings.test_stations)
    conditions = [pairs["station"].isin(names), selection.near_stations(pairs, names, settings.radius_km)]
    pairs = pairs.assign(role=np.select(conditions, ["test", "near a test station"], "training"))
    if found.grid_ratios is not None:
        virtual, ratios = pairs["instrument"] == VIRTUAL, found.grid_ratios.drop(names, errors="ignore")
        if not virtual.any():
            remarks.warn("no virtual station has a collocation: does --gridded cover the days of level 1?")
        elif ratios.empty:
            remarks.warn(
                "--gridded shares too few days with the stations to be put on their scale; used as it is"
            )
        else:
            pairs.loc[virtual, "ground_du"] *= ground_scale(ratios, pairs["station_latitude"][virtual])
    return pairs


def _error_percent(test: pd.DataFrame, remarks: Remarks) -> float:
    """The rms difference of the pairs that a retrieval would not flag: level 2's uncertainty."""
    counted = test[test["in_range"]] if test["in_range"].any() else test
    error = float(np.sqrt(np.mean(difference_percent(counted) ** 2)))
    if error > 100 * WORTHLESS_UNCERTAINTY / 2:
        remarks.warn(f"the held-out stations differ by {error:.1f} % rms, so no qa_value will reach 0.5")
    return error


@threadpool_limits.wrap(limits=1)  # The matrices are too small for threads to pay.
def train(found: Collocations, settings: Settings, remarks: Remarks) -> Result:
    pairs = _held_out(found, settings, remarks)
    selection.check_enough(pairs)
    dates = pairs["date"][pairs["role"] == "training"]
    epoch, with_age = f"{dates.min():%Y-%m-%d}", (dates.max() - dates.min()).days >= LEAST_DRIFT_DAYS

    def having(role: str) -> pd.DataFrame:
        return pairs[pairs["role"] == role]

    def set_aside(which: pd.Series, role: str) -> None:
        pairs.loc[which.index[which], "role"] = role
        selection.check_enough(pairs)

    def fitted(recipe: str, age: bool) -> Trained:
        training, test = (
            Sample(inputs_of(p, epoch), p["ground_du"].to_numpy()) for p in map(having, ("training", "test"))
        )
        stations = having("training")["station"].to_numpy()
        return fit_model(training, stations, RECIPES[recipe], age, settings.seed, test)

    # Stations are judged by networks that never saw them, so the method needs no other ozone product.
    scouted = having("training").assign(satellite_du=fitted("bagged", with_age).unseen_du)
    set_aside(wrong := selection.outliers(scouted), "outlier")
    stations = selection.ranked(scouted[~wrong], settings.keep)
    dropped = stations[~stations["kept"]].set_index(["station", "instrument"]).index
    training = having("training")
    set_aside(
        pd.Series(training.set_index(dropped.names).index.isin(dropped), training.index),
        "inconsistent station",
    )
    set_aside(selection.over_cap(having("training"), settings.bin_cap, settings.seed), "over the bin cap")

    model, _, history = fitted(settings.recipe, with_age)
    inputs = inputs_of(pairs, epoch)
    description = Description(found.instrument, epoch, settings.recipe, 0.0, model.domain.named())
    outputs = Weights(to_onnx(model, description))(inputs)
    pairs["satellite_du"] = outputs.ozone_du.astype(float)
    pairs["in_range"] = (outputs.range_distance <= 1) & (outputs.shape_distance <= 1)
    description = replace(description, error_percent=_error_percent(tested(pairs), remarks))
    if with_age:
        pairs["without_age_du"] = fitted(settings.recipe, False).model.members(inputs).mean(axis=0)
    else:
        remarks.warn(
            f"the collocations span under {LEAST_DRIFT_DAYS} days, so instrument age is not an input"
        )
    if len(having("training")) < _FEW_PAIRS:
        remarks.warn(
            f"only {len(having('training'))} pairs to train on: expect a rough network with a narrow range"
        )
    return Result(to_onnx(model, description), description, pairs, stations, history)
