"""The level-2 fields of NO2, with their flags and ``qa_value``. docs/no2.md states the rules."""

import numpy as np

from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.physics.no2 import usual_stratospheric_column
from amfnet.retrieval import quality
from amfnet.retrieval.amf.apriori import Apriori
from amfnet.retrieval.amf.columns import Columns, clouds_unknown
from amfnet.retrieval.amf.layers import CloudyScenes
from amfnet.retrieval.pixels import Pixels

Fields = dict[str, np.ndarray]

#: qa_value is 0 where the uncertainty equals the column, but at least these, in molecules cm-2: one pixel's
#: noise is a large share of a clean column.
_WORTHLESS_TOTAL, _WORTHLESS_TROPOSPHERIC = 2e15, 4e15
_MOST_CLOUD_WEIGHT = 0.5  # with more of its light from the cloud, a pixel says little of the boundary layer
_BRIGHT_GROUND = 0.3  # a "snowy" pixel that turns out darker is open water or bare land
_QA_CEILINGS = {Flag.POLLUTED | Flag.CLOUDY | Flag.BAD_APRIORI: 0.4, Flag.POOR_FIT: 0.3, NO_COLUMN: 0.0}
#: No stratosphere holds more than the first. In one place and month it holds at most the climatology's
#: column times the second, for the time of day, plus the third.
_MOST_STRATOSPHERIC, _DIURNAL_FACTOR, _CLIMATOLOGY_SLACK = 7e15, 1.25, 5e14
#: Such NO2 is taken to lie in so many of the lowest layers, about a kilometre. Where their kernel is under
#: the second value, what shows must lie higher.
_BOUNDARY_LAYERS, _LEAST_KERNEL = 7, 1 / 3
_NOISE_SIGMAS = 2.0

_LEVEL2_NAMES = {
    "total_column": "no2_total_column",
    "total_column_uncertainty": "no2_total_column_uncertainty",
    "uncertainty_fit": "no2_uncertainty_fit",
    "tropospheric_column": "no2_tropospheric_column",
    "tropospheric_column_uncertainty": "no2_tropospheric_column_uncertainty",
    "stratospheric_column": "no2_stratospheric_column",
}


def _missed(columns: Columns, pixels: Pixels, apriori: Apriori) -> tuple[np.ndarray, np.ndarray]:
    """Where the profile is the stratosphere's alone, a larger column than that can hold shows NO2 lower down.

    Returns how much the column then misses, and the mask of the pixels that are surely polluted.
    """
    blind = ~(apriori.troposphere.sum(axis=1) > 0)
    usual = usual_stratospheric_column(pixels.latitude_deg, pixels.season)
    excess = np.maximum(columns.total_column - _DIURNAL_FACTOR * usual - _CLIMATOLOGY_SLACK, 0)
    polluted = blind & (columns.total_column - _NOISE_SIGMAS * columns.uncertainty_fit > _MOST_STRATOSPHERIC)
    kernel = np.clip(columns.averaging_kernel[:, :_BOUNDARY_LAYERS].mean(axis=1), _LEAST_KERNEL, 1)
    return np.where(blind, excess * (1 / kernel - 1), 0), polluted


def _relative_uncertainty(columns: Columns, missed: np.ndarray) -> np.ndarray:
    """Of the tropospheric column where there is one, else of the likeliest total."""
    of_total = columns.total_column_uncertainty / np.maximum(columns.total_column + missed, _WORTHLESS_TOTAL)
    if columns.tropospheric_column is None:
        return of_total
    scale = np.maximum(columns.tropospheric_column, _WORTHLESS_TROPOSPHERIC)
    of_part = columns.tropospheric_column_uncertainty / scale
    return np.where(np.isnan(of_part), of_total, of_part)


def level2_fields(
    columns: Columns,
    pixels: Pixels,
    scenes: CloudyScenes,
    apriori: Apriori,
    *,
    own_profiles: bool,
    kernels: bool,
) -> Fields:
    """Of the pixels that were tried. ``qa_value`` is that of the uncertainty, before any flag lowers it."""
    missed, polluted = _missed(columns, pixels, apriori)
    columns = columns.replace(total_column_uncertainty=np.hypot(columns.total_column_uncertainty, missed))
    relative, tropospheric = _relative_uncertainty(columns, missed), columns.tropospheric_column
    unsplit = np.zeros(len(pixels), bool) if tropospheric is None else np.isnan(tropospheric)
    cloudy = (columns.cloud_radiance_fraction > _MOST_CLOUD_WEIGHT) | clouds_unknown(pixels)
    cloudy &= tropospheric is not None
    seen = np.isfinite(columns.air_mass_factor)
    conditions = {
        Flag.OUTSIDE_DOMAIN: ~seen,
        Flag.LARGE_UNCERTAINTY: seen & ~(relative <= 1 - quality.USABLE_QA),
        Flag.POLLUTED: polluted,
        Flag.CLOUDY: cloudy,
        Flag.BAD_APRIORI: seen & ((own_profiles & ~apriori.usable) | (unsplit & ~cloudy)),
        Flag.HIGH_SOLAR_ZENITH: pixels.solar_zenith_deg > quality.HIGH_SOLAR_ZENITH_DEG,
        Flag.SNOW_ICE: pixels.snowy & (scenes.albedo > _BRIGHT_GROUND),
        Flag.CLOUD_FROM_REFLECTANCE: pixels.cloud_fraction_assumed & ~pixels.eclipsed,
        Flag.ECLIPSE: pixels.eclipsed,
    }
    fields = {_LEVEL2_NAMES.get(name, name): values for name, values in columns.arrays().items()} | {
        "cloud_fraction": scenes.cloud_fraction,
        "cloud_pressure": scenes.cloud_pressure_hpa,
        "cloud_albedo": scenes.cloud_albedo,
        "surface_albedo": scenes.albedo,
        "surface_pressure": scenes.pressure_hpa,
        "tropopause_pressure": apriori.tropopause_hpa,
        "no2_profile_apriori": apriori.columns,
        "pressure_edges": apriori.edges_hpa,
        "quality_flags": quality.flagged(conditions),
        "qa_value": np.nan_to_num(np.clip(1 - relative, 0, 1)),
    }
    unwanted = [] if kernels else ["averaging_kernel", "no2_profile_apriori", "pressure_edges"]
    unwanted += [] if own_profiles else ["air_mass_factor_troposphere", "air_mass_factor_stratosphere"]
    return {name: values for name, values in fields.items() if name not in unwanted}


def worth_trying(flags: np.ndarray) -> np.ndarray:
    """The indices of the pixels that may get a column. With none, the first stands in, to give the shapes."""
    sound = np.flatnonzero(flags & NO_COLUMN == 0)
    return sound if sound.size else np.zeros(1, int)


def among_all(fields: Fields, tried: np.ndarray, flags: np.ndarray) -> Fields:
    """The fields of the ``tried`` pixels among all, given the flags so far. With no column they are NaN."""
    flags = flags.astype(np.int32)
    flags[tried] |= np.where(flags[tried] & NO_COLUMN, 0, fields["quality_flags"])
    has_column = flags & NO_COLUMN == 0
    everywhere = {}
    for name, values in fields.items():
        everywhere[name] = np.full((flags.size, *values.shape[1:]), np.nan, np.float32)
        everywhere[name][tried] = values
        everywhere[name][~has_column] = np.nan
    qa_value = np.nan_to_num(everywhere["qa_value"])
    for flag, ceiling in _QA_CEILINGS.items():
        qa_value = np.where(flags & flag, np.minimum(qa_value, ceiling), qa_value)
    return everywhere | {"quality_flags": flags, "qa_value": qa_value}
