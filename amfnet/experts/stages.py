"""The stages that turn table rows into bagged experts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import Region
from amfnet.experts.dataset import TEST, TRAINING, VALIDATION, Rows, row_weights
from amfnet.experts.encoding import Encoding
from amfnet.experts.features import features_of
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.regression import Problem, Schedule, fit_ensemble
from amfnet.physics.scenes import Scenes

# The later stages start near their optimum, and have twelve times the networks on a twelfth of the rows each.
_EXPERT_RATE, _EXPERT_BATCH = 0.1, 0.25
_DISTIL_RATE, _DISTIL_BATCH = 0.2, 0.5
_CORRECTION_NETWORKS = 2


@dataclass
class Stages:
    """Runs the stages of one recipe, and keeps their loss histories by title."""

    recipe: Recipe
    encoding: Encoding
    hardware: Hardware
    checkpoints: Path | None = None
    histories: dict[str, np.ndarray] = field(default_factory=dict)

    def _fit(
        self,
        title: str,
        networks: Ensemble,
        problem: Problem,
        steps: int,
        rate: float = 1,
        batch: float = 1,
        report: Callable[[int, float], None] | None = None,
    ) -> Ensemble:
        settings = self.recipe.training
        schedule = Schedule(
            steps, int(settings.batch_size * batch), settings.learning_rate * rate, self.recipe.seed
        )
        fitted = fit_ensemble(networks, problem, schedule, self.hardware, title, self.checkpoints, report)
        self.histories[title] = fitted.history
        return fitted.networks

    def _fresh(self, count: int) -> Ensemble:
        sizes = self.encoding.input_mean.size, len(self.encoding.decoder)
        return Ensemble.random(count, *sizes, self.recipe.network, self.recipe.seed)

    def outputs(self, rows: Rows, title: str = "Draft correction") -> np.ndarray:
        """The outputs to learn for every row: exact where known, else the draft's, corrected."""
        outputs, paired = self.encoding.encode(rows.draft), rows.paired
        exact = self.encoding.encode(rows.exact[paired])
        if not paired.all():
            inputs, difference = self.encoding.scale(rows.inputs), exact - outputs[paired]
            size = np.sqrt(np.mean(difference**2, axis=0)) + 1e-9
            pools = [
                [np.flatnonzero(rows.split[paired] == s)] * _CORRECTION_NETWORKS
                for s in (TRAINING, VALIDATION)
            ]
            weights = rows.weights[paired], self.encoding.output_weights * size
            problem = Problem(inputs[paired], difference / size, *weights, *pools)
            steps = self.recipe.training.correction_steps
            correction = self._fit(title, self._fresh(_CORRECTION_NETWORKS), problem, steps, batch=0.5)
            outputs += correction.predict(inputs).mean(axis=0) * size
        outputs[paired] = exact
        return outputs

    def _problem(self, rows: Rows, outputs: np.ndarray, regions: Sequence[Region | None]) -> Problem:
        """A bag for each region. A member has the same resample in every stage."""
        counts = rows.bootstrap(self.recipe.bag.members, self.recipe.seed)
        pools = [(rows.pool(TRAINING, region), rows.pool(VALIDATION, region)) for region in regions]
        training = [pool.repeat(count[pool]) for pool, _ in pools for count in counts]
        validation = [pool for _, pool in pools for _ in counts]
        inputs = self.encoding.scale(rows.inputs)
        return Problem(inputs, outputs, rows.weights, self.encoding.output_weights, training, validation)

    def shared_bag(
        self,
        rows: Rows,
        outputs: np.ndarray,
        steps: int,
        title: str,
        report: Callable[[int, float], None] | None = None,
    ) -> Ensemble:
        """One bag on all tables: the regions share most of their physics, and gain from each other's RT."""
        problem = self._problem(rows, outputs, [None])
        return self._fit(title, self._fresh(self.recipe.bag.members), problem, steps, report=report)

    def specialise(
        self, bags: Sequence[Ensemble], regions: Sequence[Region], rows: Rows, outputs: np.ndarray
    ) -> list[Ensemble]:
        """Train each bag further on its region's table alone."""
        problem, steps = self._problem(rows, outputs, regions), self.recipe.training.expert_steps
        trained = self._fit("Experts", Ensemble.joined(bags), problem, steps, _EXPERT_RATE, _EXPERT_BATCH)
        return trained.split(self.recipe.bag.members)

    def distil(self, bags: Sequence[Ensemble], scenes: Sequence[Scenes]) -> list[Ensemble]:
        """For each bag, one network that gives its mean on these scenes, at a member's cost."""
        inputs = [self.encoding.scale(features_of(part).inputs.T) for part in scenes]
        outputs = [bag.predict(part).mean(axis=0) for bag, part in zip(bags, inputs, strict=True)]
        numbers = np.arange(sum(map(len, inputs))).reshape(len(bags), -1)
        training, validation = np.split(numbers, [numbers.shape[1] * 31 // 32], axis=1)
        weights = row_weights(np.concatenate([part.solar_zenith_deg for part in scenes]))
        problem = Problem(
            np.vstack(inputs),
            np.vstack(outputs),
            weights,
            self.encoding.output_weights,
            list(training),
            list(validation),
        )
        start, steps = Ensemble.joined([bag[:1] for bag in bags]), self.recipe.training.distil_steps
        return self._fit("Distillation", start, problem, steps, _DISTIL_RATE, _DISTIL_BATCH).split(1)

    def test_errors(self, networks: Ensemble, rows: Rows, region: Region | None = None) -> np.ndarray:
        """AMF errors (network, row) in per cent at 325.5 nm, on test rows of exact RT up to SZA 85."""
        pool = rows.pool(TEST, region)
        pool = pool[rows.paired[pool] & ~rows.adaptive[pool] & (rows.scenes.solar_zenith_deg[pool] <= 85)]
        predicted = self.encoding.decode(networks.predict(self.encoding.scale(rows.inputs[pool])))
        return 100 * np.expm1(predicted[..., 1] - rows.exact[pool, 1])


def fit_encoding(rows: Rows) -> Encoding:
    """The encoding of the training rows, with the spectral components of the exact RT."""
    training = rows.pool(TRAINING)
    return Encoding.fit(
        rows.inputs[training], rows.exact[training[rows.paired[training]]], rows.scenes.ozone_du[training]
    )
