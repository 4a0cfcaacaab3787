"""Running Lightning: devices, quiet logs, progress, and checkpoints that survive a kill."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.plugins import TorchCheckpointIO
from rich.console import Console
from rich.progress import Progress, TimeRemainingColumn

from amfnet._runtime.files import atomic_path
from amfnet.errors import InputError

# At import, so that the processes of further devices are quiet too.
for _name in ("lightning.pytorch", "lightning.fabric", "lightning_utilities"):
    logging.getLogger(_name).setLevel(logging.ERROR)


@dataclass(frozen=True)
class Hardware:
    """Lightning's own arguments."""

    accelerator: str = "auto"
    devices: int | str = 1
    precision: str = "32-true"

    def trainer(self, **options: Any) -> lightning.Trainer:
        # Left to itself Lightning would pick Apple's MPS, which lacks the optimiser's factorisations.
        automatic = "cuda" if torch.cuda.is_available() else "cpu"
        options |= {
            "accelerator": automatic if self.accelerator == "auto" else self.accelerator,
            "devices": int(self.devices) if str(self.devices).isdigit() else self.devices,
            "precision": self.precision,
            "logger": False,
            "enable_checkpointing": False,
            "enable_progress_bar": False,
            "enable_model_summary": False,
            "use_distributed_sampler": False,
            "plugins": [_WholeCheckpoints()],
        }
        try:
            with _quiet():
                trainer = lightning.Trainer(**options)
                # Plain DDP would start the whole command again in each process, tables and all.
                return (
                    lightning.Trainer(**options, strategy="ddp_spawn") if trainer.num_devices > 1 else trainer
                )
        except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"--accelerator, --devices or --precision: {cause}") from None


class _WholeCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            torch.save(checkpoint, file)


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        yield


class _AfterEpoch(lightning.Callback):
    def __init__(self, title: str, checkpoint: Path | None, report: Callable[[Any], None] | None) -> None:
        self.title, self.checkpoint, self.report = title, checkpoint, report
        self.bar: Progress | None = None

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if trainer.is_global_zero and self.title:
            columns = *Progress.get_default_columns()[:-1], TimeRemainingColumn(elapsed_when_finished=True)
            self.bar = Progress(*columns, console=Console(stderr=True))
            self.task = self.bar.add_task(
                self.title, total=trainer.max_epochs, completed=trainer.current_epoch
            )
            self.bar.start()

    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self.report and trainer.current_epoch:
            self.report(module)

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self.checkpoint:
            trainer.save_checkpoint(self.checkpoint, weights_only=False)
        if self.bar:
            self.bar.advance(self.task)

    def on_train_end(self, *_: Any) -> None:
        if self.bar:
            self.bar.stop()
            self.bar = None

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()


class _LeaveGroup(lightning.Callback):
    """Closes each rank's process group. Lightning leaves gloo's open, and its threads can abort the exit."""

    def teardown(self, *_: Any, **__: Any) -> None:
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.barrier()
            torch.distributed.destroy_process_group()


class _Steps:
    """A data loader with no data: modules hold their tables on the device, and draw batches there."""

    def __init__(self, count: int) -> None:
        self.count = count

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.count))


def fit(
    module: lightning.LightningModule,
    epochs: int,
    steps_per_epoch: int,
    hardware: Hardware,
    title: str = "",
    checkpoint: Path | None = None,
    report: Callable[[Any], None] | None = None,
) -> None:
    """Train the module in place, from its checkpoint if there is one. ``report`` sees it between epochs."""
    resume = checkpoint if checkpoint and checkpoint.exists() else None
    if resume:
        try:
            saved = torch.load(resume, map_location="cpu")
        except Exception:
            raise InputError(f"{resume}: is damaged; delete it to run that stage again") from None
        if saved["global_step"] >= epochs * steps_per_epoch:
            module.load_state_dict(saved["state_dict"])
            return
    callbacks = [_AfterEpoch(title, checkpoint, report), _LeaveGroup()]
    trainer = hardware.trainer(max_epochs=epochs, callbacks=callbacks)
    with _quiet():
        trainer.fit(module, _Steps(steps_per_epoch), ckpt_path=resume)
    module.float()
