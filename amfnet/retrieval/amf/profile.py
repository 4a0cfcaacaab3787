"""``amfnet.profile_amf``: the AMF of a profile in the user's own layers."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.auxiliary.own_profiles import checked_temperatures, sound_layers, upward
from amfnet.data.units import betrayed_unit
from amfnet.emulator.box import BoxEmulator
from amfnet.errors import InputError
from amfnet.physics.gases import weak_absorber
from amfnet.physics.no2 import IN_OUR_WINDOW
from amfnet.physics.scenes import common_shape, numbers
from amfnet.physics.vertical import share_below
from amfnet.retrieval.amf.layers import USUAL_OZONE_DU, CloudyScenes, PixelLight, weighted
from amfnet.retrieval.pixels import DEFAULT_CLOUD_ALBEDO

_LEAST_POINTS, _POINTS_IN_ALL = 2, 24  # of Gauss's rule: in each layer, and in a profile of few layers
_KINDS = {"pressure_hpa": "pressure", "cloud_pressure_hpa": "pressure", "tropopause_hpa": "pressure",
          "albedo": "fraction", "cloud_fraction": "fraction", "cloud_albedo": "fraction"}  # fmt: skip


@dataclass(frozen=True)
class ProfileAmf:
    """Air mass factors of shape (...). What is by layer is (..., layer), in the order that was given.

    Attributes:
        total: Of the whole profile.
        troposphere: Of its part below the tropopause. NaN if that holds no gas.
        stratosphere: Of its part above.
        clear: Of the whole profile in the clear part of the scene.
        cloudy: And in the cloudy part, where the gas below the cloud counts but is not seen.
        cloud_radiance_fraction: The share of the light that comes from the cloudy part.
        box_amf: Of each layer, with the cloud and the temperature correction.
        averaging_kernel: `box_amf / total`.
        tropospheric_kernel: `box_amf / troposphere` below the tropopause, and 0 above.
    """

    total: np.ndarray
    troposphere: np.ndarray
    stratosphere: np.ndarray
    clear: np.ndarray
    cloudy: np.ndarray
    cloud_radiance_fraction: np.ndarray
    box_amf: np.ndarray
    averaging_kernel: np.ndarray
    tropospheric_kernel: np.ndarray


def _flattened(
    by_scene: dict[str, ArrayLike], by_layer: dict[str, ArrayLike]
) -> tuple[tuple[int, ...], dict[str, np.ndarray]]:
    """The shape (...) of the scenes, and each argument as (pixel,) or (pixel, n)."""
    arrays = {name: numbers(name, value, float) for name, value in by_scene.items()}
    arrays |= {name: np.atleast_1d(numbers(name, value, float)) for name, value in by_layer.items()}
    shapes = {name: a.shape[:-1] if name in by_layer else a.shape for name, a in arrays.items()}
    shape = common_shape(shapes)
    inner = {name: a.shape[len(shapes[name]) :] for name, a in arrays.items()}
    flat = {
        n: np.broadcast_to(a, shape + inner[n]).reshape(math.prod(shape), *inner[n])
        for n, a in arrays.items()
    }
    return shape, flat


def _scenes(given: dict[str, np.ndarray], emulator: BoxEmulator) -> CloudyScenes:
    for name, kind in _KINDS.items():
        wrong = betrayed_unit(given[name], kind)
        if wrong and not (name == "tropopause_hpa" and wrong != "Pa"):  # The tropics' is under 110 hPa.
            raise InputError(f"{name}: the values look like {wrong}")
    scenes = CloudyScenes(**{name: given[name] for name in CloudyScenes.__annotations__})
    fraction, ground_hpa = scenes.cloud_fraction, scenes.pressure_hpa
    # A clear scene may have any cloud pressure. A cloud is not below the ground, nor above the domain.
    cloud_hpa = np.clip(scenes.cloud_pressure_hpa, emulator.domain["pressure_hpa"][0], ground_hpa)
    cloud_hpa = np.where(scenes.cloud_pressure_hpa > 0, cloud_hpa, np.nan)
    unneeded = (fraction == 0) & ~(
        np.isfinite(cloud_hpa) & (scenes.cloud_albedo >= 0) & (scenes.cloud_albedo <= 1)
    )
    return scenes.replace(
        cloud_fraction=np.where((fraction >= 0) & (fraction <= 1), fraction, np.nan),
        cloud_pressure_hpa=np.where(unneeded, ground_hpa, cloud_hpa),
        cloud_albedo=np.where(unneeded, DEFAULT_CLOUD_ALBEDO, scenes.cloud_albedo),
    )


def profile_amf(
    *,
    solar_zenith_deg: ArrayLike,
    viewing_zenith_deg: ArrayLike,
    relative_azimuth_deg: ArrayLike,
    albedo: ArrayLike,
    pressure_hpa: ArrayLike,
    edges_hpa: ArrayLike,
    partial_columns: ArrayLike,
    gas: str = "no2",
    wavelength_nm: ArrayLike | None = None,
    temperature_k: ArrayLike | None = None,
    tropopause_hpa: ArrayLike = 200.0,
    cloud_fraction: ArrayLike = 0.0,
    cloud_pressure_hpa: ArrayLike | None = None,
    cloud_albedo: ArrayLike = DEFAULT_CLOUD_ALBEDO,
    ozone_du: ArrayLike = USUAL_OZONE_DU,
    aerosol_od: ArrayLike = 0.0,
    weights: str | Path | None = None,
) -> ProfileAmf:
    """The air mass factors and kernels of a weak absorber's profile, in partly cloudy scenes.

    A = sum(m c x) / sum(x) over the layers, for the box AMF m, the temperature correction c and the partial
    column x. The box AMF is (1 - w) m_clear + w m_cloud, where w is the cloud's share of the radiance.

    The arguments broadcast over the scenes (...). A scene outside `BoxEmulator.domain`, or with a negative
    partial column, gives NaN.

    Args:
        solar_zenith_deg: At the ground, like the other angles.
        viewing_zenith_deg: Of the sensor.
        relative_azimuth_deg: 0 is backscatter.
        albedo: Of the ground.
        pressure_hpa: At the ground. What the profile has below it is left out.
        edges_hpa: Pressures (..., layer + 1), from the ground up or from the top down.
        partial_columns: Amounts (..., layer) in the same order, in molecules cm-2 or any unit proportional
            to it. Not mixing ratios: multiply those by each layer's difference in pressure.
        gas: `no2`, `hcho`, `so2`, `chocho` or `bro`.
        wavelength_nm: By default, the gas's usual one.
        temperature_k: Of the layers (..., layer), for NO2 that was fitted with a cross section of 220 K.
            Without it, no correction is made.
        tropopause_hpa: Parts the troposphere from the stratosphere.
        cloud_fraction: By area, of a Lambertian cloud.
        cloud_pressure_hpa: Needed with a cloud fraction.
        cloud_albedo: That for which the cloud fraction holds.
        ozone_du: The total column. It matters below 345 nm.
        aerosol_od: At 550 nm, in the boundary layer of the clear part.
        weights: A file of box-AMF weights. By default, the shipped one.

    Returns:
        The AMFs, box AMFs and kernels.
    """
    usual_nm = weak_absorber(gas).wavelength_nm
    if temperature_k is not None and gas != "no2":
        raise InputError(f"temperature_k: the temperature correction is for no2, and not for {gas}")
    no_cloud_pressure = cloud_pressure_hpa is None
    arguments: dict[str, Any] = locals() | {
        "wavelength_nm": usual_nm if wavelength_nm is None else wavelength_nm,
        "cloud_pressure_hpa": np.nan if no_cloud_pressure else cloud_pressure_hpa,
    }
    by_scene = {name: arguments[name] for name in (*CloudyScenes.__annotations__, "tropopause_hpa")}
    by_layer = {"edges_hpa": edges_hpa, "partial_columns": partial_columns}
    shape, given = _flattened(
        by_scene, by_layer | ({} if temperature_k is None else {"temperature_k": temperature_k})
    )
    if no_cloud_pressure and (given["cloud_fraction"] > 0).any():
        raise InputError("cloud_pressure_hpa: is needed with a cloud_fraction")
    kelvin = given.get("temperature_k")
    if kelvin is not None and kelvin.shape[1] not in (1, given["partial_columns"].shape[1]):
        raise InputError(f"temperature_k: has {kelvin.shape[1]} values, and must have one for each layer")

    emulator = BoxEmulator.load(weights)
    scenes = _scenes(given, emulator)
    order = upward(gas, given["edges_hpa"], given["partial_columns"], "edges_hpa and partial_columns")
    kelvin = checked_temperatures(kelvin, order, "temperature_k")
    layers = sound_layers(given["edges_hpa"][:, order], given["partial_columns"][:, order], kelvin)
    edges = np.minimum(layers.edges_hpa, scenes.pressure_hpa[:, None])
    columns = layers.columns * (1 - share_below(layers.edges_hpa, scenes.pressure_hpa))
    below = share_below(edges, given["tropopause_hpa"])

    light = PixelLight.of(emulator, scenes, edges, max(_LEAST_POINTS, _POINTS_IN_ALL // columns.shape[1]))
    factor = 1.0 if layers.temperature_k is None else IN_OUR_WINDOW(layers.temperature_k)
    factor = factor * (layers.edges_hpa[:, 1:] < scenes.pressure_hpa[:, None])
    box_amf = light.box_amf * factor
    total, troposphere = weighted(box_amf, columns), weighted(box_amf, columns * below)
    with np.errstate(invalid="ignore", divide="ignore"):
        by_pixel = {
            "total": total,
            "troposphere": troposphere,
            "stratosphere": weighted(box_amf, columns * (1 - below)),
            "clear": weighted(light.clear.box_amf * factor, columns),
            "cloudy": weighted(light.cloudy.box_amf * factor, columns) * (np.nan if no_cloud_pressure else 1),
            "cloud_radiance_fraction": light.cloud_weight,
            "box_amf": box_amf[:, order],
            "averaging_kernel": (box_amf / total[:, None])[:, order],
            "tropospheric_kernel": (box_amf * below / troposphere[:, None])[:, order],
        }
    return ProfileAmf(**{name: values.reshape(shape + values.shape[1:]) for name, values in by_pixel.items()})
