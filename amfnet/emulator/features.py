"""What the networks see of a scene.

Arrays here are (quantity, scene). The code is plain numpy. It also runs on symbolic arrays: to write the ONNX
graph, and to be fused. So it keeps to the operations that ``gating.graph.Tensor`` and
``_runtime.fusion.tracing.Traced`` know.

A change here changes the meaning of stored networks, so raise the weights' format version with it. Older
files then run by their own graphs. To fine-tune them, convert them, as ``gating.format1`` does.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from amfnet.physics.angles import OZONE_HEIGHT_KM
from amfnet.physics.layers import AEROSOL_EDGES_HPA, EDGES_HPA, N_LAYERS, layer_slope
from amfnet.physics.profiles import BAND_LATITUDES_DEG, COLUMN_GRID_DU, v7_table
from amfnet.physics.scenes import SCALARS, Scenes
from amfnet.physics.spectra import scaled_temperature
from amfnet.physics.units import EARTH_RADIUS_KM, GAS_CONSTANT, GRAVITY, MOLAR_MASS_AIR

Array = Any  #: an ndarray, or a symbolic tensor

#: Rows of Features.inputs: the layers' shares of the ozone, and their temperatures.
FRACTIONS, TEMPERATURES = slice(0, 11), slice(11, 20)
#: The row for the depth of the boundary layer, and the last row, which is that times the land fraction.
BOUNDARY_LAYER, RURAL = 30, 39
N_INPUTS = 40

SUM_LAYERS = np.ones((1, N_LAYERS))
_RADIANS = np.pi / 180
_KNOTS_DU = np.arange(-25.0, 576.0, 50.0)[:, None]  # where the TOMS V7 maps bend
_PEAK_SHARPNESS = 3.0  # of a bump in the cosine of the scattering angle, like the aerosol's forward peak
_SKY_ALBEDO = 0.15  # a floor as bright as this gives about as much light as the air above it
#: The three highest layers hold little ozone, and share one input for their temperature.
_TEMPERATURE_ROWS = np.vstack([np.eye(N_LAYERS)[:8], np.r_[np.zeros(8), np.full(3, 1 / 3)]])
#: The troposphere, the lowest stratosphere and the ozone maximum.
_SLABS = np.array([0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 3]) == np.arange(3)[:, None]
#: Layer temperatures in K -> hydrostatic heights of the layers' middles, in Earth radii.
_HEIGHTS = (np.tri(N_LAYERS) - np.eye(N_LAYERS) / 2) * (
    GAS_CONSTANT * np.log(2) / (MOLAR_MASS_AIR * GRAVITY * 1e3 * EARTH_RADIUS_KM)
)


class Air(NamedTuple):
    """The layers (11, n) over a floor."""

    ozone_du: Array  #: the part of each layer that lies above the floor
    temperature_k: Array


class Angles(NamedTuple):
    """Rows (1, n) that describe the sun and the line of sight."""

    cos_sun: Array
    sun_path: Array  #: the geometric path factors at the height of ozone
    view_path: Array
    log_sun_path: Array
    inputs: list[Array]  #: the seven rows that a network sees


class Features(NamedTuple):
    """The networks' inputs, and what turns their outputs into light."""

    inputs: Array  #: (N_INPUTS, n)
    log_geometric_amf: Array  #: the networks predict ln AMF less this
    log_illumination: Array  #: and the ozone-free ln radiance less this
    #: (3, n): DU of ozone above the floor, weighted by 1, t and t^2, for OzoneAbsorption's polynomial
    ozone_moments: Array


@cache
def _v7_matrix(quantity: str) -> np.ndarray:
    """(11, 39): the ramps' coefficients for the low band, and for each further band's difference."""
    low, mid, high = v7_table(quantity)
    ramps = np.maximum(COLUMN_GRID_DU - _KNOTS_DU, 0)
    return np.hstack([np.linalg.lstsq(ramps.T, b, rcond=None)[0].T for b in (low, mid - low, high - mid)])


def v7_terms(total_du: Array, latitude_deg: Array) -> Array:
    """Terms (39, n) in which the TOMS V7 maps are linear, from rows (1, n).

    The maps (Wellemeyer et al. 1997) are piecewise linear in the total and in |latitude|, and so sums of
    products of ramps in the two. A matrix product is far quicker in ONNX than a look-up.
    """
    ramps = np.maximum(total_du - _KNOTS_DU, 0)
    spacing = BAND_LATITUDES_DEG[1] - BAND_LATITUDES_DEG[0]
    # How far the scene has come towards each band from the one before: always all the way to the first.
    starts = np.r_[-spacing, BAND_LATITUDES_DEG[:2]]
    towards = np.clip(np.abs(latitude_deg) / spacing - starts[:, None] / spacing, 0, 1)
    return (towards.reshape(3, 1, -1) * ramps).reshape(3 * _KNOTS_DU.size, -1)


def v7_layers(quantity: str, terms: Array) -> Array:
    """TOMS V7's ``ozone`` or ``temperature`` (11, n), from ``v7_terms``."""
    return _v7_matrix(quantity) @ terms


def above_floor(layers: Array, pressure_hpa: Array) -> Array:
    """``physics.layers.profile_above`` for floors in the three lowest layers: (11, n) in DU.

    The two lowest are well mixed, so their share is linear in pressure. In the third the ozone per unit ln p
    has a slope s, and a floor at the fraction h of its height leaves (1 - h) (1 + s h / 2) of it.
    """
    lowest = np.maximum(pressure_hpa / EDGES_HPA[1] - 1, 0)
    second = np.clip(pressure_hpa / EDGES_HPA[2] - 1, 0, 1)
    height = np.maximum((np.log(EDGES_HPA[2]) - np.log(pressure_hpa)) / np.log(2), 0)
    third = (1 - height) * (1 + layer_slope(layers[1:2], layers[2:3], layers[3:4]) * height / 2)
    return np.concatenate([layers[0:3] * np.concatenate([lowest, second, third]), layers[3:N_LAYERS]])


def path_factor_of(cosine: Array) -> Array:
    """``physics.angles.path_factor``, in a form that loses no float32 digits at low sun.

    The secant of the zenith angle at the ozone's height h is 1 / sqrt(r cos^2 + 1 - r), r = (R / (R + h))^2.
    """
    ratio = (EARTH_RADIUS_KM / (EARTH_RADIUS_KM + OZONE_HEIGHT_KM)) ** 2
    return 1 / np.sqrt(cosine * cosine * ratio + (1 - ratio))


def angles_of(solar_zenith_deg: Array, viewing_zenith_deg: Array, relative_azimuth_deg: Array) -> Angles:
    """From rows (1, n) of angles at the ground; an azimuth of 0 is backscatter.

    Rayleigh light holds only the first two harmonics of the azimuth, and the networks get both:
    s cos(azimuth) and s^2 cos(2 azimuth), with s = sin(sun) sin(view).
    """
    sun, view = solar_zenith_deg * _RADIANS, viewing_zenith_deg * _RADIANS
    cos_sun, cos_view = np.cos(sun), np.cos(view)
    sines = np.sin(sun) * np.sin(view)
    first_harmonic = sines * np.cos(relative_azimuth_deg * _RADIANS)
    second_harmonic = 2 * first_harmonic * first_harmonic - sines * sines
    backscatter = cos_sun * cos_view + first_harmonic
    sun_path, view_path = path_factor_of(cos_sun), path_factor_of(cos_view)
    log_sun_path = np.log(sun_path)
    inputs = [
        cos_sun,
        log_sun_path,
        np.log(view_path),
        first_harmonic,
        second_harmonic,
        backscatter * backscatter,
        np.exp(-_PEAK_SHARPNESS * (1 + backscatter)),
    ]
    return Angles(cos_sun, sun_path, view_path, log_sun_path, inputs)


def describe(rows: Scenes, air: Air) -> Features:
    """Features from the rows (1, n) of the SCALARS, and the air. Only the last input knows of land.

    Spurr et al. (2005) give their networks the angles, albedo, pressure and column. These inputs add the
    profile, and quantities in which ln AMF is nearly linear, so that a small network will do. The geometric
    AMF is the sum of the two path factors, and the illumination the inverse of the sun's.
    """
    angles = angles_of(rows.solar_zenith_deg, rows.viewing_zenith_deg, rows.relative_azimuth_deg)
    geometric = angles.sun_path + angles.view_path
    log_pressure = np.log(rows.pressure_hpa)
    boundary_layer, troposphere = (
        np.maximum(log_pressure - np.log(top), 0) for top in AEROSOL_EDGES_HPA[1:3]
    )

    column = SUM_LAYERS @ air.ozone_du
    fractions = air.ozone_du / column
    temperature = scaled_temperature(air.temperature_k)
    warmth = fractions * temperature
    mean_temperature = SUM_LAYERS @ warmth
    mean_square = SUM_LAYERS @ (warmth * temperature)
    height = SUM_LAYERS @ (fractions * (_HEIGHTS @ air.temperature_k))
    # At low sun the path factor is 1 / sqrt(cos^2 + 2 height): the ozone's own height changes it.
    path_change = (height - OZONE_HEIGHT_KM / EARTH_RADIUS_KM) * angles.sun_path * angles.sun_path
    inputs = [
        fractions,
        _TEMPERATURE_ROWS @ temperature,
        *angles.inputs,
        rows.albedo,
        np.log(rows.albedo + _SKY_ALBEDO),
        log_pressure,
        boundary_layer,
        troposphere,
        np.log(column),
        np.sqrt(column * geometric),
        mean_temperature,
        _SLABS @ warmth,
        path_change,
        boundary_layer * rows.land_fraction,
    ]
    moments = np.concatenate([column, column * mean_temperature, column * mean_square])
    return Features(np.concatenate(inputs), np.log(geometric), -angles.log_sun_path, moments)


def expert_inputs(aerosol: int) -> np.ndarray:
    """(input, input): makes the inputs those of this aerosol, whatever the scene's land fraction."""
    choice = np.eye(N_INPUTS)
    choice[RURAL, RURAL], choice[BOUNDARY_LAYER, RURAL] = 0, aerosol
    return choice


def whole_layers(scenes: Scenes) -> tuple[Scenes, Array, Array]:
    """The scenes as rows, and the ozone and temperature of their layers (11, n): their own, or TOMS V7's."""
    rows = scenes.replace(**{name: getattr(scenes, name)[None].astype(float) for name in SCALARS})
    ozone = scenes.ozone_du.T.astype(float)
    terms = v7_terms(ozone.sum(axis=0, keepdims=True), rows.latitude_deg)
    layers = v7_layers("ozone", terms) if len(ozone) == 1 else ozone
    given = scenes.temperature_k
    temperature = v7_layers("temperature", terms) if given is None else given.T.astype(float)
    return rows, layers, temperature


def as_rows(scenes: Scenes) -> tuple[Scenes, Air]:
    """The arguments of ``describe``, for scenes given as totals or as profiles."""
    rows, layers, temperature = whole_layers(scenes)
    return rows, Air(above_floor(layers, rows.pressure_hpa), temperature)


def features_of(scenes: Scenes) -> Features:
    """``describe`` in float64."""
    return describe(*as_rows(scenes))
