"""The level-2 fields of ozone, from the forward model at its solution."""

from dataclasses import dataclass

import numpy as np

from amfnet.data.level2.flags import Flag
from amfnet.physics.records import Record
from amfnet.retrieval import quality
from amfnet.retrieval.ozone.sensitivity import ErrorBudget, State

BRIGHT_GROUND = 0.3  # a "snowy" pixel that turns out darker is open water or bare land
#: The column's relative error where nothing at all is known of clouds or snow, as in an eclipse.
_UNKNOWN_SCENE_ERROR = 0.06


@dataclass(frozen=True)
class OzoneColumns(Record):
    """Level-2 variables, by pixel. ``data.level2.fields`` describes each, and gives its unit."""

    ozone_total_column: np.ndarray
    ozone_total_column_uncertainty: np.ndarray
    ozone_uncertainty_fit: np.ndarray
    ozone_uncertainty_emulator: np.ndarray
    ozone_uncertainty_profile: np.ndarray
    ozone_uncertainty_cloud: np.ndarray
    ozone_uncertainty_albedo: np.ndarray
    ozone_ghost_column: np.ndarray
    air_mass_factor: np.ndarray
    air_mass_factor_clear: np.ndarray
    air_mass_factor_cloud: np.ndarray
    air_mass_factor_spread: np.ndarray
    ring_factor: np.ndarray
    raman_fraction: np.ndarray
    cloud_radiance_fraction: np.ndarray
    cloud_fraction: np.ndarray
    cloud_pressure: np.ndarray
    cloud_albedo: np.ndarray
    surface_albedo: np.ndarray
    surface_pressure: np.ndarray
    land_fraction: np.ndarray
    iterations: np.ndarray
    quality_flags: np.ndarray
    qa_value: np.ndarray | None = None
    # Of the joint fit alone.
    ozone_effective_temperature: np.ndarray | None = None
    radiance_offset: np.ndarray | None = None
    so2_slant_column: np.ndarray | None = None
    joint_fit_rms: np.ndarray | None = None
    # With kernels: (pixel, layer), and (pixel, level) for the edges.
    averaging_kernel: np.ndarray | None = None
    ozone_profile_apriori: np.ndarray | None = None
    pressure_edges: np.ndarray | None = None
    # Of the joint fit, with kernels.
    ozone_profile: np.ndarray | None = None
    degrees_of_freedom: np.ndarray | None = None


def level2_columns(
    state: State,
    column: np.ndarray,
    errors: ErrorBudget,
    spread: np.ndarray,
    iterations: np.ndarray,
    conditions: dict[Flag, np.ndarray],
) -> OzoneColumns:
    """For the column V (pixel,) in DU. ``conditions`` are the masks of the flags that the solver raises.

    The AMF is the A that makes eq. 6 of Spurr et al. (2005) hold: V = (E / M + w G A_cloud) / A.
    """
    algorithm, pixels, measured, modelled = state.algorithm, state.pixels, state.measured, state.modelled
    clear, cloud = state.floors
    ghost = clear.column_du - cloud.column_du
    amf_cloud = algorithm.amf(measured, cloud)
    hidden_slant = modelled.cloud_weight * ghost * amf_cloud

    unknown_scene = pixels.eclipsed & pixels.needs_reflectance
    errors = errors._replace(cloud=np.hypot(errors.cloud, unknown_scene * _UNKNOWN_SCENE_ERROR * column))
    uncertainty = errors.total
    has_reflectance = ~pixels.eclipsed & (measured.reflectance is not None)
    conditions = conditions | {
        Flag.UNUSUAL_PROFILE: clear.profile_distance > 1,
        Flag.LARGE_UNCERTAINTY: ~(uncertainty / column <= quality.WORTHLESS_UNCERTAINTY / 2),
        Flag.HIGH_SOLAR_ZENITH: pixels.solar_zenith_deg > quality.HIGH_SOLAR_ZENITH_DEG,
        Flag.SNOW_ICE: pixels.snowy & (pixels.albedo > BRIGHT_GROUND),
        Flag.CLOUD_FROM_REFLECTANCE: pixels.cloud_fraction_assumed & has_reflectance,
        Flag.ECLIPSE: pixels.eclipsed,
    }
    return OzoneColumns(
        ozone_total_column=column,
        ozone_total_column_uncertainty=uncertainty,
        ozone_uncertainty_fit=errors.fit,
        ozone_uncertainty_emulator=errors.emulator,
        ozone_uncertainty_profile=errors.profile,
        ozone_uncertainty_cloud=errors.cloud,
        ozone_uncertainty_albedo=errors.albedo,
        ozone_ghost_column=ghost,
        air_mass_factor=(measured.slant_du / modelled.ring_factor + hidden_slant) / column,
        air_mass_factor_clear=algorithm.amf(measured, clear),
        air_mass_factor_cloud=amf_cloud,
        air_mass_factor_spread=spread,
        ring_factor=modelled.ring_factor,
        raman_fraction=modelled.raman_fraction,
        cloud_radiance_fraction=modelled.cloud_weight,
        cloud_fraction=pixels.cloud_fraction,
        cloud_pressure=pixels.cloud_pressure_hpa,
        cloud_albedo=pixels.cloud_albedo,
        surface_albedo=pixels.albedo,
        surface_pressure=pixels.pressure_hpa,
        land_fraction=pixels.land_fraction,
        iterations=iterations,
        quality_flags=quality.flagged(conditions),
    )
