"""Fitting an Ensemble to table rows, each network to its own pool of them."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import lightning
import numpy as np
import torch

from amfnet.errors import InputError
from amfnet.experts.lightning import Hardware, fit
from amfnet.experts.network import Ensemble
from amfnet.experts.soap import Soap

_EPOCHS = 20
_LEAST_STEPS_PER_EPOCH = 25
_VALIDATION_ROWS = 8192
_WARM_UP = 0.03


@dataclass(frozen=True)
class Problem:
    """The loss is the sum over outputs of (error x row weight x output weight)^2, averaged over rows."""

    inputs: np.ndarray
    outputs: np.ndarray
    row_weights: np.ndarray
    output_weights: np.ndarray
    training: Sequence[np.ndarray]  #: row numbers for each network; a bootstrap repeats some
    validation: Sequence[np.ndarray]


class Schedule(NamedTuple):
    steps: int
    batch_size: int
    learning_rate: float
    seed: int


class Fitted(NamedTuple):
    networks: Ensemble  #: each at its epoch of least validation loss
    history: np.ndarray  #: for each epoch: step, root training loss, root validation loss, seconds


def _stacked(pools: Sequence[np.ndarray], length: int) -> torch.Tensor:
    return torch.as_tensor(np.stack([np.resize(pool, length) for pool in pools]))


class _Regression(lightning.LightningModule):
    table: torch.Tensor
    output_weights: torch.Tensor
    pools: torch.Tensor
    pool_sizes: torch.Tensor
    validation_rows: torch.Tensor
    best_loss: torch.Tensor
    history: torch.Tensor

    def __init__(self, networks: Ensemble, problem: Problem, schedule: Schedule, epochs: int) -> None:
        super().__init__()
        self.networks, self.best = networks[:], networks[:].requires_grad_(False)
        self.schedule = schedule
        self.widths = [problem.inputs.shape[1], problem.outputs.shape[1], 1]
        checked = min(_VALIDATION_ROWS, max(map(len, problem.validation)))
        thinned = [pool[np.linspace(0, len(pool) - 1, checked).astype(int)] for pool in problem.validation]
        # As buffers, the tables follow the module to its device, and stay out of checkpoints.
        data = {
            "table": np.hstack(
                [problem.inputs, problem.outputs, problem.row_weights[:, None]], dtype=np.float32
            ),
            "output_weights": problem.output_weights.astype(np.float32),
            "pools": _stacked(problem.training, max(map(len, problem.training))),
            "pool_sizes": np.array([[len(pool)] for pool in problem.training]),
            "validation_rows": _stacked(thinned, checked),
        }
        for name, values in data.items():
            self.register_buffer(name, torch.as_tensor(values), persistent=False)
        self._ddp_params_and_buffers_to_ignore = [*data, "best_loss", "history"]
        self.register_buffer("best_loss", torch.full((len(networks),), torch.inf))
        self.register_buffer("history", torch.zeros(epochs, 4))

    def losses(self, rows: torch.Tensor) -> torch.Tensor:
        """The loss of each network on its rows (network, row)."""
        batch = self.table.index_select(0, rows.flatten()).unflatten(0, tuple(rows.shape))
        inputs, outputs, weights = batch.split(self.widths, dim=2)
        errors = (self.networks(inputs) - outputs) * (weights * self.output_weights)
        return errors.square().sum(dim=(1, 2)) / rows.shape[1]

    def on_train_start(self) -> None:
        self.generator = torch.Generator(self.device)
        self._keep_best()

    def on_train_epoch_start(self) -> None:
        # Seeded by epoch, so that a resumed run draws the batches of an unbroken one.
        self.generator.manual_seed(self.schedule.seed * 1000 + self.current_epoch)
        self.started = time.monotonic()

    def training_step(self, _: int) -> torch.Tensor:
        size = (len(self.networks), self.schedule.batch_size)
        draws = torch.randint(2**40, size, generator=self.generator, device=self.device)
        rows = self.pools.gather(1, draws % self.pool_sizes)
        losses = self.losses(rows[:, self.global_rank :: self.trainer.world_size])
        self.last_loss = losses.detach().mean()
        return losses.sum()

    def on_train_batch_end(self, _: Any, step: int, index: int) -> None:
        steps = self.trainer.num_training_batches
        record = self.history[self.current_epoch]
        record[1] += self.last_loss / steps
        if step + 1 == steps:
            record[0], record[1], record[2] = (
                self.global_step,
                record[1].sqrt(),
                self._keep_best().mean().sqrt(),
            )
            record[3] = time.monotonic() - self.started

    @torch.no_grad()
    def _keep_best(self) -> torch.Tensor:
        blocks = self.validation_rows.split(1024, dim=1)
        losses = torch.stack([self.losses(rows) * rows.shape[1] for rows in blocks]).sum(0)
        losses /= self.validation_rows.shape[1]
        better = losses < self.best_loss
        self.best_loss[better] = losses[better].to(self.best_loss)
        for kept, layer in zip(self.best.layers, self.networks.layers, strict=True):
            kept[better] = layer[better]
        return losses

    def on_train_end(self) -> None:
        del self.generator

    def configure_optimizers(self) -> Any:
        optimiser = Soap(self.networks.parameters(), self.schedule.learning_rate)

        def share(step: int) -> float:
            done = (step + 1) / (self.schedule.steps + 1)
            return min(done / _WARM_UP, 1) * (1 - done)

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimiser, share)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


def fit_ensemble(
    networks: Ensemble,
    problem: Problem,
    schedule: Schedule,
    hardware: Hardware,
    title: str = "",
    checkpoints: Path | None = None,
    report: Callable[[int, float], None] | None = None,
) -> Fitted:
    """Train a copy of the networks. ``report`` is told each epoch's number and root validation loss.

    A checkpoint is named by a hash of the start, the data and the schedule, so a stale one is never resumed.
    """
    epochs = max(1, min(_EPOCHS, schedule.steps // _LEAST_STEPS_PER_EPOCH))
    schedule = schedule._replace(steps=schedule.steps // epochs * epochs)
    module = _Regression(networks, problem, schedule, epochs)
    digest = hashlib.sha256(repr((schedule, networks.activation, hardware.precision)).encode())
    for values in (*module.networks.parameters(), *module.buffers()):
        digest.update(np.ascontiguousarray(values.detach().numpy()).data)
    checkpoint = checkpoints / f"{digest.hexdigest()[:16]}.ckpt" if checkpoints else None

    def tell(running: _Regression) -> None:
        if report:
            report(running.current_epoch, float(running.history[running.current_epoch - 1, 2]))

    fit(module, epochs, schedule.steps // epochs, hardware, title, checkpoint, tell if report else None)
    if not module.history.isfinite().all():
        raise InputError(
            f"{title or 'training'} diverged: lower training.learning_rate, or raise --precision"
        )
    return Fitted(module.best[:], module.history.numpy())
