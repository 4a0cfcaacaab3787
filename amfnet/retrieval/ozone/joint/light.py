"""A pixel's light at the emulator's nodes, with its derivatives.

The pixel's radiance is I = (1 - f) I_clear + f I_cloud. With w = f I_cloud / I at each node, its Raman share
and every derivative of ln I are (1 - w) times the ground's plus w times the cloud's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.emulator.weights import Weights, WideLight
from amfnet.physics.layers import profile_above
from amfnet.physics.records import Record
from amfnet.physics.spectra import scaled_temperature
from amfnet.retrieval.ozone.sensitivity import ALBEDO_ERROR, CLOUD_FRACTION_ERROR, nudged
from amfnet.retrieval.pixels import Pixels

_PRESSURE_STEP_HPA = 40.0  # of the finite difference: about what the fit resolves
_PIXELS_A_CALL = 2032  # for layer AMFs, which take 4 kB a pixel while they are computed


@dataclass(frozen=True)
class Light(Record):
    """Arrays (pixel, node), or a change in them."""

    log_radiance: np.ndarray  #: elastic, per unit irradiance, in sr-1
    raman_share: np.ndarray

    def less(self, other: "Light", per: np.ndarray | float = 1.0) -> "Light":
        return Light(
            (self.log_radiance - other.log_radiance) / per, (self.raman_share - other.raman_share) / per
        )


@dataclass(frozen=True)
class LinearLight(Record):
    """The light, and how it responds."""

    light: Light
    #: (pixel, layer, node): d ln I per DU in each Umkehr layer, counted from 1013.25 hPa
    by_layer: np.ndarray
    by_temperature: np.ndarray  #: (pixel, node): d ln I per K in every layer
    by_cloud_pressure: Light  #: per hPa
    # What an error of one sigma in an input that is not fitted would bring.
    from_cloud_fraction: Light
    from_albedo: Light
    above_ground: np.ndarray  #: (pixel, layer): the share of each layer's ozone that lies above the ground


class _Mixed(NamedTuple):
    light: Light
    cloud_weight: np.ndarray  #: (pixel, node): w


def _light(floor: WideLight) -> Light:
    return Light(floor.log_radiance.T, floor.raman_share.T)


def _mixed(fraction: np.ndarray, clear: Light, cloud: Light) -> _Mixed:
    from_cloud = fraction[:, None] * np.exp(cloud.log_radiance)
    radiance = from_cloud + (1 - fraction[:, None]) * np.exp(clear.log_radiance)
    weight = from_cloud / radiance
    share = clear.raman_share + weight * (cloud.raman_share - clear.raman_share)
    return _Mixed(Light(np.log(radiance), share), weight)


def _by_ozone(
    weights: Weights, path: np.ndarray, temperature_k: np.ndarray, profile_du: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``by_layer`` and ``by_temperature``, from the AMFs (layer, node, pixel) of whole layers.

    The cross section is a parabola in the scaled temperature t.
    """
    basis = weights.wide_basis
    assert basis is not None
    parabola = -basis.ozone.at(basis.nodes_nm).T.astype(np.float32)  # (node, power)
    t = np.ascontiguousarray(scaled_temperature(temperature_k).T, np.float32)
    by_layer = parabola @ np.stack([np.ones_like(t), t, t * t], axis=1)
    by_layer *= path
    per_kelvin = np.diff(scaled_temperature(np.arange(2.0))).item()
    warmed_du = np.ascontiguousarray(profile_du.T) * per_kelvin
    linear, square = (np.einsum("lnp,lp->np", path, values).T for values in (warmed_du, 2 * t * warmed_du))
    return by_layer.transpose(2, 0, 1), linear * parabola[:, 1] + square * parabola[:, 2]


@dataclass(frozen=True)
class _Ozone(Record):
    """Fields of LinearLight, and the light of each floor."""

    by_layer: np.ndarray
    by_temperature: np.ndarray
    above_ground: np.ndarray
    clear: Light
    cloud: Light


def _with_layer_amfs(weights: Weights, pixels: Pixels, profile_du: np.ndarray) -> _Ozone:
    assert pixels.temperature_k is not None
    clear = weights.spectrum(pixels.clear(profile_du), jacobians=True)
    cloud = weights.spectrum(pixels.overcast(profile_du), jacobians=True)
    assert clear.layer_amf is not None and cloud.layer_amf is not None
    cloud_weight = _mixed(pixels.cloud_fraction, _light(clear), _light(cloud)).cloud_weight.T

    above_ground = profile_above(profile_du, pixels.pressure_hpa) / profile_du
    above_cloud = profile_above(profile_du, pixels.cloud_pressure_hpa) / profile_du
    path, through_cloud = clear.layer_amf, cloud.layer_amf  # These are large, and so are changed in place.
    path *= 1 - cloud_weight
    path *= np.ascontiguousarray(above_ground.T)[:, None]
    through_cloud *= cloud_weight
    through_cloud *= np.ascontiguousarray(above_cloud.T)[:, None]
    path += through_cloud
    by_layer, by_temperature = _by_ozone(weights, path, pixels.temperature_k, profile_du)
    return _Ozone(by_layer, by_temperature, above_ground, _light(clear), _light(cloud))


def linear_light(weights: Weights, pixels: Pixels, profile_du: np.ndarray) -> LinearLight:
    """For these profiles (pixel, layer), at the pixels' temperatures.

    Ozone's derivatives come from the emulator's layer AMFs: d ln I / d x = -AMF sigma(T) for the part of a
    layer above the floor. Those of cloud and ground are finite differences.
    """
    parts = [slice(first, first + _PIXELS_A_CALL) for first in range(0, max(len(pixels), 1), _PIXELS_A_CALL)]
    ozone = _Ozone.concatenate([_with_layer_amfs(weights, pixels[part], profile_du[part]) for part in parts])
    fraction, clear, cloud = pixels.cloud_fraction, ozone.clear, ozone.cloud
    light = _mixed(fraction, clear, cloud).light

    pressure = nudged(pixels.cloud_pressure_hpa, _PRESSURE_STEP_HPA, *weights.domain["pressure_hpa"])
    other_cloud = _light(weights.spectrum(pixels.scenes(pixels.cloud_albedo, pressure, profile_du)))
    albedo = nudged(pixels.albedo, ALBEDO_ERROR.where(pixels.albedo_assumed), *weights.domain["albedo"])
    other_ground = _light(weights.spectrum(pixels.scenes(albedo, pixels.pressure_hpa, profile_du)))
    other_fraction = nudged(fraction, CLOUD_FRACTION_ERROR.where(pixels.cloud_fraction_assumed), 0, 1)
    pressure_step = (pressure - pixels.cloud_pressure_hpa)[:, None]
    return LinearLight(
        light=light,
        by_layer=ozone.by_layer,
        by_temperature=ozone.by_temperature,
        by_cloud_pressure=_mixed(fraction, clear, other_cloud).light.less(light, pressure_step),
        from_cloud_fraction=_mixed(other_fraction, clear, cloud).light.less(light),
        from_albedo=_mixed(fraction, other_ground, cloud).light.less(light),
        above_ground=ozone.above_ground,
    )
