"""The stages that turn table rows into bagged experts. They know nothing of what is emulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from amfnet.emulator.encoding import Encoding, Scaling
from amfnet.emulator.recipe import Bag, Network, Training
from amfnet.experts.dataset import TRAINING, VALIDATION, Rows
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.regression import Problem, Schedule, fit_ensemble

# The later stages start near their optimum, and have twelve times the networks on a twelfth of the rows each.
_EXPERT_RATE, _EXPERT_BATCH = 0.1, 0.25
_DISTIL_RATE, _DISTIL_BATCH = 0.2, 0.5
_CORRECTION_NETWORKS, _CORRECTION_BATCH = 2, 0.5
_VALIDATION_SHARE = 1 / 32  # of scenes that a network labels, where more cost little
_ROWS_FOR_COMPONENTS = 32768

#: Told the number and the root validation loss of each epoch.
Report = Callable[[int, float], None]


class Plan(Protocol):
    """What the stages need of a recipe."""

    @property
    def seed(self) -> int: ...
    @property
    def network(self) -> Network: ...
    @property
    def training(self) -> Training: ...
    @property
    def bag(self) -> Bag: ...


class Examples(NamedTuple):
    """Rows to learn from, not yet encoded."""

    inputs: np.ndarray
    targets: np.ndarray
    weights: np.ndarray

    def encoding(self, scaling: Scaling, pool: np.ndarray, metric: np.ndarray, count: int) -> Encoding:
        """``Encoding.fit`` on some of the rows with these numbers."""
        some = pool[:: max(1, pool.size // _ROWS_FOR_COMPONENTS)]
        return Encoding.fit(scaling, self.targets[some], self.weights[some], metric, count)


class Learned(NamedTuple):
    """One network, and what its numbers mean."""

    encoding: Encoding
    network: Ensemble

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """(row, input) -> (row, target)"""
        return self.encoding.decode(self.network.predict(self.encoding.scale(inputs))[0])


def held_out(parts: int, size: int) -> list[np.ndarray]:
    """The numbers (part, row) of the training rows and of the validation rows, in equal parts end to end."""
    return np.split(
        np.arange(parts * size).reshape(parts, size), [int(size * (1 - _VALIDATION_SHARE))], axis=1
    )


@dataclass
class Stages:
    """Runs the stages of one recipe, and keeps their loss histories by title."""

    recipe: Plan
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
        report: Report | None = None,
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

    def outputs(self, rows: Rows, title: str = "Draft correction", steps: int | None = None) -> np.ndarray:
        """The outputs to learn for every row: exact where known, else the draft's, corrected."""
        outputs, paired = self.encoding.encode(rows.draft), rows.paired
        exact = self.encoding.encode(rows.exact[paired])
        if not paired.all():
            inputs, difference = self.encoding.scale(rows.inputs), exact - outputs[paired]
            size = np.sqrt(np.mean(difference**2, axis=0)) + np.finfo(np.float32).eps
            training, validation = (
                [np.flatnonzero(rows.split[paired] == split)] * _CORRECTION_NETWORKS
                for split in (TRAINING, VALIDATION)
            )
            weights = rows.weights[paired], self.encoding.output_weights * size
            problem = Problem(inputs[paired], difference / size, *weights, training, validation)
            start, steps = self._fresh(_CORRECTION_NETWORKS), steps or self.recipe.training.correction_steps
            correction = self._fit(title, start, problem, steps, batch=_CORRECTION_BATCH)
            outputs += correction.predict(inputs).mean(axis=0) * size
        outputs[paired] = exact
        return outputs

    def _problem(self, rows: Rows, outputs: np.ndarray, regions: Sequence[int | None]) -> Problem:
        """A bag for each region. A member has the same resample in every stage."""
        counts = rows.bootstrap(self.recipe.bag.members, self.recipe.seed)
        pools = [(rows.pool(TRAINING, region), rows.pool(VALIDATION, region)) for region in regions]
        training = [pool.repeat(count[pool]) for pool, _ in pools for count in counts]
        validation = [pool for _, pool in pools for _ in counts]
        inputs = self.encoding.scale(rows.inputs)
        return Problem(inputs, outputs, rows.weights, self.encoding.output_weights, training, validation)

    def shared_bag(
        self, rows: Rows, outputs: np.ndarray, steps: int, title: str, report: Report | None = None
    ) -> Ensemble:
        """One bag on all tables: the regions share most of their physics, and gain from each other's RT."""
        problem = self._problem(rows, outputs, [None])
        return self._fit(title, self._fresh(self.recipe.bag.members), problem, steps, report=report)

    def specialise(
        self, bags: Sequence[Ensemble], regions: Sequence[int], rows: Rows, outputs: np.ndarray
    ) -> list[Ensemble]:
        """Train each bag further on its region's table alone."""
        problem, steps = self._problem(rows, outputs, regions), self.recipe.training.expert_steps
        trained = self._fit("Experts", Ensemble.joined(bags), problem, steps, _EXPERT_RATE, _EXPERT_BATCH)
        return trained.split(self.recipe.bag.members)

    def distil(
        self, bags: Sequence[Ensemble], inputs: Sequence[np.ndarray], weights: Sequence[np.ndarray]
    ) -> list[Ensemble]:
        """For each bag, one network that gives its mean on its inputs (row, input), at a member's cost."""
        scaled = [self.encoding.scale(part) for part in inputs]
        outputs = [bag.predict(part).mean(axis=0) for bag, part in zip(bags, scaled, strict=True)]
        training, validation = held_out(len(bags), len(scaled[0]))
        problem = Problem(
            np.vstack(scaled),
            np.vstack(outputs),
            np.concatenate(weights),
            self.encoding.output_weights,
            list(training),
            list(validation),
        )
        start, steps = Ensemble.joined([bag[:1] for bag in bags]), self.recipe.training.distil_steps
        return self._fit("Distillation", start, problem, steps, _DISTIL_RATE, _DISTIL_BATCH).split(1)

    def single(
        self,
        title: str,
        examples: Examples,
        encoding: Encoding,
        pools: Sequence[np.ndarray],
        shape: Network,
        steps: int,
    ) -> Learned:
        """One network for all regions; ``pools`` are the numbers of its training and validation rows."""
        inputs, outputs = encoding.scale(examples.inputs), encoding.encode(examples.targets)
        problem = Problem(inputs, outputs, examples.weights, encoding.output_weights, pools[:1], pools[1:])
        start = Ensemble.random(1, inputs.shape[1], outputs.shape[1], shape, self.recipe.seed)
        return Learned(encoding, self._fit(title, start, problem, steps))
