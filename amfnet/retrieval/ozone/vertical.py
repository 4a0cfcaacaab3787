"""From fitted slant columns to the level-2 fields, for flat arrays of pixels."""

from dataclasses import dataclass

import numpy as np

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.emulator.weights import Weights
from amfnet.physics.climatology import Climatology
from amfnet.physics.layers import edges_above, profile_above
from amfnet.physics.records import Record
from amfnet.retrieval import quality
from amfnet.retrieval.ozone.algorithms import Algorithm, choose_algorithm
from amfnet.retrieval.ozone.iteration import solve
from amfnet.retrieval.ozone.sensitivity import State, amf_spread, averaging_kernel, error_budget
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import Pixels
from amfnet.retrieval.settings import Settings

_BRIGHT_GROUND = 0.3  # a "snowy" pixel that turns out darker is open water or bare land


@dataclass(frozen=True)
class Method:
    """The settings that shape a column, with their files read."""

    algorithm: Algorithm
    climatology: Climatology
    kernels: bool

    @classmethod
    def load(cls, settings: Settings) -> "Method":
        algorithm = choose_algorithm(settings.algorithm, Weights.load(settings.weights))
        climatology = settings.climatology or algorithm.default_climatology
        if not isinstance(climatology, Climatology):
            climatology = load_climatology(climatology)
        return cls(algorithm, climatology, settings.kernels)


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
    # With kernels: (pixel, layer), and (pixel, level) for the edges.
    averaging_kernel: np.ndarray | None = None
    ozone_profile_apriori: np.ndarray | None = None
    pressure_edges: np.ndarray | None = None


def _columns(method: Method, pixels: Pixels, measured: SlantColumns) -> OzoneColumns:
    """Of pixels whose inputs are sound. The AMF is the A that makes eq. 6 of Spurr et al. (2005) hold:

    V = (E / M + w G A_cloud) / A
    """
    algorithm = method.algorithm
    profiles = method.climatology.at(pixels.latitude_deg, pixels.season)
    solution, pixels = solve(algorithm, pixels, measured, profiles)
    state = State.at(algorithm, pixels, measured, profiles(solution.total_du, slice(None)))
    (clear, cloud), modelled = state.floors, state.modelled
    # The last evaluation gives one more step for nothing.
    column = clear.column_du * (measured.slant_du / modelled.slant_du) ** (1 / solution.slope)
    ghost = clear.column_du - cloud.column_du
    amf_cloud = algorithm.amf(measured, cloud)
    hidden_slant = modelled.cloud_weight * ghost * amf_cloud

    spread = amf_spread(state)
    errors = error_budget(state, solution.slope, spread)
    uncertainty = errors.total
    conditions = {
        Flag.OUTSIDE_DOMAIN: solution.outside,
        Flag.NOT_CONVERGED: ~solution.outside & ~(solution.converged & np.isfinite(column)),
        Flag.UNUSUAL_PROFILE: clear.profile_distance > 1,
        Flag.LARGE_UNCERTAINTY: ~(uncertainty / column <= quality.WORTHLESS_UNCERTAINTY / 2),
        Flag.HIGH_SOLAR_ZENITH: pixels.solar_zenith_deg > quality.HIGH_SOLAR_ZENITH_DEG,
        Flag.SNOW_ICE: pixels.snowy & (pixels.albedo > _BRIGHT_GROUND),
        Flag.CLOUD_FROM_REFLECTANCE: pixels.cloud_fraction_assumed & (measured.reflectance is not None),
    }
    columns = OzoneColumns(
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
        iterations=solution.iterations,
        quality_flags=quality.flagged(conditions),
    )
    if not method.kernels:
        return columns
    above_du = profile_above(state.profile_du, pixels.pressure_hpa)
    return columns.replace(
        averaging_kernel=averaging_kernel(state, profiles, above_du),
        ozone_profile_apriori=above_du,
        pressure_edges=edges_above(pixels.pressure_hpa),
    )


def _among_all(values: np.ndarray, tried: np.ndarray, has_column: np.ndarray) -> np.ndarray:
    """The values of the ``tried`` pixels, among all. With no column they are NaN, but for counts."""
    is_count = values.dtype.kind == "i"
    everywhere = np.zeros((has_column.size, *values.shape[1:]), values.dtype if is_count else np.float32)
    everywhere[tried] = values
    if not is_count:
        everywhere[~has_column] = np.nan
    return everywhere


def ozone_columns(method: Method, pixels: Pixels, measured: SlantColumns, flags: np.ndarray) -> OzoneColumns:
    """Level-2 fields, given the flags so far. A pixel with no column has NaN, and changes no other."""
    sound = np.flatnonzero(flags & NO_COLUMN == 0)
    if sound.size < flags.size:
        pixels, measured = pixels[sound], measured[sound]
    with np.errstate(all="ignore"):
        found = _columns(method, pixels, measured)
    flags = flags.copy()
    flags[sound] |= found.quality_flags
    has_column = flags & NO_COLUMN == 0
    columns = found.replace(
        **{name: _among_all(values, sound, has_column) for name, values in found.arrays().items()}
    )
    relative = columns.ozone_total_column_uncertainty / columns.ozone_total_column
    return columns.replace(quality_flags=flags, qa_value=quality.qa_value(flags, relative))
