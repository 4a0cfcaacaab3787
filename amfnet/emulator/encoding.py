"""Scaling of the networks' inputs, and the principal components that are their outputs."""

import json
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

_LEAST_SPREAD = 1e-6  # keeps a constant input or component from dividing by zero


class Scaling(NamedTuple):
    """A network sees (input - mean) / scale; both are (input,)."""

    mean: np.ndarray
    scale: np.ndarray

    @classmethod
    def standard(cls, inputs: np.ndarray) -> "Scaling":
        """The one that gives these rows (n, input) a mean of 0 and a standard deviation of 1."""
        return cls(inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float) + _LEAST_SPREAD)

    def entry(self, choice: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Matrix and offset that scale rows, after an optional matrix (column, input) has made the inputs."""
        matrix = np.eye(self.mean.size) if choice is None else choice
        return matrix / self.scale, -self.mean / self.scale


@dataclass(frozen=True)
class Encoding:
    """Between physical quantities and a network's own: targets = outputs @ decoder + target_mean."""

    input_mean: np.ndarray
    input_scale: np.ndarray
    target_mean: np.ndarray
    encoder: np.ndarray  #: (target, output)
    decoder: np.ndarray  #: (output, target)
    output_weights: np.ndarray  #: what one unit of each output counts in the loss

    @classmethod
    def fit(
        cls, scaling: Scaling, targets: np.ndarray, row_weights: np.ndarray, metric: np.ndarray, count: int
    ) -> "Encoding":
        """The ``count`` outputs that keep most of the targets (n, target), for a loss |error @ metric|^2.

        They are the principal components of targets @ metric, with unit variance. So the loss is a weighted
        sum of squares in the outputs too. The metric is square and invertible.
        """
        mean = targets.mean(axis=0, dtype=float)
        weighted = (targets - mean) @ metric * row_weights[:, None]
        variances, vectors = np.linalg.eigh(weighted.T @ weighted / np.sum(row_weights**2))
        sizes = np.sqrt(np.maximum(variances[::-1][:count], _LEAST_SPREAD**2))
        leading = vectors[:, ::-1][:, :count]
        decoder = (leading * sizes).T @ np.linalg.inv(metric)
        return cls(scaling.mean, scaling.scale, mean, metric @ leading / sizes, decoder, sizes)

    @property
    def scaling(self) -> Scaling:
        return Scaling(self.input_mean, self.input_scale)

    def scale(self, inputs: np.ndarray) -> np.ndarray:
        return ((inputs - self.input_mean) / self.input_scale).astype(np.float32)

    def encode(self, targets: np.ndarray) -> np.ndarray:
        return ((targets - self.target_mean) @ self.encoder).astype(np.float32)

    def decode(self, outputs: np.ndarray) -> np.ndarray:
        return outputs @ self.decoder + self.target_mean

    def to_json(self) -> str:
        return json.dumps({name: values.tolist() for name, values in asdict(self).items()})

    @classmethod
    def from_json(cls, text: str) -> "Encoding":
        return cls(**{name: np.array(values) for name, values in json.loads(text).items()})
