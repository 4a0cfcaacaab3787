"""What the networks see of a scene.

Arrays here are (quantity, scene). The code is plain numpy, and the export runs this same code on symbolic
tensors to write the ONNX graph, so it keeps to the operations that ``gating.graph.Tensor`` knows.
A change here changes the meaning of stored networks. They would still run, as the file holds its own graph,
but to fine-tune them raise the weights' format version and keep the old set.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from amfnet.physics.angles import OZONE_HEIGHT_KM
from amfnet.physics.layers import AEROSOL_EDGES_HPA, EDGES_HPA, N_LAYERS, layer_slope
from amfnet.physics.profiles import COLUMN_GRID_DU, v7_table
from amfnet.physics.scenes import SCALARS, Scenes
from amfnet.physics.spectra import scaled_temperature
from amfnet.physics.units import EARTH_RADIUS_KM

Array = Any  #: an ndarray, or a symbolic tensor

SUM_LAYERS = np.ones((1, N_LAYERS))
_KNOTS_DU = np.arange(-25.0, 576.0, 50.0)[:, None]
_SLABS = np.array([[0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 3]]) == np.arange(3)[:, None]
_SLAB_MEANS = _SLABS / _SLABS.sum(axis=1, keepdims=True)
#: The rows of Features.inputs that hold the ozone fractions of the layers.
FRACTIONS = slice(0, N_LAYERS)


class Features(NamedTuple):
    inputs: Array
    log_geometric_amf: Array  #: the networks predict ln AMF less this
    log_illumination: Array  #: and the ozone-free ln radiance less this
    ozone_moments: Array  #: ozone above the floor times 1, t and t^2, for OzoneAbsorption's polynomial


@cache
def _v7_matrix(quantity: str) -> np.ndarray:
    low, mid, high = v7_table(quantity)
    ramps = np.maximum(COLUMN_GRID_DU - _KNOTS_DU, 0)
    return np.hstack([np.linalg.lstsq(ramps.T, b, rcond=None)[0].T for b in (low, mid - low, high - mid)])


def v7_terms(total_du: Array, latitude_deg: Array) -> Array:
    """Terms in which the TOMS V7 maps are linear: a matrix product is far quicker in ONNX than a look-up."""
    ramps = np.maximum(total_du - _KNOTS_DU, 0)
    poleward = np.clip(np.abs(latitude_deg) / 30 - np.array([[0.5], [1.5]]), 0, 1)
    return np.concatenate([ramps, ramps * poleward[0:1], ramps * poleward[1:2]])


def v7_layers(terms: Array) -> Array:
    return _v7_matrix("ozone") @ terms


def _above_floor(layers: Array, pressure_hpa: Array, log_pressure: Array) -> Array:
    """``physics.layers.profile_above`` for floors in the three lowest layers."""
    lowest = np.maximum(pressure_hpa / EDGES_HPA[1] - 1, 0)
    second = np.clip(pressure_hpa / EDGES_HPA[2] - 1, 0, 1)
    height = np.maximum((np.log(EDGES_HPA[2]) - log_pressure) / np.log(2), 0)
    third = (1 - height) * (1 + layer_slope(layers[1:2], layers[2:3], layers[3:4]) * height / 2)
    return np.concatenate([layers[0:3] * np.concatenate([lowest, second, third]), layers[3:N_LAYERS]])


def path_factor_of(cosine: Array) -> Array:
    """``physics.angles.path_factor``, in a form that loses no float32 digits at low sun."""
    ratio = (EARTH_RADIUS_KM / (EARTH_RADIUS_KM + OZONE_HEIGHT_KM)) ** 2
    return 1 / np.sqrt(cosine * cosine * ratio + (1 - ratio))


def describe(scene: dict[str, Array], layers: Array, terms: Array, rural: Array) -> Features:
    """Features from the rows (1, n) named in SCALARS, the profile (11, n) and its ``v7_terms``.

    Only the last input depends on ``rural``, in proportion. It lets one network learn both aerosols.
    """
    sun, view = scene["solar_zenith_deg"] * (np.pi / 180), scene["viewing_zenith_deg"] * (np.pi / 180)
    cos_sun, sin_sun, cos_view, sin_view = np.cos(sun), np.sin(sun), np.cos(view), np.sin(view)
    sun_path, view_path = path_factor_of(cos_sun), path_factor_of(cos_view)
    sines = sin_sun * sin_view
    first_harmonic = sines * np.cos(scene["relative_azimuth_deg"] * (np.pi / 180))
    second_harmonic = 2 * first_harmonic * first_harmonic - sines * sines
    backscatter = cos_sun * cos_view + first_harmonic

    log_pressure = np.log(scene["pressure_hpa"])
    aerosol = np.maximum(log_pressure - np.log(np.array(AEROSOL_EDGES_HPA[1:3]))[:, None], 0)
    above = _above_floor(layers, scene["pressure_hpa"], log_pressure)
    column = SUM_LAYERS @ above
    temperature = scaled_temperature(_v7_matrix("temperature") @ terms)
    warmth = above * temperature
    moments = np.concatenate([column, SUM_LAYERS @ warmth, SUM_LAYERS @ (warmth * temperature)])
    geometric, log_sun_path = sun_path + view_path, np.log(sun_path)
    inputs = [
        above / column,
        cos_sun,
        log_sun_path,
        np.log(view_path),
        first_harmonic,
        second_harmonic,
        backscatter * backscatter,
        np.exp(-3 * (1 + backscatter)),  # the aerosol's forward peak
        scene["albedo"],
        np.log(scene["albedo"] + 0.15),
        log_pressure,
        aerosol,
        np.log(column),
        np.sqrt(column * geometric),
        moments[1:2] / column,
        _SLAB_MEANS @ temperature,
        aerosol[0:1] * rural,
    ]
    return Features(np.concatenate(inputs), np.log(geometric), -log_sun_path, moments)


def features_of(scenes: Scenes) -> Features:
    """Features of scenes given as totals or as profiles."""
    rows = {name: getattr(scenes, name)[None].astype(float) for name in SCALARS}
    ozone = scenes.ozone_du.T.astype(float)
    terms = v7_terms(ozone.sum(axis=0, keepdims=True), rows["latitude_deg"])
    return describe(rows, v7_layers(terms) if len(ozone) == 1 else ozone, terms, rows["land_fraction"])


def profile_shape(layers: Array) -> Array:
    """Square roots of the layers' shares: the space in which a profile's novelty is measured."""
    return np.sqrt(layers / (SUM_LAYERS @ layers))
