"""Cloud fraction, or the albedo of snow and ice, from the reflectance at the window's red end."""

import numpy as np

from amfnet.physics.scenes import Scenes
from amfnet.retrieval.ozone.algorithms import Algorithm, Floors, one_floor
from amfnet.retrieval.ozone.slant import Reflectance
from amfnet.retrieval.pixels import HIDDEN_GROUND, Pixels


def _brightnesses(
    scenes: Scenes, algorithm: Algorithm, reflectance: Reflectance, albedos: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    lights = (algorithm.weights.light(scenes.replace(albedo=albedo)) for albedo in albedos)
    return tuple(algorithm.brightness(reflectance, light) for light in lights)


def matching_albedo(
    algorithm: Algorithm,
    scenes: Scenes,
    reflectance: Reflectance,
    radiance: np.ndarray,
    own: np.ndarray | None = None,
) -> np.ndarray:
    """The floor's albedo a (pixel,) that gives this radiance, in sr-1, within the weights' domain.

    Over a Lambertian floor I = I0 + a T / (1 - a S) (Dave 1964). So the cross-ratio of any four albedos is
    that of their radiances, and three known ones give the fourth. ``own`` is the radiance at the scenes' own
    albedo, if the caller has it.
    """

    low, high = np.array(algorithm.weights.domain["albedo"], np.float32)
    middle, first = (low + high) / 2, scenes.albedo
    # Of the darkest, the middle and the brightest albedo, the scene's own stands for the nearest.
    second = np.where(first < (low + middle) / 2, middle, low)
    third = np.where(first > (middle + high) / 2, middle, high)
    albedos = (first, second, third) if own is None else (second, third)
    *lit, at_second, at_third = algorithm.weights.fused(
        _brightnesses, scenes, algorithm, reflectance, albedos
    )
    at_first = lit[0] if own is None else own

    from_first = (radiance - at_first) * (at_third - at_second) * (third - first)
    from_second = (at_second - radiance) * (at_third - at_first) * (third - second)
    albedo = first + (second - first) * np.nan_to_num(from_first / (from_first + from_second))
    beyond_pole = (radiance < at_first) & (albedo > first)  # far darker than a black floor
    return np.where(beyond_pole, low, np.clip(albedo, low, high))


def matched(
    algorithm: Algorithm,
    pixels: Pixels,
    reflectance: Reflectance,
    profile_du: np.ndarray,
    floors: Floors,
    wanted: np.ndarray,
) -> tuple[Pixels, np.ndarray, np.ndarray]:
    """The pixels with the albedos and cloud fraction that give the measured brightness I, where ``wanted``.

    The effective cloud fraction is (I - I_clear) / (I_cloud - I_clear). A scene darker than the default
    ground lowers that albedo, and one brighter than the cloud raises the cloud's. Snow and ice have no
    contrast with cloud: the scene is taken as clear, and its albedo fitted.

    ``floors`` is the light of the pixels as they are given. The two masks that are also returned say whose
    ground, and whose cloud, has a new albedo.
    """
    measured = np.exp(reflectance.log_ratio)
    clear = algorithm.brightness(reflectance, floors.clear)
    cloud = algorithm.brightness(reflectance, floors.cloud)
    effective = np.where((cloud > clear) & ~pixels.snowy, (measured - clear) / (cloud - clear), 0)
    fraction = np.where(wanted & pixels.cloud_fraction_assumed, effective, pixels.cloud_fraction)
    cover = np.clip(fraction, 0, 1)

    of_ground = wanted & ((pixels.snowy & (cover < HIDDEN_GROUND)) | ((fraction < 0) & pixels.albedo_assumed))
    of_cloud = fraction > 1
    scenes = one_floor(pixels, of_cloud, profile_du)
    albedo = scenes.albedo.copy()
    if (some := np.flatnonzero(of_ground | of_cloud)).size:
        other = np.where(of_ground, cover, 0)  # the area of the floor that stays as it is
        radiance = (measured - other * cloud)[some] / (1 - other[some])
        own = np.where(of_cloud, cloud, clear)[some]
        albedo[some] = matching_albedo(algorithm, scenes[some], reflectance[some], radiance, own)
    pixels = pixels.replace(
        albedo=np.where(of_cloud, pixels.albedo, albedo),
        cloud_albedo=np.where(of_cloud, albedo, pixels.cloud_albedo),
        cloud_fraction=cover,
    )
    return pixels, of_ground, of_cloud


def from_reflectance(
    algorithm: Algorithm, pixels: Pixels, reflectance: Reflectance, profile_du: np.ndarray
) -> Pixels:
    """All the pixels, ``matched`` to their brightness under these profiles (pixel, layer)."""
    floors = algorithm.floors(pixels, profile_du)
    return matched(algorithm, pixels, reflectance, profile_du, floors, np.ones(len(pixels), bool))[0]
