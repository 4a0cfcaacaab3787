"""One Gauss-Newton step of optimal estimation (Rodgers 2000, eq. 5.9), for many pixels at once.

    step = S (K' W r - (x - x_a) / sigma^2)        S = (K' W K + 1 / sigma^2)^-1

K is the Jacobian, W the channels' inverse variances and r the residual. The priors are independent, with
means x_a and standard deviations sigma. S is the covariance of the result.
"""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record
from amfnet.retrieval.fit.small_matrices import inverse_of_sum, normal_equations

#: A heavy-tailed prior gives way to a measurement that lies more than so many sigmas from it.
_TAIL_SIGMAS = 3.0


@dataclass(frozen=True)
class NormalEquations(Record):
    matrix: np.ndarray  #: (pixel, unknown, unknown): K' W K, of which only the upper triangle counts
    vector: np.ndarray  #: (pixel, unknown): K' W r

    @classmethod
    def of(cls, jacobian: np.ndarray, weights: np.ndarray, residual: np.ndarray) -> "NormalEquations":
        """From K' (pixel, unknown, channel), and W and r (pixel, channel)."""
        return cls(*normal_equations(jacobian, weights, residual))


@dataclass(frozen=True)
class Posterior(Record):
    step: np.ndarray  #: (pixel, unknown)
    covariance: np.ndarray  #: (pixel, unknown, unknown)

    def variance(self, unknown: int) -> np.ndarray:
        return self.covariance[:, unknown, unknown]

    def bounded(self, unknown: int, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """The best step (pixel, unknown) among those that move one unknown by ``least`` to ``most``."""
        free = self.step[:, unknown]
        correction = (np.clip(free, least, most) - free) / self.variance(unknown)
        return self.step + self.covariance[:, unknown] * correction[:, None]


def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Each pixel's matrix (pixel, m, n) times its vector (pixel, n)."""
    return (matrix @ vector[..., None])[..., 0]


def estimate(equations: NormalEquations, departure: np.ndarray, sigma: np.ndarray) -> Posterior:
    """The step from a state that lies ``departure``, x - x_a, from the prior. Both are (pixel, unknown)."""
    prior_weights = 1 / sigma**2
    covariance = inverse_of_sum(equations.matrix, prior_weights)
    gradient = equations.vector - departure * prior_weights
    return Posterior(times(covariance, gradient), covariance)


def widened_sigma(posterior: Posterior, departure: np.ndarray, sigma: np.ndarray, unknown: int) -> np.ndarray:
    """The sigma (pixel,) of a heavy-tailed prior: as given, or wider where the measurement contradicts it.

    Without its prior the unknown would be found a distance d from x_a, with variance u. The prior's variance
    grows by whatever d^2 exceeds 3^2 (u + sigma^2).
    """
    variance = sigma[:, unknown] ** 2
    measured_share = np.maximum(1 - posterior.variance(unknown) / variance, 1e-6)
    distance = (departure[:, unknown] + posterior.step[:, unknown]) / measured_share
    expected_variance = variance / measured_share  # u + sigma^2
    return np.sqrt(variance + np.maximum(distance**2 - _TAIL_SIGMAS**2 * expected_variance, 0))
