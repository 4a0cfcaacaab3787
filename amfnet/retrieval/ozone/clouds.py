"""Cloud fraction, or the albedo of snow and ice, from the reflectance near 335 nm."""

import numpy as np

from amfnet.physics.scenes import select
from amfnet.retrieval.ozone.forward import Forward, Pixels


def needs_reflectance(pixels: Pixels) -> np.ndarray:
    """Pixels with no cloud fraction, and snowy ones with no albedo."""
    return pixels["cloud_fraction_assumed"] | (pixels["snowy"] & pixels["albedo_assumed"])


def _matching_albedo(
    forward: Forward, pixels: Pixels, profile_du: np.ndarray, cloudy: bool, radiance: np.ndarray
) -> np.ndarray:
    """Invert I = I0 + a T / (1 - a S): the cross-ratios of four albedos and of their radiances are equal."""
    low, high = forward.emulator.domain["albedo"]
    name = "cloud_albedo" if cloudy else "albedo"
    dark, grey, white = (
        forward.brightness(
            pixels, forward.light(pixels | {name: np.full_like(radiance, albedo)}, profile_du, cloudy)
        )
        for albedo in (low, (low + high) / 2, high)
    )
    radiance = np.clip(radiance, dark, white)
    above, below = (radiance - dark) * (white - grey), (white - radiance) * (grey - dark)
    return np.clip(low + (high - low) * np.nan_to_num(above / (above + below)), low, high)


def from_reflectance(forward: Forward, pixels: Pixels, profile_du: np.ndarray) -> Pixels:
    """The albedos and cloud fraction that give the measured brightness.

    Snow and ice have no contrast with cloud: the scene is taken as clear, and its albedo fitted. Elsewhere
    the brightness sets the cloud fraction. A scene darker than the default ground lowers that albedo, and one
    brighter than the cloud raises the cloud's.
    """
    measured, snowy = np.exp(pixels["brightness"]), pixels["snowy"]
    clear, cloud = (forward.brightness(pixels, light) for light in forward.lights(pixels, profile_du))
    fraction = np.where(cloud > clear, (measured - clear) / (cloud - clear), 0)
    fraction = np.where(pixels["cloud_fraction_assumed"], fraction * ~snowy, pixels["cloud_fraction"])
    found = {name: pixels[name].copy() for name in ("albedo", "cloud_albedo")} | {
        "cloud_fraction": np.clip(fraction, 0, 1)
    }
    cover = found["cloud_fraction"]
    cases = (
        (
            "albedo",
            (snowy & (cover < 0.95)) | ((fraction < 0) & pixels["albedo_assumed"]),
            (measured - cover * cloud) / (1 - cover),
        ),
        ("cloud_albedo", fraction > 1, measured),
    )
    for name, which, radiance in cases:
        if which.any():
            arguments = select(pixels, which), profile_du[which], name == "cloud_albedo", radiance[which]
            found[name][which] = _matching_albedo(forward, *arguments)
    return found
