"""Fitting one-step networks to collocations. Each is stopped early, on pairs that it does not train on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold

from amfnet.emulator.recipe import Network
from amfnet.experts.network import Ensemble
from amfnet.experts.soap import Soap
from amfnet.onestep.inputs import Inputs
from amfnet.onestep.model import Domain, Encoding, as_rows

_FOLDS = 5
_LEAST_STATIONS_TO_FOLD = 10  # with fewer, leaving one out would leave out a whole climate
_BATCH, _LEARNING_RATE = 512, 0.003  # of SOAP; Rprop takes all pairs at once, and sets its own steps
_LEAST_STEPS, _CHECKS = 100, 100
_PENALTIES = np.logspace(-4, 3, 15)


class Recipe(NamedTuple):
    network: Network
    passes: int  #: over the training pairs
    as_published: bool  #: one network on the plain inputs, by Rprop; else a bag that corrects a linear fit


RECIPES = {
    "bagged": Recipe(Network(width=24, depth=2, activation="silu"), 50, False),
    "paper": Recipe(Network(width=20, depth=1, activation="tanh"), 10_000, True),
}


class Sample(NamedTuple):
    inputs: Inputs
    ozone_du: np.ndarray


@dataclass(frozen=True)
class Model:
    """A member's column is its linear fit plus ``scale_du`` times its network; the model's is their mean."""

    encoding: Encoding
    domain: Domain
    linear: np.ndarray  #: (member, feature + 1), with the constant last
    networks: Ensemble
    scale_du: float

    def members(self, inputs: Inputs) -> np.ndarray:
        """(member, pixel) in DU."""
        features = self.encoding(as_rows(inputs))
        linear = self.linear[:, :-1] @ features + self.linear[:, -1:]
        return linear + self.scale_du * self.networks.predict(features.T)[..., 0]


class Trained(NamedTuple):
    model: Model
    unseen_du: np.ndarray  #: each pair's column from the member that left it out; NaN if none did
    history: pd.DataFrame  #: step, and rms in DU: training_du, stopping_du and, given a test sample, test_du


def fit_model(
    sample: Sample,
    stations: np.ndarray,
    recipe: Recipe,
    with_age: bool,
    seed: int,
    test: Sample | None = None,
) -> Trained:
    """Train on ``sample``. ``test`` is only watched, for the history: no choice depends on it."""
    rows, ozone = as_rows(sample.inputs), sample.ozone_du
    encoding = Encoding.fit(rows, recipe.as_published, with_age)
    features = encoding(rows).T
    groups = stations if len(set(stations)) >= _LEAST_STATIONS_TO_FOLD else np.arange(ozone.size)
    folds = list(GroupKFold(_FOLDS).split(features, groups=groups))
    if recipe.as_published:
        folds, linear = folds[-1:], np.append(np.zeros(features.shape[1]), ozone.mean())[None]
    else:
        fits = [RidgeCV(_PENALTIES).fit(features[used], ozone[used]) for used, _ in folds]
        linear = np.array([np.append(fit.coef_, fit.intercept_) for fit in fits])
    left_out = np.array([np.isin(np.arange(ozone.size), unused) for _, unused in folds])
    residual = ozone - (linear[:, :-1] @ features.T + linear[:, -1:])
    scale = max(float(residual.std()), 0.1)
    networks = Ensemble.random(len(folds), features.shape[1], 1, recipe.network, seed)
    model = Model(encoding, Domain.fit(rows, ozone, encoding.components), linear, networks, scale)

    best, least, history = networks[:], np.full(len(folds), np.inf), []

    @torch.no_grad()
    def check(step: int) -> None:
        squares = (model.members(sample.inputs) - ozone) ** 2
        loss = squares.mean(axis=1, where=left_out)
        better = torch.as_tensor(loss < least)
        np.fmin(least, loss, out=least)
        for kept, layer in zip(best.layers, networks.layers, strict=True):
            kept[better] = layer[better]
        errors = {"training_du": squares.mean(where=~left_out), "stopping_du": squares.mean(where=left_out)}
        if test:
            errors["test_du"] = np.mean((model.members(test.inputs).mean(axis=0) - test.ozone_du) ** 2)
        history.append({"step": step} | {name: np.sqrt(square) for name, square in errors.items()})

    _descend(networks, features, residual / scale, [used for used, _ in folds], recipe, seed, check)
    networks.load_state_dict(best.state_dict())
    unseen = np.where(left_out.any(axis=0), model.members(sample.inputs).sum(axis=0, where=left_out), np.nan)
    return Trained(model, unseen, pd.DataFrame(history))


def _descend(
    networks: Ensemble,
    features: np.ndarray,
    targets: np.ndarray,
    pools: list[np.ndarray],
    recipe: Recipe,
    seed: int,
    check: Callable[[int], None],
) -> None:
    """Least squares for each network on its pool of rows.

    ``experts.regression`` has neither Rprop nor a way to watch a test set, and these problems are too small
    to need its devices and checkpoints.
    """
    inputs, outputs = (torch.as_tensor(values, dtype=torch.float32) for values in (features, targets))
    rng, parameters = np.random.default_rng(seed), networks.parameters()
    optimiser = torch.optim.Rprop(parameters) if recipe.as_published else Soap(parameters, _LEARNING_RATE)
    steps = recipe.passes if recipe.as_published else max(recipe.passes * len(inputs) // _BATCH, _LEAST_STEPS)
    checked = set(np.geomspace(1, steps, _CHECKS).round().astype(int))
    for step in range(1, steps + 1):
        if not recipe.as_published:
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - (step - 1) / steps)
        if step == 1 or not recipe.as_published:
            drawn = pools if recipe.as_published else [rng.choice(pool, _BATCH) for pool in pools]
            rows = torch.as_tensor(np.array(drawn))
            batch, wanted = inputs[rows], outputs.gather(1, rows)
        optimiser.zero_grad()
        (networks(batch)[..., 0] - wanted).square().mean(dim=1).sum().backward()
        optimiser.step()
        if step in checked:
            check(step)
