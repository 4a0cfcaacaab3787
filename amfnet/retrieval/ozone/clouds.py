"""Cloud fraction, or the albedo of snow and ice, from the reflectance at the window's red end."""

import numpy as np

from amfnet.physics.scenes import Scenes
from amfnet.retrieval.ozone.algorithms import Algorithm
from amfnet.retrieval.ozone.slant import Reflectance
from amfnet.retrieval.pixels import Pixels

_HIDDEN_GROUND = 0.95  # under more cloud than this, the ground's albedo cannot be told


def needs_reflectance(pixels: Pixels) -> np.ndarray:
    """Pixels with no cloud fraction, and snowy ones with no albedo."""
    return pixels.cloud_fraction_assumed | (pixels.snowy & pixels.albedo_assumed)


def matching_albedo(
    algorithm: Algorithm, scenes: Scenes, reflectance: Reflectance, radiance: np.ndarray
) -> np.ndarray:
    """The floor's albedo a (pixel,) that gives this radiance, in sr-1.

    Over a Lambertian floor I = I0 + a T / (1 - a S) (Dave 1964). So the cross-ratio of any four albedos is
    that of their radiances, and three known ones give the fourth.
    """

    def brightness(albedo: float) -> np.ndarray:
        light = algorithm.weights.light(scenes.replace(albedo=np.full_like(radiance, albedo)))
        return algorithm.brightness(reflectance, light)

    low, high = algorithm.weights.domain["albedo"]
    dark, grey, white = brightness(low), brightness((low + high) / 2), brightness(high)
    radiance = np.clip(radiance, dark, white)
    above_dark = (radiance - dark) * (white - grey)
    below_white = (white - radiance) * (grey - dark)
    share = np.nan_to_num(above_dark / (above_dark + below_white))
    return np.clip(low + (high - low) * share, low, high)


def from_reflectance(
    algorithm: Algorithm, pixels: Pixels, reflectance: Reflectance, profile_du: np.ndarray
) -> Pixels:
    """The pixels with the albedos and cloud fraction that give the measured brightness I.

    The effective cloud fraction is (I - I_clear) / (I_cloud - I_clear). A scene darker than the default
    ground lowers that albedo, and one brighter than the cloud raises the cloud's. Snow and ice have no
    contrast with cloud: the scene is taken as clear, and its albedo fitted.
    """
    measured = np.exp(reflectance.log_ratio)
    floors = algorithm.floors(pixels, profile_du)
    clear = algorithm.brightness(reflectance, floors.clear)
    cloud = algorithm.brightness(reflectance, floors.cloud)
    effective = np.where(cloud > clear, (measured - clear) / (cloud - clear), 0)
    fraction = np.where(pixels.cloud_fraction_assumed, effective * ~pixels.snowy, pixels.cloud_fraction)
    cover = np.clip(fraction, 0, 1)

    albedo, cloud_albedo = pixels.albedo.copy(), pixels.cloud_albedo.copy()
    fit_ground = (pixels.snowy & (cover < _HIDDEN_GROUND)) | ((fraction < 0) & pixels.albedo_assumed)
    if fit_ground.any():
        from_ground = (measured - cover * cloud) / (1 - cover)
        scenes = pixels.clear(profile_du)[fit_ground]
        albedo[fit_ground] = matching_albedo(
            algorithm, scenes, reflectance[fit_ground], from_ground[fit_ground]
        )
    fit_cloud = fraction > 1
    if fit_cloud.any():
        scenes = pixels.overcast(profile_du)[fit_cloud]
        cloud_albedo[fit_cloud] = matching_albedo(
            algorithm, scenes, reflectance[fit_cloud], measured[fit_cloud]
        )
    return pixels.replace(albedo=albedo, cloud_albedo=cloud_albedo, cloud_fraction=cover)
