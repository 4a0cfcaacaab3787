"""What the box-AMF experts see, what they learn, and their loss.

As in ``features``, arrays are (quantity, scene), and the export runs ``describe_box`` on symbolic tensors.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from amfnet.emulator.box_recipe import BOX_REGIONS, BoxRegion
from amfnet.experts.dataset import TRAINING, Rows, splits
from amfnet.experts.encoding import Encoding, Scaling
from amfnet.experts.features import Array, above_floor, angles_of, v7_layers, v7_terms
from amfnet.experts.stages import Examples
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxScenes
from amfnet.physics.layers import SEA_LEVEL_HPA
from amfnet.rt.box_model import LayerLight
from amfnet.rt.box_tables import BoxTable

_OUTPUTS = 24  # leave out under 0.01 % of a box AMF
#: An error counts by the x of its layer: a stratospheric AMF is wanted, and known, far better than a low one.
_LAYER_WEIGHTS = (0.25, 2.5), (1.0, 3.0)
_REFLECTANCE_WEIGHT = 0.15
_LOW_SUN_WEIGHTS = (80, 88), (1.0, 0.4)

# The rest shape the inputs. They need only be roughly right: the networks learn what they miss.
_RAYLEIGH_NM, _RAYLEIGH_DEPTH, _RAYLEIGH_POWER = 400.0, 0.36, -4.17  # at sea level
_ASYMMETRY = 0.7
_HORIZON_COSINE = 0.04  # the cosine that gives the air's path factor at the horizon
_SLIGHT = 0.03  # an aerosol depth, or a floor's share of the light, that hardly counts
#: The troposphere, the lowest stratosphere, the ozone maximum, and what lies above it.
_SLABS = np.array([0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 3]) == np.arange(4)[:, None]


class BoxFeatures(NamedTuple):
    """The networks' inputs, and what turns their outputs into light."""

    inputs: Array  #: (input, n)
    log_geometric_amf: Array  #: the networks predict each layer's ln AMF less this
    log_rough_reflectance: Array  #: and ln reflectance less this


def describe_box(rows: BoxScenes, ozone_coefficients: Array) -> BoxFeatures:
    """Features from rows (1, n), and ``box_air.ozone_coefficients`` (3, n) at their wavelengths.

    A box AMF is nearly the geometric AMF times the share of the light that has been below its level. So the
    networks get a two-stream estimate of the light from the floor and from the sky. With t the air's optical
    depth, and the aerosol's times (1 - asymmetry), a path of cosine m has the transmission T = m / (m + t/2),
    the sky's spherical albedo is S = t / (t + 4/3), and

        reflectance = (1 - T_sun) (1 - T_view) / S + albedo T_sun T_view / (1 - albedo S)

    Wavelength enters only through optical depths, so that ozone's bands need not be learnt.
    """
    angles = angles_of(rows.solar_zenith_deg, rows.viewing_zenith_deg, rows.relative_azimuth_deg)
    geometric = angles.sun_path + angles.view_path
    cos_view, first_harmonic = np.cos(rows.viewing_zenith_deg * (np.pi / 180)), angles.inputs[3]
    backscatter = angles.cos_sun * cos_view + first_harmonic
    sun, view = (np.sqrt(cosine * cosine + _HORIZON_COSINE**2) for cosine in (angles.cos_sun, cos_view))

    log_pressure = np.log(rows.pressure_hpa / SEA_LEVEL_HPA)
    log_air = log_pressure + _RAYLEIGH_POWER * np.log(rows.wavelength_nm / _RAYLEIGH_NM)
    air = _RAYLEIGH_DEPTH * np.exp(log_air)
    aerosol = rows.aerosol_od * box_air.AEROSOL_NM / rows.wavelength_nm
    depth = air + (1 - _ASYMMETRY) * aerosol
    down, up = (cosine / (cosine + depth / 2) for cosine in (sun, view))
    sky_albedo = depth / (depth + 4 / 3)
    floor = rows.albedo * down * up / (1 - rows.albedo * sky_albedo)
    reflectance = floor + (1 - down) * (1 - up) / sky_albedo
    log_reflectance, floor_share = np.log(reflectance), floor / reflectance

    profile = v7_layers("ozone", v7_terms(rows.ozone_du, np.array([[box_air.LATITUDE_DEG]])))
    ozone = _SLABS @ (
        above_floor(profile, rows.pressure_hpa) * (box_air.temperature_powers() @ ozone_coefficients)
    )
    column = np.ones((1, len(_SLABS))) @ ozone
    inputs = [
        *angles.inputs,
        cos_view,
        np.log(sun),
        np.log(1 + _ASYMMETRY**2 + 2 * _ASYMMETRY * backscatter),  # linear in the aerosol's ln phase function
        log_pressure,
        log_air,
        air,
        aerosol,
        np.log(aerosol + _SLIGHT),
        aerosol / (aerosol + air),
        np.exp(-(air + aerosol) / sun),
        np.exp(-(air + aerosol) / view),
        np.log(down),
        np.log(up),
        rows.albedo,
        floor_share,
        np.log(floor_share + _SLIGHT),
        log_reflectance,
        np.log(1 + ozone * geometric),
        np.log(1 + 4 * column),
        column * angles.sun_path,
        column * angles.view_path,
    ]
    return BoxFeatures(np.concatenate(inputs), np.log(geometric), log_reflectance)


def box_features(scenes: BoxScenes) -> BoxFeatures:
    """``describe_box`` in float64."""
    rows = BoxScenes(**{name: values[None].astype(float) for name, values in scenes.arrays().items()})
    return describe_box(rows, box_air.ozone_coefficients(scenes.wavelength_nm))


def box_weights(scenes: BoxScenes) -> np.ndarray:
    """Of each scene's errors in the loss. They count less beyond 80 degrees, where few retrievals go."""
    return np.interp(scenes.solar_zenith_deg, *_LOW_SUN_WEIGHTS)


def _baselines(features: BoxFeatures, layers: int) -> np.ndarray:
    return np.vstack([features.log_geometric_amf.repeat(layers, axis=0), features.log_rough_reflectance]).T


def _targets(light: LayerLight, features: BoxFeatures) -> np.ndarray:
    """(row, layer + 1): each layer's ln AMF, then ln reflectance, each less its baseline."""
    layers = light.layer_amf.shape[-1]
    values = np.column_stack([light.layer_amf.reshape(-1, layers), light.reflectance.ravel()])
    return (np.log(values, dtype=float) - _baselines(features, layers)).astype(np.float32)


def light_of(targets: np.ndarray, features: BoxFeatures) -> LayerLight:
    """What the targets (row, layer + 1) stand for."""
    values = np.exp(targets + _baselines(features, targets.shape[1] - 1))
    return LayerLight(values[:, :-1], values[:, -1])


def box_rows(tables: Mapping[BoxRegion, BoxTable], seed: int) -> Rows[BoxScenes]:
    """The rows of all four tables."""
    parts, first = [], 0
    for region, table in tables.items():
        scenes = table.atmospheres.one_per_view()
        features, (count, views) = box_features(scenes), table.exact.reflectance.shape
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
    return best_known.encoding(Scaling.standard(rows.inputs[training]), training, metric, _OUTPUTS)
