"""The Gauss-Newton iteration of the joint fit."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics import ring
from amfnet.physics.climatology import ProfileMap
from amfnet.physics.records import Record
from amfnet.retrieval.ozone.algorithms import Algorithm
from amfnet.retrieval.ozone.clouds import matching_albedo
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.budget import Budget, budget, column_gradient
from amfnet.retrieval.ozone.joint.light import LinearLight, linear_light
from amfnet.retrieval.ozone.joint.rows import Rows
from amfnet.retrieval.ozone.joint.spectra import Spectra
from amfnet.retrieval.ozone.joint.step import Problem, Solved, solve_step
from amfnet.retrieval.ozone.slant import Reflectance
from amfnet.retrieval.pixels import Pixels

MAX_ITERATIONS = 8
_CHUNK = 1024  # pixels whose Jacobians are held at a time, in 14 MB
# The iteration ends on a step that is smaller than all of these. That step is taken too.
_SMALL_COLUMN_STEP = 0.01
_SMALL_SHAPE_STEP = 0.7
_SMALL_SHARE_STEP = 0.15  # the relative change in the Raman share that the cloud's step brings
_SMALL_OFFSET_STEP = 0.02  # in the dimmest channel
_SMALL_SHIFT_STEP_NM = 0.01
_LARGEST_COLUMN_STEP = 0.3
_LARGEST_WARMING_K = 40.0
_LEAST_LAYER = 0.1  # no layer falls below this share of its a priori
_COLUMN_NUDGE = np.float32(0.01)  # of the finite difference along the climatology
#: Over snow and ice the scene is lifted off the ground only by more than so many of its sigmas.
_SIGNIFICANT_LIFT = 2.0
# SO2 is detected where its slant column exceeds both of these.
SO2_SIGMAS, LEAST_SO2_DU = 4.0, 2.0
#: A wide fit has met something that it does not know if chi-square for each channel beyond the DOAS window
#: exceeds the first of these, and is also so many times that within the window.
_WORST_OUTER_MISFIT, _WORST_MISFIT_RATIO = 2.0, 3.0


@dataclass(frozen=True)
class Start(Record):
    """What stays the same through the iteration."""

    pixels: Pixels  #: with the a priori cloud pressure and temperatures
    spectra: Spectra
    reflectance: Reflectance
    total_du: np.ndarray  #: from 1013.25 hPa
    modes: np.ndarray  #: (pixel, mode, layer): ``state.shape_modes``
    sigma: np.ndarray  #: (pixel, unknown): of the priors
    scatter: np.ndarray  #: likewise, but with the true uncertainty of what is held fixed
    is_scene: np.ndarray  #: snow or ice: the cloud stands for the whole scene, and its albedo is fitted
    place: np.ndarray  #: the index by which the ProfileMap knows the pixel


@dataclass(frozen=True)
class Progress(Record):
    """Where the iteration stands. Arrays are (pixel,), but for the state."""

    state: np.ndarray  #: (pixel, unknown)
    narrow: np.ndarray  #: only the channels of the DOAS window are used
    so2_detected: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    rms: np.ndarray  #: of the residual in ln radiance
    budget: Budget | None = None


@dataclass(frozen=True)
class Solver:
    algorithm: Algorithm
    rows: Rows
    in_doas_window: np.ndarray  #: (row, channel)
    spacing_nm: float  #: of the channels
    profiles: ProfileMap

    def _totals(self, start: Start, state: np.ndarray) -> np.ndarray:
        total = start.total_du * np.exp(state[:, unknown.COLUMN], dtype=np.float32)
        return np.clip(total, *self.algorithm.weights.domain["ozone_du"])

    def apriori(self, start: Start, state: np.ndarray) -> np.ndarray:
        """The a priori profiles (pixel, layer) in DU, for the state's totals."""
        return self.profiles(self._totals(start, state), start.place)

    def profile(self, start: Start, state: np.ndarray, apriori: np.ndarray) -> np.ndarray:
        """The state's profiles (pixel, layer) in DU: the a priori plus the modes, with no negative layer."""
        reshaped = apriori + np.einsum("pm,pml->pl", state[:, unknown.SHAPE].astype(np.float32), start.modes)
        reshaped = np.maximum(reshaped, _LEAST_LAYER * apriori)
        return reshaped * (apriori.sum(axis=1) / reshaped.sum(axis=1))[:, None]

    def pixels(self, start: Start, state: np.ndarray, profile_du: np.ndarray) -> Pixels:
        """The pixels at this state. A scene of snow or ice keeps the measured brightness as it rises."""
        assert start.pixels.temperature_k is not None
        least_hpa, _ = self.algorithm.weights.domain["pressure_hpa"]
        pressure = start.pixels.cloud_pressure_hpa + state[:, unknown.CLOUD_PRESSURE].astype(np.float32)
        pixels = start.pixels.replace(
            cloud_pressure_hpa=np.clip(pressure, least_hpa, start.pixels.pressure_hpa),
            temperature_k=start.pixels.temperature_k + state[:, unknown.TEMPERATURE, None].astype(np.float32),
        )
        lifted = np.flatnonzero(start.is_scene & (pixels.cloud_pressure_hpa < pixels.pressure_hpa))
        if not lifted.size:
            return pixels
        scenes, reflectance = pixels.overcast(profile_du)[lifted], start.reflectance[lifted]
        albedo = pixels.cloud_albedo.copy()
        albedo[lifted] = matching_albedo(self.algorithm, scenes, reflectance, np.exp(reflectance.log_ratio))
        return pixels.replace(cloud_albedo=albedo)

    def _bounded_step(self, start: Start, state: np.ndarray, solved: Solved) -> np.ndarray:
        """The step, with the cloud kept between the ground and the top of the weights' domain."""
        index, posterior = unknown.CLOUD_PRESSURE, solved.posterior
        now_hpa = start.pixels.cloud_pressure_hpa + state[:, index]
        to_ground = start.pixels.pressure_hpa - now_hpa
        to_top = self.algorithm.weights.domain["pressure_hpa"][0] - now_hpa
        lift = to_ground - posterior.step[:, index]
        on_ground = start.is_scene & (lift < _SIGNIFICANT_LIFT * np.sqrt(posterior.variance(index)))
        step = posterior.bounded(index, np.where(on_ground, to_ground, to_top), to_ground)
        return step / np.maximum(np.abs(step[:, unknown.COLUMN, None]) / _LARGEST_COLUMN_STEP, 1)

    def _fails_outside(self, row: np.ndarray, problem: Problem, solved: Solved) -> np.ndarray:
        """The mask of pixels whose channels beyond the DOAS window do not fit."""
        used, inside = solved.weights > 0, self.in_doas_window[row]
        squares = problem.weights * solved.residual**2
        inner, outer = (
            np.vecdot(squares, part) / part.sum(axis=1) for part in (used & inside, used & ~inside)
        )
        return outer > np.maximum(_WORST_OUTER_MISFIT, _WORST_MISFIT_RATIO * inner)

    def _advance(
        self,
        start: Start,
        progress: Progress,
        linear: LinearLight,
        profile_du: np.ndarray,
        by_profile: np.ndarray,
    ) -> Progress:
        """One step, from the light at the nodes."""
        spectra, state = start.spectra, progress.state
        incoming_share = ring.incoming_share(start.pixels.solar_zenith_deg, start.pixels.viewing_zenith_deg)
        linearised = self.rows.linearise(spectra, state, linear, by_profile, incoming_share)
        left_out = progress.narrow[:, None] & ~self.in_doas_window[spectra.row]
        variance = np.where(left_out, np.inf, spectra.variance)
        sigma = unknown.adjusted_sigmas(start.sigma, progress.narrow, progress.so2_detected)
        departure = state.copy()
        departure[:, unknown.OFFSET] -= spectra.offset  # Its prior is what the DOAS fit found.
        problem = Problem.of(linearised, linear, variance, departure, sigma, self.spacing_nm)
        solved = solve_step(problem)

        step = self._bounded_step(start, state, solved)
        state = state + step
        np.clip(
            state[:, unknown.TEMPERATURE],
            -_LARGEST_WARMING_K,
            _LARGEST_WARMING_K,
            state[:, unknown.TEMPERATURE],
        )
        used = solved.weights > 0
        dimmest = np.where(used, spectra.dimness, 0).max(axis=1)
        share_step = step[:, unknown.CLOUD_PRESSURE] * problem.share_per_hpa / problem.raman_share
        settled = (
            (np.abs(step[:, unknown.COLUMN]) < _SMALL_COLUMN_STEP)
            & (np.abs(step[:, unknown.SHAPE]).max(axis=1) < _SMALL_SHAPE_STEP)
            & (np.abs(share_step) < _SMALL_SHARE_STEP)
            & (np.abs(step[:, unknown.OFFSET]) * dimmest < _SMALL_OFFSET_STEP)
            & (np.abs(step[:, [unknown.SHIFT, unknown.SQUEEZE]]).max(axis=1) < _SMALL_SHIFT_STEP_NM)
        )
        so2_limit = np.maximum(SO2_SIGMAS * np.sqrt(solved.posterior.variance(unknown.SO2)), LEAST_SO2_DU)
        so2_detected = progress.so2_detected | (state[:, unknown.SO2] > so2_limit)
        narrow = (
            progress.narrow | so2_detected | (settled & self._fails_outside(spectra.row, problem, solved))
        )
        starts_again = (narrow != progress.narrow) | (so2_detected != progress.so2_detected)
        gradient = column_gradient(linear, by_profile)
        return Progress(
            state=np.where(starts_again[:, None], progress.state, state),
            narrow=narrow,
            so2_detected=so2_detected,
            converged=settled & ~starts_again,
            iterations=progress.iterations + 1,
            rms=np.sqrt(np.square(solved.residual).sum(axis=1) / used.sum(axis=1)),
            budget=budget(
                self.rows, spectra.row, linear, linearised, solved, gradient, start.scatter, profile_du
            ),
        )

    def _iterate_once(self, start: Start, progress: Progress) -> Progress:
        state = progress.state
        apriori = self.apriori(start, state)
        profile_du = self.profile(start, state, apriori)
        linear = linear_light(self.algorithm.weights, self.pixels(start, state, profile_du), profile_du)
        more = self.profiles(self._totals(start, state) * (1 + _COLUMN_NUDGE), start.place)
        by_column = (more - apriori) / _COLUMN_NUDGE
        by_profile = np.concatenate([by_column[:, None], start.modes], axis=1, dtype=np.float32)
        chunks = [slice(first, first + _CHUNK) for first in range(0, max(len(start), 1), _CHUNK)]
        return Progress.concatenate(
            [self._advance(start[c], progress[c], linear[c], profile_du[c], by_profile[c]) for c in chunks]
        )

    def solve(self, start: Start, state: np.ndarray, narrow: np.ndarray) -> Progress:
        """Iterate from this state. A pixel leaves the work as soon as it has converged, or has failed."""
        nowhere = np.zeros(len(start), bool)
        first = Progress(
            state, narrow, nowhere, nowhere, np.zeros(len(start), np.int16), np.zeros(len(start))
        )
        progress = self._iterate_once(start, first)
        for _ in range(MAX_ITERATIONS - 1):
            active = np.flatnonzero(~progress.converged & np.isfinite(progress.state).all(axis=1))
            if not active.size:
                break
            progress = progress.updated(active, self._iterate_once(start[active], progress[active]))
        return progress
