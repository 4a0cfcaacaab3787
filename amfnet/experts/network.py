"""Many small networks of one shape, evaluated and trained as batched matrix products."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from amfnet.emulator.recipe import Activation, Network

_ACTIVATIONS: dict[str, Callable] = {
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
    "gelu": nn.functional.gelu,
}
_ROWS_AT_ONCE = 4096


class Ensemble(nn.Module):
    """Each layer is one array (network, inputs + 1, outputs), whose last row holds the biases."""

    def __init__(self, layers: Sequence[torch.Tensor], activation: Activation) -> None:
        super().__init__()
        self.layers = nn.ParameterList([layer.detach().clone() for layer in layers])
        self.activation = activation

    @classmethod
    def random(cls, count: int, inputs: int, outputs: int, shape: Network, seed: int) -> "Ensemble":
        generator = torch.Generator().manual_seed(seed)
        sizes = [inputs, *[shape.width] * shape.depth, outputs]
        layers = [torch.randn(count, m + 1, n, generator=generator) / m**0.5 for m, n in pairwise(sizes)]
        layers[-1] *= 0.1
        return cls(layers, shape.activation)

    @classmethod
    def joined(cls, parts: Sequence["Ensemble"]) -> "Ensemble":
        return cls(
            [torch.cat(same) for same in zip(*(p.layers for p in parts), strict=True)], parts[0].activation
        )

    def __len__(self) -> int:
        return len(self.layers[0])

    def __getitem__(self, which: slice) -> "Ensemble":
        return Ensemble([layer[which] for layer in self.layers], self.activation)

    def split(self, size: int) -> list["Ensemble"]:
        return [self[start : start + size] for start in range(0, len(self), size)]

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """(network, row, input) -> (network, row, output)"""
        for index, layer in enumerate(self.layers):
            if index:
                values = _ACTIVATIONS[self.activation](values)
            values = torch.baddbmm(layer[:, -1:], values, layer[:, :-1])
        return values

    @torch.no_grad()
    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Every network on the same rows: (row, input) -> (network, row, output)."""
        blocks = torch.as_tensor(inputs).to(self.layers[0]).split(_ROWS_AT_ONCE)
        return torch.cat([self(block.expand(len(self), -1, -1)).cpu() for block in blocks], dim=1).numpy()
