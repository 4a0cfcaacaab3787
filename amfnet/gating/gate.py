"""Training the network of ``emulator.gate``."""

from typing import Any

import lightning
import numpy as np
import torch
from torch import nn

from amfnet.emulator.gate import AEROSOL_OF, MAX_SCORE, ZONE_OF, ZONES, GateNetwork, gate_inputs, windows
from amfnet.emulator.recipe import Recipe
from amfnet.experts.lightning import Hardware, fit
from amfnet.gating.graph import Graph, Tensor
from amfnet.physics.scenes import Scenes


class ZoneGate(lightning.LightningModule):
    """The part of a gate that knows nothing of what is emulated: two inputs, and a score for each zone."""

    def __init__(self, zones: int, width: int, seed: int = 0) -> None:
        super().__init__()
        self.hidden = nn.Parameter(torch.randn(width, 2, generator=torch.Generator().manual_seed(seed)))
        self.bias = nn.Parameter(torch.linspace(-1, 1, width)[:, None])
        self.output = nn.Parameter(torch.zeros(zones, width))

    def forward(self, inputs: torch.Tensor, window: torch.Tensor) -> torch.Tensor:
        """Weights (zone, n)."""
        scores = (
            torch.exp(MAX_SCORE * torch.tanh(self.output @ torch.tanh(self.hidden @ inputs + self.bias)))
            * window
        )
        return scores / scores.sum(dim=0)

    def in_graph(self, graph: Graph, inputs: Tensor, window: Tensor) -> Tensor:
        """``ZoneGate.forward`` in an ONNX graph."""
        stored = (graph.constant(values.detach(), f"gate.{name}") for name, values in self.named_parameters())
        return GateNetwork(*stored).zone_weights(inputs, window, len(self.output))


class Gate(ZoneGate):
    """The gate of the ozone experts."""

    def __init__(self, width: int, seed: int = 0) -> None:
        super().__init__(len(ZONES), width, seed)

    def forward(self, inputs: torch.Tensor, window: torch.Tensor, land: torch.Tensor) -> torch.Tensor:  # type: ignore[override]
        """Weights (expert, n)."""
        return super().forward(inputs, window)[ZONE_OF] * torch.cat([1 - land, land])[AEROSOL_OF]

    @torch.no_grad()
    def weights(self, recipe: Recipe, scenes: Scenes) -> np.ndarray:
        return self(*_arguments(recipe, scenes)).numpy()


def _arguments(recipe: Recipe, scenes: Scenes) -> list[torch.Tensor]:
    inputs = gate_inputs(scenes.latitude_deg[None], scenes.viewing_zenith_deg[None])
    arrays = inputs, windows(recipe, inputs), scenes.land_fraction[None]
    return [torch.tensor(array, dtype=torch.float32) for array in arrays]


class _GateTraining(lightning.LightningModule):
    def __init__(self, gate: ZoneGate, data: list[torch.Tensor]) -> None:
        super().__init__()
        self.gate = gate
        for index, values in enumerate(data):
            self.register_buffer(f"data{index}", values, persistent=False)

    def training_step(self, _: int) -> torch.Tensor:
        *arguments, errors = self.buffers()
        return (self.gate(*arguments) * errors).sum(dim=0).square().mean()

    def configure_optimizers(self) -> Any:
        return torch.optim.AdamW(self.parameters(), lr=0.01, weight_decay=0.5)


def fit_gate(
    gate: ZoneGate, arguments: list[torch.Tensor], errors: np.ndarray, steps: int, hardware: Hardware
) -> None:
    """Train a gate for the least squared error of its mixture, given each expert's errors (expert, scene)."""
    scaled = torch.tensor(errors / (np.median(np.abs(errors)) + 1e-12), dtype=torch.float32)
    fit(_GateTraining(gate, [*arguments, scaled]), 1, steps, Hardware(hardware.accelerator))


def train_gate(recipe: Recipe, scenes: Scenes, errors: np.ndarray, hardware: Hardware) -> Gate:
    """``fit_gate`` for the ozone experts."""
    gate = Gate(recipe.gate.width, recipe.seed)
    fit_gate(gate, _arguments(recipe, scenes), errors, recipe.gate.steps, hardware)
    return gate
