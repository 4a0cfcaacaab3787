"""The effective cloud fraction, or the albedo of snow and ice, that gives a pixel its reflectance."""

import numpy as np

from amfnet.emulator.box import BoxEmulator
from amfnet.retrieval.amf.layers import CloudyScenes
from amfnet.retrieval.pixels import HIDDEN_GROUND, Pixels

_LEAST_CONTRAST = 0.05  # between the reflectances of cloud and ground, for a cloud fraction to be told


def _matching_albedo(emulator: BoxEmulator, scenes: CloudyScenes, reflectance: np.ndarray) -> np.ndarray:
    """The floor's albedo a, from R = R0 + a T / (1 - a S) (Dave 1964) through the albedos 0, 1/2 and 1."""
    dark, grey, white = (
        scenes.replace(albedo=np.full(len(scenes), albedo)).reflectance(emulator) for albedo in (0, 0.5, 1)
    )
    reflectance = np.clip(reflectance, dark, white)
    above_dark, below_white = (reflectance - dark) * (white - grey), (white - reflectance) * (grey - dark)
    return np.nan_to_num(above_dark / (above_dark + below_white))


def _both_parts(emulator: BoxEmulator, scenes: CloudyScenes) -> tuple[np.ndarray, np.ndarray]:
    return scenes.reflectance(emulator), scenes.overcast().reflectance(emulator)


def from_reflectance(
    emulator: BoxEmulator, pixels: Pixels, reflectance: np.ndarray, wavelength_nm: float
) -> Pixels:
    """The pixels, with what level 1 lacks of clouds and snow taken from the measured reflectance R.

    The effective cloud fraction is (R - R_clear) / (R_cloud - R_clear). A scene darker than the default
    ground lowers that albedo, and one brighter than the cloud raises the cloud's. Snow and ice have no
    contrast with cloud: the scene is taken as clear, and its albedo fitted.
    """
    which = np.flatnonzero(pixels.needs_reflectance & np.isfinite(reflectance) & ~pixels.eclipsed)
    if not which.size:
        return pixels
    part, measured = pixels[which], reflectance[which]
    scenes = CloudyScenes.of(part, wavelength_nm)
    clear, cloud = _both_parts(emulator, scenes)
    effective = np.where(cloud > clear, (measured - clear) / (cloud - clear), 0)
    fraction = np.where(part.cloud_fraction_assumed, effective * ~part.snowy, part.cloud_fraction)
    cover = np.clip(fraction, 0, 1)

    ground = (part.snowy & (cover < HIDDEN_GROUND)) | ((fraction < 0) & part.albedo_assumed)
    from_ground = (measured - cover * cloud) / (1 - cover)
    part.albedo[ground] = _matching_albedo(emulator, scenes[ground], from_ground[ground])
    bright = fraction > 1
    part.cloud_albedo[bright] = _matching_albedo(emulator, scenes.overcast()[bright], measured[bright])
    return pixels.updated(which, part.replace(cloud_fraction=cover))


def with_other_albedo(emulator: BoxEmulator, scenes: CloudyScenes, albedo: np.ndarray) -> CloudyScenes:
    """The scenes over another ground, with the cloud fraction that keeps their reflectance.

    An effective cloud fraction was found from the reflectance and an albedo, and holds only with that albedo.
    Where ``albedo`` is NaN, nothing changes.
    """
    changed = scenes.replace(albedo=np.where(np.isnan(albedo), scenes.albedo, albedo))
    (old, cloud), new = _both_parts(emulator, scenes), changed.reflectance(emulator)
    reflectance = old + scenes.cloud_fraction * (cloud - old)
    told = np.isfinite(albedo) & (cloud - new > _LEAST_CONTRAST)
    fraction = np.clip((reflectance - new) / np.maximum(cloud - new, _LEAST_CONTRAST), 0, 1)
    return changed.replace(cloud_fraction=np.where(told, fraction, scenes.cloud_fraction))
