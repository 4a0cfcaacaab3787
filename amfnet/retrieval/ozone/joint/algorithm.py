"""The ``joint`` algorithm: its window, its start, and its level-2 fields."""

from functools import cached_property

import numpy as np
import xarray as xr

from amfnet.data.level2.flags import Flag
from amfnet.emulator.weights import Weights
from amfnet.errors import InputError
from amfnet.physics import ring
from amfnet.physics.absorbers import ozone_at_any_temperature
from amfnet.physics.climatology import ProfileMap, seasonal_temperature
from amfnet.physics.layers import edges_above, profile_above
from amfnet.physics.slit import TabulatedSlit
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import Calibration, calibrate
from amfnet.retrieval.fit.doas import Fit
from amfnet.retrieval.fit.radiances import OFFSET, Radiances, spacing_nm
from amfnet.retrieval.ozone.algorithms import Spectral
from amfnet.retrieval.ozone.clouds import from_reflectance
from amfnet.retrieval.ozone.iteration import solve
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.nodes import NodeModel
from amfnet.retrieval.ozone.joint.rows import Rows
from amfnet.retrieval.ozone.joint.rules import LEAST_RAMAN_SHARE
from amfnet.retrieval.ozone.joint.solver import Progress, Solver, Start
from amfnet.retrieval.ozone.joint.spectra import Spectra, measured_spectra
from amfnet.retrieval.ozone.joint.step import compilation
from amfnet.retrieval.ozone.results import BRIGHT_GROUND, OzoneColumns, level2_columns
from amfnet.retrieval.ozone.sensitivity import ErrorBudget, State, amf_spread
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import DEFAULT_ALBEDO, Pixels

_EDGE_NM = 0.05
_SHIFT_REACH_NM = 0.17  # a little more than the DOAS fit follows
_LEAST_WIDENING_NM = 2.0  # less than this beyond the DOAS window is not worth a second calibration
_ROUGH_TOLERANCE = 0.005  # of the start's column; the joint fit's own step does the rest
_LARGEST_FIRST_WARMING_K = 20.0
#: The AMFs' relative error from what no unknown stands for, by solar zenith angle: aerosol and the depth of
#: clouds; and at low sun the stratosphere's aerosol, which the light then crosses sideways.
_AMF_ERRORS = {70.0: 0.005, 87.0: 0.012}


class Joint(Spectral):
    """Starts from ``spectral``, then fits the emulated spectrum itself."""

    name = "joint"

    def __init__(self, weights: Weights) -> None:
        if weights.wide_basis is None:
            raise InputError(
                f"{weights.path}: these weights give no Raman share and no layer AMFs, which the joint fit "
                "needs; use the algorithm spectral or auto"
            )
        compilation.start()
        super().__init__(weights)
        self.wide_basis = weights.wide_basis

    @cached_property
    def node_model(self) -> NodeModel:
        return NodeModel(self.weights, self.wide_basis)

    def window(self, level1: xr.Dataset) -> Window:
        """As much of the weights' wide window as a typical row covers, in whole nanometres.

        The solar atlas is too uncertain to stand for an irradiance beyond the DOAS window.
        """
        narrow, wide = self.weights.basis.window, self.wide_basis.window
        if "irradiance" not in level1:
            return narrow
        low_nm, high_nm = wide.low_nm, wide.high_nm
        for name in {"wavelength", "irradiance_wavelength"} & set(level1.variables):
            wavelength = np.ma.masked_invalid(level1[name].values)
            low_nm = max(low_nm, np.floor(np.ma.median(wavelength.min(axis=1)) + 0.5))
            high_nm = min(high_nm, np.ceil(np.ma.median(wavelength.max(axis=1)) - 0.5))
        window = Window(float(min(low_nm, narrow.low_nm)), float(max(high_nm, narrow.high_nm)))
        return window if window.width_nm > narrow.width_nm + _LEAST_WIDENING_NM else narrow

    def joint_fit(self, level1: xr.Dataset, doas: Calibration, slit: TabulatedSlit | None) -> "JointFit":
        window, calibration = self.window(level1), doas
        if window != self.weights.basis.window:
            calibration = calibrate(level1, window, ozone_at_any_temperature(self.wide_basis.ozone), slit)
        reach_nm = _SHIFT_REACH_NM
        if OFFSET in level1:  # Up to half a channel of a known offset is left to the fit.
            reach_nm += spacing_nm(calibration.wavelength_nm).max() / 2
        return JointFit(self, window, calibration, doas.channels, reach_nm)


class JointFit:
    """The joint fit of one file."""

    def __init__(
        self,
        algorithm: Joint,
        window: Window,
        calibration: Calibration,
        doas_channels: slice,
        reach_nm: float,
    ) -> None:
        self.window, self.channels = window, calibration.channels
        first = calibration.channels.start
        self._doas_channels = slice(doas_channels.start - first, doas_channels.stop - first)
        self._algorithm, self._from_atlas = algorithm, calibration.from_atlas
        self._doas_window = algorithm.weights.basis.window
        self._rows = Rows(window, self._doas_window, calibration, reach_nm, algorithm.node_model)
        # The two calibrations may disagree on whether a channel near an edge is inside.
        self._in_both = self._doas_window.widened(-_EDGE_NM).contains(
            calibration.wavelength_nm[:, None, self._doas_channels]
        )

    def assumptions(self) -> dict[str, str]:
        """What level 2 says of variables that level 1 lacks, in place of ``pixels.ASSUMPTIONS``."""
        if self._from_atlas:
            return {
                "irradiance": "solar atlas in place of an irradiance, so the joint fit keeps to "
                f"{self.window} and does not fit cloud pressure, profile shape, offset or SO2"
            }
        return {"cloud_pressure": "cloud pressure fitted to the Raman share"}

    def spectra(self, measured: Radiances, doas: Fit) -> Spectra:
        """Channels that the DOAS fit found bad are left out here too."""
        radiance, rows = measured.radiance.copy("K"), self._rows
        radiance[..., self._doas_channels][self._in_both & ~doas.good] = np.nan
        return measured_spectra(
            rows.log_sun, rows.fitted, rows.terms.in_doas_window, radiance, measured.noise, doas
        )

    def _with_snow_as_a_scene(
        self, pixels: Pixels, measured: SlantColumns, profile_du: np.ndarray
    ) -> tuple[Pixels, np.ndarray]:
        """The pixels, and the mask of those where one reflector stands for ground and cloud together.

        Against snow and ice the brightness tells no cloud fraction, but the Raman share still tells how high
        the light turns back. Where snow was expected and the scene is dark, it is open ground under a cloud.
        """
        assert measured.reflectance is not None
        unknown_cloud = pixels.snowy & pixels.cloud_fraction_assumed & ~pixels.eclipsed
        is_scene = unknown_cloud & (pixels.albedo > BRIGHT_GROUND)
        pixels = pixels.replace(
            cloud_fraction=np.where(is_scene, np.float32(1), pixels.cloud_fraction),
            cloud_albedo=np.where(is_scene, pixels.albedo, pixels.cloud_albedo),
            cloud_pressure_hpa=np.where(is_scene, pixels.pressure_hpa, pixels.cloud_pressure_hpa),
            cloud_pressure_assumed=pixels.cloud_pressure_assumed | is_scene,
        )
        thawed = np.flatnonzero(unknown_cloud & ~is_scene)
        if thawed.size:
            no, yes = np.zeros(thawed.size, bool), np.ones(thawed.size, bool)
            dark = np.minimum(pixels.albedo[thawed], np.float32(DEFAULT_ALBEDO))
            bare = pixels[thawed].replace(snowy=no, albedo=dark, albedo_assumed=yes)
            clouded = from_reflectance(
                self._algorithm, bare, measured.reflectance[thawed], profile_du[thawed]
            )
            pixels = pixels.updated(thawed, clouded)
        return pixels, is_scene

    def _start(
        self, pixels: Pixels, measured: SlantColumns, spectra: Spectra, profiles: ProfileMap
    ) -> tuple[Start, np.ndarray]:
        """The DOAS fit's and the iterated AMF's answer, and the first state (pixel, unknown)."""
        assert measured.reflectance is not None
        solution, pixels = solve(self._algorithm, pixels, measured, profiles, _ROUGH_TOLERANCE)
        profile_du = profiles(solution.total_du, slice(None))
        is_scene = np.zeros(len(pixels), bool)
        if not self._from_atlas:
            pixels, is_scene = self._with_snow_as_a_scene(pixels, measured, profile_du)
        temperature_k = seasonal_temperature(pixels.latitude_deg, pixels.season)
        warming_k = measured.temperature_k - np.average(temperature_k, axis=1, weights=profile_du)

        state = np.zeros((len(pixels), unknown.N_UNKNOWNS), np.float32)
        state[:, unknown.TEMPERATURE] = np.clip(
            warming_k, -_LARGEST_FIRST_WARMING_K, _LARGEST_FIRST_WARMING_K
        )
        state[:, unknown.SHIFT], state[:, unknown.OFFSET] = spectra.shift_nm, spectra.offset
        sigma = unknown.prior_sigmas(pixels)
        sigma[solution.state.modelled.raman_fraction < LEAST_RAMAN_SHARE, unknown.RAMAN_SCALE] = unknown.FREE
        start = Start(
            pixels=pixels.replace(temperature_k=temperature_k),
            spectra=spectra,
            reflectance=measured.reflectance,
            total_du=solution.total_du,
            modes=unknown.shape_modes(profile_du.T, pixels.latitude_deg).transpose(2, 0, 1),
            sigma=unknown.for_the_atlas(sigma) if self._from_atlas else sigma,
            scatter=unknown.true_scatter(sigma),
            incoming_share=ring.incoming_share(pixels.solar_zenith_deg, pixels.viewing_zenith_deg),
            is_scene=is_scene,
            place=np.arange(len(pixels)),
        )
        return start, state

    def columns(
        self, pixels: Pixels, measured: SlantColumns, spectra: Spectra, profiles: ProfileMap, kernels: bool
    ) -> OzoneColumns:
        """Level-2 fields. A pixel for which the fit fails is flagged as not converged."""
        start, state = self._start(pixels, measured, spectra, profiles)
        solver = Solver(self._algorithm, self._algorithm.node_model, self._rows.terms, profiles, kernels)
        found = solver.solve(start, state, narrow=np.full(len(pixels), self.window == self._doas_window))
        return self._level2(solver, start, found, measured, kernels)

    def _level2(
        self, solver: Solver, start: Start, found: Progress, measured: SlantColumns, kernels: bool
    ) -> OzoneColumns:
        assert found.budget is not None
        apriori_du = solver.apriori(start, found.state)
        profile_du = solver.profile(start, found.state, apriori_du)
        pixels = solver.pixels(start, found.state, profile_du)
        on_ground = start.is_scene & (pixels.cloud_pressure_hpa >= pixels.pressure_hpa - np.float32(0.01))
        pixels = pixels.replace(cloud_fraction=np.where(on_ground, np.float32(0), pixels.cloud_fraction))
        state = State.at(self._algorithm, pixels, measured, profile_du)

        column, spread, budget = state.floors.clear.column_du, amf_spread(state), found.budget
        amf_error = np.interp(pixels.solar_zenith_deg, list(_AMF_ERRORS), list(_AMF_ERRORS.values()))
        errors = ErrorBudget(
            fit=budget.fit,
            emulator=spread * budget.per_amf,
            profile=budget.profile,
            cloud=np.hypot(budget.cloud, amf_error * budget.per_amf),
            albedo=budget.albedo,
        )
        least_du, most_du = self._algorithm.weights.domain["ozone_du"]
        total_du = start.total_du * np.exp(found.state[:, unknown.COLUMN])
        solved = found.converged & (total_du > least_du) & (total_du < most_du) & np.isfinite(errors.total)
        conditions = {Flag.NOT_CONVERGED: ~solved, Flag.SO2: found.so2_detected}
        above_du = profile_above(profile_du, pixels.pressure_hpa)
        assert pixels.temperature_k is not None
        columns = level2_columns(state, column, errors, spread, found.iterations, conditions).replace(
            ozone_effective_temperature=np.vecdot(above_du, pixels.temperature_k) / column,
            radiance_offset=found.state[:, unknown.OFFSET],
            so2_slant_column=np.where(self._from_atlas, np.nan, found.state[:, unknown.SO2]),
            joint_fit_rms=found.rms,
        )
        if not kernels:
            return columns
        apriori_above_du = profile_above(apriori_du, pixels.pressure_hpa)
        return columns.replace(
            averaging_kernel=budget.kernel,
            ozone_profile_apriori=apriori_above_du * (column / apriori_above_du.sum(axis=1))[:, None],
            pressure_edges=edges_above(pixels.pressure_hpa),
            ozone_profile=above_du,
            degrees_of_freedom=budget.degrees_of_freedom,
        )
