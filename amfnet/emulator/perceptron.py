"""One small network in numpy, on arrays (quantity, scene) that may be traced."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amfnet._runtime.fusion.tracing import affine, silu
from amfnet.emulator.features import Array
from amfnet.emulator.recipe import Activation

# 1 - erf(z) = polynomial(t) t exp(-z^2), with t = 1 / (1 + p z), to 1.5e-7 (Abramowitz and Stegun, 7.1.26)
_ERF_P, _ERF_POLYNOMIAL = 0.3275911, (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)


def _gelu(x: Array) -> Array:
    """x (1 + erf(x / sqrt 2)) / 2."""
    z = np.abs(x) * 0.5**0.5
    t, tail = 1 / (1 + _ERF_P * z), 0
    for coefficient in _ERF_POLYNOMIAL:
        tail = (tail + coefficient) * t
    return np.maximum(x, 0) - z * 0.5**0.5 * tail * np.exp(-z * z)


_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {"silu": silu, "tanh": np.tanh, "gelu": _gelu}


@dataclass(frozen=True)
class Perceptron:
    layers: list[np.ndarray]  #: each (inputs + 1, outputs), with the biases in its last row
    activation: Activation

    def __call__(self, values: Array) -> Array:
        for index, layer in enumerate(self.layers):
            values = _ACTIVATIONS[self.activation](values) if index else values
            values = affine(layer[:-1].T, values, layer[-1:].T)
        return values

    def after(self, matrix: np.ndarray, offset: np.ndarray) -> "Perceptron":
        """The network that takes x where this one takes x @ matrix + offset."""
        first, *others = self.layers
        merged = np.vstack([matrix @ first[:-1], offset @ first[:-1] + first[-1]])
        return Perceptron([merged, *others], self.activation)

    def times(self, matrix: np.ndarray) -> "Perceptron":
        """The network that gives y @ matrix where this one gives y."""
        return Perceptron([*self.layers[:-1], self.layers[-1] @ matrix], self.activation)
