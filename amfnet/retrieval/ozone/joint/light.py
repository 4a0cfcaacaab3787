"""A pixel's light at the emulator's nodes, with its derivatives.

The pixel's radiance is I = (1 - f) I_clear + f I_cloud. With w = f I_cloud / I at each node, its Raman share
and every derivative of ln I are (1 - w) times the ground's plus w times the cloud's.

The pixel is the last axis, and the code is fused, so it keeps to what ``_runtime.fusion`` takes.
"""

from typing import NamedTuple

import numpy as np

from amfnet._runtime.fusion.tracing import affine, contracted
from amfnet.emulator.features import above_floor
from amfnet.emulator.light import WideLight
from amfnet.emulator.weights import Weights
from amfnet.physics.spectra import scaled_temperature
from amfnet.retrieval.ozone.sensitivity import ALBEDO_ERROR, CLOUD_FRACTION_ERROR, nudged
from amfnet.retrieval.pixels import Pixels

_PRESSURE_STEP_HPA = 40.0  # of the finite difference: about what the fit resolves


class Light(NamedTuple):
    """Arrays (node, pixel), or a change in them."""

    log_radiance: np.ndarray  #: elastic, per unit irradiance, in sr-1
    raman_share: np.ndarray

    def less(self, other: "Light") -> "Light":
        return Light(self.log_radiance - other.log_radiance, self.raman_share - other.raman_share)


class LinearLight(NamedTuple):
    """The light, and how it responds."""

    light: Light
    #: (layer, node, pixel): d ln I per DU in each Umkehr layer, counted from 1013.25 hPa
    by_layer: np.ndarray
    by_temperature: np.ndarray  #: (node, pixel): d ln I per K in every layer
    by_cloud_pressure: Light  #: per hPa
    # What an error of one sigma in an input that is not fitted would bring.
    from_cloud_fraction: Light
    from_albedo: Light
    above_ground: np.ndarray  #: (layer, pixel): the share of each layer's ozone that lies above the ground


class _Mixed(NamedTuple):
    light: Light
    cloud_weight: np.ndarray  #: (node, pixel): w


def _mixed(fraction: np.ndarray, clear: WideLight, cloud: WideLight) -> _Mixed:
    from_cloud = fraction * np.exp(cloud.log_radiance)
    radiance = from_cloud + (1 - fraction) * np.exp(clear.log_radiance)
    weight = from_cloud / radiance
    share = clear.raman_share + weight * (cloud.raman_share - clear.raman_share)
    return _Mixed(Light(np.log(radiance), share), weight)


def _by_ozone(
    weights: Weights, path: np.ndarray, temperature_k: np.ndarray, layers_du: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``by_layer`` and ``by_temperature``, from the AMFs (layer, node, pixel) of whole layers.

    The cross section is a parabola in the scaled temperature t.
    """
    basis = weights.wide_basis
    assert basis is not None
    parabola = -basis.ozone.at(basis.nodes_nm).T  # (node, power)
    t = scaled_temperature(temperature_k)
    powers = np.stack([t, t * t], axis=1)
    absorption = np.stack([affine(parabola[:, 1:], of_layer, parabola[:, :1]) for of_layer in powers])
    warmed_du = layers_du[:, None] * np.diff(scaled_temperature(np.arange(2.0))).item()
    linear, square = contracted(path, warmed_du), contracted(path, 2 * t[:, None] * warmed_du)
    return absorption * path, linear * parabola[:, 1:2] + square * parabola[:, 2:3]


def linear_light(weights: Weights, pixels: Pixels, profile_du: np.ndarray) -> LinearLight:
    """For these profiles (pixel, layer), at the pixels' temperatures.

    Ozone's derivatives come from the emulator's layer AMFs: d ln I / d x = -AMF sigma(T) for the part of a
    layer above the floor. Those of cloud and ground are finite differences.
    """
    clear = weights.spectrum(pixels.clear(profile_du), jacobians=True)
    cloud = weights.spectrum(pixels.overcast(profile_du), jacobians=True)
    assert clear.layer_amf is not None and cloud.layer_amf is not None and pixels.temperature_k is not None
    fraction, layers_du = pixels.cloud_fraction, profile_du.T
    light, cloud_weight = _mixed(fraction, clear, cloud)

    above_ground = above_floor(layers_du, pixels.pressure_hpa[None]) / layers_du
    above_cloud = above_floor(layers_du, pixels.cloud_pressure_hpa[None]) / layers_du
    path = clear.layer_amf * (1 - cloud_weight) * above_ground[:, None]
    path = path + cloud.layer_amf * cloud_weight * above_cloud[:, None]
    by_layer, by_temperature = _by_ozone(weights, path, pixels.temperature_k.T, layers_du)

    pressure = nudged(pixels.cloud_pressure_hpa, _PRESSURE_STEP_HPA, *weights.domain["pressure_hpa"])
    other_cloud = weights.spectrum(pixels.scenes(pixels.cloud_albedo, pressure, profile_du))
    albedo = nudged(pixels.albedo, ALBEDO_ERROR.where(pixels.albedo_assumed), *weights.domain["albedo"])
    other_ground = weights.spectrum(pixels.scenes(albedo, pixels.pressure_hpa, profile_du))
    other_fraction = nudged(fraction, CLOUD_FRACTION_ERROR.where(pixels.cloud_fraction_assumed), 0, 1)
    by_step = _mixed(fraction, clear, other_cloud).light.less(light)
    return LinearLight(
        light=light,
        by_layer=by_layer,
        by_temperature=by_temperature,
        by_cloud_pressure=Light(*(change / (pressure - pixels.cloud_pressure_hpa) for change in by_step)),
        from_cloud_fraction=_mixed(other_fraction, clear, cloud).light.less(light),
        from_albedo=_mixed(fraction, other_ground, cloud).light.less(light),
        above_ground=above_ground,
    )
