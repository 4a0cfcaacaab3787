"""The Gauss-Newton iteration of the joint fit."""

import math
from dataclasses import dataclass

import numpy as np

from amfnet.physics.climatology import ProfileMap
from amfnet.physics.records import Record
from amfnet.retrieval.ozone.algorithms import Algorithm
from amfnet.retrieval.ozone.clouds import matching_albedo
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.budget import Budget, budget
from amfnet.retrieval.ozone.joint.channels import RowTerms
from amfnet.retrieval.ozone.joint.nodes import NodeModel, Ozone
from amfnet.retrieval.ozone.joint.spectra import Spectra
from amfnet.retrieval.ozone.joint.step import Problem, Solved, solve_step
from amfnet.retrieval.ozone.slant import Reflectance
from amfnet.retrieval.pixels import Pixels

MAX_ITERATIONS = 8
_PIXELS_A_STEP = 4200  # at most; their terms take 3 kB each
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
    incoming_share: np.ndarray  #: the part of the Raman light's path before it scatters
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
    model: NodeModel
    rows: RowTerms
    profiles: ProfileMap
    kernels: bool

    def _totals(self, start: Start, state: np.ndarray) -> np.ndarray:
        total = start.total_du * np.exp(state[:, unknown.COLUMN])
        return np.clip(total, *self.algorithm.weights.domain["ozone_du"])

    def apriori(self, start: Start, state: np.ndarray) -> np.ndarray:
        """The a priori profiles (pixel, layer) in DU, for the state's totals."""
        return self.profiles(self._totals(start, state), start.place)

    def profile(self, start: Start, state: np.ndarray, apriori: np.ndarray) -> np.ndarray:
        """The state's profiles (pixel, layer) in DU: the a priori plus the modes, with no negative layer."""
        reshaped = apriori + np.einsum("pm,pml->pl", state[:, unknown.SHAPE], start.modes)
        reshaped = np.maximum(reshaped, _LEAST_LAYER * apriori)
        return reshaped * (apriori.sum(axis=1) / reshaped.sum(axis=1))[:, None]

    def pixels(self, start: Start, state: np.ndarray, profile_du: np.ndarray) -> Pixels:
        """The pixels at this state. A scene of snow or ice keeps the measured brightness as it rises."""
        assert start.pixels.temperature_k is not None
        least_hpa, _ = self.algorithm.weights.domain["pressure_hpa"]
        pressure = start.pixels.cloud_pressure_hpa + state[:, unknown.CLOUD_PRESSURE]
        pixels = start.pixels.replace(
            cloud_pressure_hpa=np.clip(pressure, least_hpa, start.pixels.pressure_hpa),
            temperature_k=start.pixels.temperature_k + state[:, unknown.TEMPERATURE, None],
        )
        lifted = np.flatnonzero(start.is_scene & (pixels.cloud_pressure_hpa < pixels.pressure_hpa))
        if not lifted.size:
            return pixels
        scenes, reflectance = pixels.overcast(profile_du)[lifted], start.reflectance[lifted]
        albedo = pixels.cloud_albedo.copy()
        albedo[lifted] = matching_albedo(self.algorithm, scenes, reflectance, np.exp(reflectance.log_ratio))
        return pixels.replace(cloud_albedo=albedo)

    def _bounded_step(self, start: Start, state: np.ndarray, solved: Solved) -> np.ndarray:
        """The best step that keeps the cloud between the ground and the top of the weights' domain."""
        index, variance = unknown.CLOUD_PRESSURE, solved.variances[:, unknown.CLOUD_PRESSURE]
        now_hpa = start.pixels.cloud_pressure_hpa + state[:, index]
        to_ground = start.pixels.pressure_hpa - now_hpa
        to_top = self.algorithm.weights.domain["pressure_hpa"][0] - now_hpa
        free = solved.step[:, index]
        on_ground = start.is_scene & (to_ground - free < _SIGNIFICANT_LIFT * np.sqrt(variance))
        bounded = np.clip(free, np.where(on_ground, to_ground, to_top), to_ground)
        step = solved.step + solved.with_cloud * ((bounded - free) / variance)[:, None]
        return step / np.maximum(np.abs(step[:, unknown.COLUMN, None]) / _LARGEST_COLUMN_STEP, 1)

    def _advance(self, start: Start, progress: Progress) -> Progress:
        spectra, state = start.spectra, progress.state
        apriori = self.apriori(start, state)
        more = self.profiles(self._totals(start, state) * (1 + _COLUMN_NUDGE), start.place)
        ozone = Ozone(self.profile(start, state, apriori), (more - apriori) / _COLUMN_NUDGE, start.modes)
        pixels = self.pixels(start, state, ozone.profile_du)
        terms, sensitivities = self.model(pixels, ozone, start.incoming_share, self.kernels)

        sigma = unknown.adjusted_sigmas(start.sigma, progress.narrow, progress.so2_detected)
        departure = state.copy()
        departure[:, unknown.OFFSET] -= spectra.offset  # Its prior is what the DOAS fit found.
        problem = Problem(spectra.row, spectra.place, progress.narrow, state, departure, sigma)
        solved = solve_step(self.rows, terms, spectra.block, problem)

        step = self._bounded_step(start, state, solved)
        state = state + step
        np.clip(
            state[:, unknown.TEMPERATURE],
            -_LARGEST_WARMING_K,
            _LARGEST_WARMING_K,
            state[:, unknown.TEMPERATURE],
        )
        share_step = step[:, unknown.CLOUD_PRESSURE] * terms.share_per_hpa / terms.raman_share
        settled = (
            (np.abs(step[:, unknown.COLUMN]) < _SMALL_COLUMN_STEP)
            & (np.abs(step[:, unknown.SHAPE]).max(axis=1) < _SMALL_SHAPE_STEP)
            & (np.abs(share_step) < _SMALL_SHARE_STEP)
            & (np.abs(step[:, unknown.OFFSET]) * solved.dimmest < _SMALL_OFFSET_STEP)
            & (np.abs(step[:, [unknown.SHIFT, unknown.SQUEEZE]]).max(axis=1) < _SMALL_SHIFT_STEP_NM)
        )
        so2_limit = np.maximum(SO2_SIGMAS * np.sqrt(solved.variances[:, unknown.SO2]), LEAST_SO2_DU)
        so2_detected = progress.so2_detected | (state[:, unknown.SO2] > so2_limit)
        fails_outside = solved.outer_misfit > np.maximum(
            _WORST_OUTER_MISFIT, _WORST_MISFIT_RATIO * solved.inner_misfit
        )
        narrow = progress.narrow | so2_detected | (settled & fails_outside)
        starts_again = (narrow != progress.narrow) | (so2_detected != progress.so2_detected)
        return Progress(
            state=np.where(starts_again[:, None], progress.state, state),
            narrow=narrow,
            so2_detected=so2_detected,
            converged=settled & ~starts_again,
            iterations=progress.iterations + 1,
            rms=solved.rms,
            budget=budget(sensitivities, solved, terms.column_gradient.T, start.scatter.T),
        )

    def _iterate_once(self, start: Start, progress: Progress) -> Progress:
        if len(start) <= _PIXELS_A_STEP:
            return self._advance(start, progress)
        # Parted by row, so that each row's terms come into the cache once.
        parts = np.array_split(
            np.argsort(start.spectra.row, kind="stable"), math.ceil(len(start) / _PIXELS_A_STEP)
        )
        found = Progress.concatenate([self._advance(start[part], progress[part]) for part in parts])
        return found[np.argsort(np.concatenate(parts))]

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
