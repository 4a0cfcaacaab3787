"""What the box-AMF experts see, what they learn, and their loss.

As in ``features``, arrays are (quantity, scene), and the export runs ``describe_box`` on symbolic tensors.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from amfnet.emulator.box_recipe import BOX_REGIONS, BoxRegion
from amfnet.emulator.encoding import Encoding, Scaling
from amfnet.emulator.features import Array, above_floor, angles_of, v7_layers, v7_terms
from amfnet.experts.box_estimate import ASYMMETRY, SLABS, Estimate, Medium, estimate
from amfnet.experts.dataset import TRAINING, Rows, splits
from amfnet.experts.stages import Examples
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxScenes
from amfnet.physics.layers import SEA_LEVEL_HPA
from amfnet.rt.box_model import LayerLight
from amfnet.rt.box_tables import BoxTable

_OUTPUTS = 24  # leave out under 0.01 % of a box AMF
#: An error counts by the x of its layer: a low AMF is uncertain anyway, and few absorbers lie at the top.
_LAYER_WEIGHTS = (0.1, 0.5, 6.0, 9.0), (1.0, 2.5, 3.0, 1.5)
_REFLECTANCE_WEIGHT = 0.15
_INPUT_SPREAD = 0.25  # small inputs start a network nearly linear, and it then interpolates better
_LOW_SUN_WEIGHTS = (80, 86), (1.0, 0.25)

_RAYLEIGH_NM, _RAYLEIGH_DEPTH, _RAYLEIGH_POWER = 400.0, 0.36, -4.17  # a power law will do, at sea level
_SHOWN_X = (0.005, 0.06, 0.3, 1.5, 10.0)  # where the networks are shown the estimate's light


class BoxFeatures(NamedTuple):
    """The networks' inputs, and what turns their outputs into light."""

    inputs: Array  #: (input, n)
    rough: Estimate  #: the networks predict the logarithm of the true light over this


def describe_box(rows: BoxScenes, ozone_coefficients: Array, levels: int) -> BoxFeatures:
    """Features from rows (1, n), and ``box_air.ozone_coefficients`` (3, n) at their wavelengths.

    Wavelength enters only through optical depths, so that ozone's bands need not be learnt.
    """
    angles = angles_of(rows.solar_zenith_deg, rows.viewing_zenith_deg, rows.relative_azimuth_deg)
    cos_view, first_harmonic = np.cos(rows.viewing_zenith_deg * (np.pi / 180)), angles.inputs[3]
    backscatter = angles.cos_sun * cos_view + first_harmonic

    log_pressure = np.log(rows.pressure_hpa)
    log_air = log_pressure + _RAYLEIGH_POWER * np.log(rows.wavelength_nm / _RAYLEIGH_NM)
    air = _RAYLEIGH_DEPTH / SEA_LEVEL_HPA * np.exp(log_air)
    aerosol = rows.aerosol_od * box_air.AEROSOL_NM / rows.wavelength_nm
    profile = v7_layers("ozone", v7_terms(rows.ozone_du, np.array([[box_air.LATITUDE_DEG]])))
    per_du = box_air.temperature_powers() @ ozone_coefficients
    ozone = SLABS @ (above_floor(profile, rows.pressure_hpa) * per_du)
    medium = Medium(
        angles.cos_sun,
        cos_view,
        backscatter,
        rows.albedo,
        log_pressure,
        air,
        aerosol,
        SLABS @ (profile * per_du),
    )
    rough = estimate(medium, levels)
    below = np.eye(levels - 1)[np.searchsorted(box_air.edges(levels)[1:], _SHOWN_X)] @ rough.below

    inputs = [
        *angles.inputs,
        cos_view,
        np.log(1 + ASYMMETRY**2 + 2 * ASYMMETRY * backscatter),  # linear in the aerosol's ln phase function
        log_pressure,
        log_air,
        air,
        aerosol,
        aerosol / (aerosol + air),
        np.exp(-(air + aerosol) * angles.sun_path),
        np.exp(-(air + aerosol) * angles.view_path),
        rows.albedo,
        rough.floor / below,
        below[1 : len(_SHOWN_X) - 1] / rough.reflectance,
        np.log(1 + ozone * (angles.sun_path + angles.view_path)),
    ]
    return BoxFeatures(np.concatenate(inputs), rough)


def box_features(scenes: BoxScenes, levels: int) -> BoxFeatures:
    """``describe_box`` in float64."""
    rows = BoxScenes(**{name: values[None].astype(float) for name, values in scenes.arrays().items()})
    return describe_box(rows, box_air.ozone_coefficients(scenes.wavelength_nm), levels)


def box_weights(scenes: BoxScenes) -> np.ndarray:
    """Of each scene's errors in the loss. They count less beyond 80 degrees, where few retrievals go."""
    return np.interp(scenes.solar_zenith_deg, *_LOW_SUN_WEIGHTS)


def _baselines(features: BoxFeatures) -> np.ndarray:
    return np.vstack([features.rough.layer_amf, features.rough.reflectance]).T


def _targets(light: LayerLight, features: BoxFeatures) -> np.ndarray:
    """(row, layer + 1): the logarithm of each layer's AMF, then of the reflectance, over its estimate."""
    layers = light.layer_amf.shape[-1]
    values = np.column_stack([light.layer_amf.reshape(-1, layers), light.reflectance.ravel()])
    return np.log(values / _baselines(features)).astype(np.float32)


def light_of(targets: np.ndarray, features: BoxFeatures) -> LayerLight:
    """What the targets (row, layer + 1) stand for."""
    values = np.exp(targets) * _baselines(features)
    return LayerLight(values[:, :-1], values[:, -1])


def box_rows(tables: Mapping[BoxRegion, BoxTable], seed: int) -> Rows[BoxScenes]:
    """The rows of all four tables."""
    parts, first = [], 0
    for region, table in tables.items():
        scenes = table.atmospheres.one_per_view()
        count, views, layers = table.exact.layer_amf.shape
        features = box_features(scenes, layers + 1)
        rows = Rows(
            scenes=scenes,
            inputs=features.inputs.T.astype(np.float32),
            exact=_targets(table.exact, features),
            draft=_targets(table.exact if table.draft is None else table.draft, features),
            weights=box_weights(scenes),
            region=np.full(len(scenes), BOX_REGIONS.index(region)),
            atmosphere=(first + np.arange(count)).repeat(views),
            split=splits(table.paired, seed).repeat(views),
            adaptive=np.zeros(len(scenes), bool),
        )
        parts.append(rows)
        first += count
    return Rows.concatenate(parts)


def box_encoding(rows: Rows[BoxScenes]) -> Encoding:
    """The loss is a weighted rms over the layers, in per cent of their AMFs."""
    training, x = rows.pool(TRAINING), box_air.edges(rows.exact.shape[1])
    weights = np.interp(x[1:], *_LAYER_WEIGHTS)
    metric = np.diag(100 * np.r_[weights / np.linalg.norm(weights), _REFLECTANCE_WEIGHT])
    best_known = Examples(rows.inputs, np.where(rows.paired[:, None], rows.exact, rows.draft), rows.weights)
    mean, scale = Scaling.standard(rows.inputs[training])
    return best_known.encoding(Scaling(mean, scale / _INPUT_SPREAD), training, metric, _OUTPUTS)
