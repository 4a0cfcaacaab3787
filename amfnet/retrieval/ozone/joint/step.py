"""One step of the joint fit: weights, the priors that the spectrum overrules, spikes, and bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.physics.records import Record
from amfnet.retrieval.fit.estimation import NormalEquations, Posterior, estimate, widened_sigma
from amfnet.retrieval.fit.small_matrices import in_channels
from amfnet.retrieval.fit.spikes import find_spikes
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import Linearised
from amfnet.retrieval.ozone.joint.light import LinearLight

#: The forward model's own error in ln radiance is counted as noise: a floor, and a share of ozone's optical
#: depth. The share is how far the measured cross sections stray from their quadratic in temperature.
MODEL_ERROR, MODEL_ERROR_PER_DEPTH = 3e-4, 2e-3
#: Such an error is alike across an ozone band, so that finer sampling does not average it away.
MODEL_ERROR_SPAN_NM = 2.0
_ALLOWED_MISFIT = 1.5  # chi-square per degree of freedom; beyond it the noise is scaled up
#: Even a cloud at the tropopause leaves a larger Raman share. A spectrum with less was simulated without
#: Raman light, and says nothing about clouds.
LEAST_RAMAN_SHARE = 0.009
_PLAUSIBLE_CLOUD_SIGMAS = 4.0  # of its prior: how far a cloud may move to explain the Raman share
_SPIKE_ROUNDS = 8  # each takes out one channel
_TYPICAL_FREE_UNKNOWNS = 14  # the others stay near their priors


@dataclass(frozen=True)
class Problem(Record):
    """The linear problem at the present state."""

    residual: np.ndarray  #: (pixel, channel)
    jacobian: np.ndarray  #: (pixel, unknown, channel)
    weights: np.ndarray  #: (pixel, channel): inverse variances
    state: np.ndarray  #: (pixel, unknown)
    sigma: np.ndarray  #: (pixel, unknown): of the priors
    raman_share: np.ndarray  #: (pixel,): as emulated
    share_per_hpa: np.ndarray  #: (pixel,): its change with the cloud's pressure

    @classmethod
    def of(
        cls,
        linearised: Linearised,
        linear: LinearLight,
        variance: np.ndarray,
        state: np.ndarray,
        sigma: np.ndarray,
        spacing_nm: float,
    ) -> "Problem":
        depth = linearised.jacobian[:, unknown.COLUMN]
        alike = max(MODEL_ERROR_SPAN_NM / spacing_nm, 1)
        weights = 1 / (variance + MODEL_ERROR**2 + alike * MODEL_ERROR_PER_DEPTH**2 * depth**2)
        return cls(
            residual=linearised.residual,
            jacobian=linearised.jacobian,
            weights=weights,
            state=state,
            sigma=sigma,
            raman_share=linear.light.raman_share.mean(axis=1),
            share_per_hpa=linear.by_cloud_pressure.raman_share.mean(axis=1),
        )


@dataclass(frozen=True)
class Solved(Record):
    """The solution of a Problem, with the weights and priors that it ended with."""

    posterior: Posterior
    weights: np.ndarray
    sigma: np.ndarray
    residual: np.ndarray  #: (pixel, channel): what the step should leave
    misfit: np.ndarray  #: (pixel,): chi-square per degree of freedom, before the noise is scaled up

    def overwrite(self, which: np.ndarray, better: "Solved") -> None:
        """Put in another solution of some of the pixels, as a copy of the rest would take long."""
        for mine, theirs in ((self, better), (self.posterior, better.posterior)):
            for name, values in mine.arrays().items():
                if isinstance(values, np.ndarray):
                    values[which] = getattr(theirs, name)


class _Left(NamedTuple):
    residual: np.ndarray
    misfit: np.ndarray


def _left_by(problem: Problem, posterior: Posterior) -> _Left:
    used = np.sign(problem.weights)
    residual = (problem.residual - in_channels(posterior.step, problem.jacobian)) * used
    fitted_unknowns = np.sum(1 - np.einsum("puu->pu", posterior.covariance) / problem.sigma**2, axis=1)
    freedom = np.maximum(np.vecdot(used, used) - fitted_unknowns, 1)
    return _Left(residual, np.vecdot(problem.weights * residual, residual) / freedom)


def _overruled_priors(problem: Problem, posterior: Posterior) -> np.ndarray:
    """The priors' sigmas, widened where the spectrum contradicts them. A fixed unknown stays fixed."""
    sigma = problem.sigma.copy()
    for index in unknown.HEAVY_TAILED:
        is_fitted = problem.sigma[:, index] > unknown.FIXED
        sigma[is_fitted, index] = widened_sigma(posterior, problem.state, problem.sigma, index)[is_fitted]
    # Where the cloud's pressure can explain the Raman share, it must: the scale would take its signal away.
    by_cloud = problem.sigma[:, unknown.CLOUD_PRESSURE] * np.abs(problem.share_per_hpa) / problem.raman_share
    moved_hpa = np.abs(problem.state + posterior.step)[:, unknown.CLOUD_PRESSURE]
    plausible = moved_hpa < _PLAUSIBLE_CLOUD_SIGMAS * problem.sigma[:, unknown.CLOUD_PRESSURE]
    explains = plausible & (by_cloud > problem.sigma[:, unknown.RAMAN_SCALE])
    sigma[explains, unknown.RAMAN_SCALE] = problem.sigma[explains, unknown.RAMAN_SCALE]

    scale = 1 + problem.state[:, unknown.RAMAN_SCALE]
    share = problem.raman_share * (scale + posterior.step[:, unknown.RAMAN_SCALE])
    share += problem.share_per_hpa * scale * posterior.step[:, unknown.CLOUD_PRESSURE]
    sigma[share < LEAST_RAMAN_SHARE, unknown.RAMAN_SCALE] = unknown.FREE
    return sigma


def _solve_once(problem: Problem) -> Solved:
    """Pixels whose priors are overruled, or whose residual exceeds the noise, are solved a second time."""
    equations = NormalEquations.of(problem.jacobian, problem.weights, problem.residual)
    posterior = estimate(equations, problem.state, problem.sigma)
    solved = Solved(posterior, problem.weights.copy(), problem.sigma.copy(), *_left_by(problem, posterior))

    sigma = _overruled_priors(problem, posterior)
    again = np.flatnonzero((sigma > problem.sigma).any(axis=1) | (solved.misfit > _ALLOWED_MISFIT))
    if not again.size:
        return solved
    problem, equations = problem[again].replace(sigma=sigma[again]), equations[again]
    left = _left_by(problem, estimate(equations, problem.state, problem.sigma))
    trust = 1 / np.maximum(left.misfit / _ALLOWED_MISFIT, 1)[:, None]
    equations = NormalEquations(equations.matrix * trust[..., None], equations.vector * trust)
    posterior = estimate(equations, problem.state, problem.sigma)
    solved.overwrite(again, Solved(posterior, problem.weights * trust, problem.sigma, *left))
    return solved


def _spikes(problem: Problem, solved: Solved) -> np.ndarray:
    """The mask (pixel, channel) of each pixel's worst spike, if it has one."""
    spikes = find_spikes(solved.residual, solved.weights, _TYPICAL_FREE_UNKNOWNS)
    # The channel with the largest residual need not be the culprit, where one pulls the fit to itself.
    spiky = np.flatnonzero(spikes.any(axis=1))
    jacobian, weights = problem.jacobian[spiky], solved.weights[spiky]
    leverage = weights * np.sum(solved.posterior.covariance[spiky] @ jacobian * jacobian, axis=1)
    spikes[spiky] = find_spikes(solved.residual[spiky], weights, _TYPICAL_FREE_UNKNOWNS, leverage)
    return spikes


def solve_step(problem: Problem) -> Solved:
    """Solve, and solve again without its spikes each pixel that has some."""
    solved = latest = _solve_once(problem)
    places = np.arange(len(problem))
    for _ in range(_SPIKE_ROUNDS):
        spikes = _spikes(problem, latest)
        spiky = np.flatnonzero(spikes.any(axis=1))
        if not spiky.size:
            break
        problem = problem[spiky].replace(weights=np.where(spikes[spiky], 0, problem.weights[spiky]))
        places, latest = places[spiky], _solve_once(problem)
        solved.overwrite(places, latest)
    return solved
