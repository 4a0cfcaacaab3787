"""Noise, and the ordinary faults of an instrument, laid on clean level 1. The input is never changed."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from amfnet.physics.window import OZONE_WINDOW


def _with_radiance(level1: xr.Dataset, values: np.ndarray) -> xr.Dataset:
    return level1.assign(radiance=level1["radiance"].copy(data=values.astype(level1["radiance"].dtype)))


def with_noise(level1: xr.Dataset, seed: int) -> xr.Dataset:
    """Add the Gaussian noise that ``radiance_noise`` states."""
    noise = level1["radiance_noise"].values
    return _with_radiance(
        level1, level1["radiance"].values + noise * np.random.default_rng(seed).normal(size=noise.shape)
    )


def with_stray_light(level1: xr.Dataset, share: float) -> xr.Dataset:
    """Add to every channel of a pixel this share of its mean radiance at 325-335 nm."""
    in_window = level1["wavelength"].copy(data=OZONE_WINDOW.contains(level1["wavelength"].values))
    mean = level1["radiance"].where(in_window).mean("spectral_channel")
    return _with_radiance(level1, (level1["radiance"] + share * mean).values)


def with_misstated_slit(level1: xr.Dataset, factor: float) -> xr.Dataset:
    """State each slit as this many times its true width."""
    return level1.assign(slit_fwhm=level1["slit_fwhm"].copy(data=level1["slit_fwhm"].values * factor))


def with_shift(level1: xr.Dataset, shift_nm: float) -> xr.Dataset:
    """Label the radiance's wavelengths too high by this much, and the irradiance's rightly."""
    true = level1["wavelength"]
    return level1.assign(wavelength=true.copy(data=true.values + shift_nm), irradiance_wavelength=true)


def with_spike(level1: xr.Dataset, factor: float, seed: int = 0) -> xr.Dataset:
    """Multiply one random channel at 325-335 nm of each pixel. Its stated noise stays as it was."""
    radiance = level1["radiance"].values
    lots = np.random.default_rng(seed).random(radiance.shape) * OZONE_WINDOW.contains(
        level1["wavelength"].values
    )
    return _with_radiance(level1, np.where(lots == lots.max(axis=-1, keepdims=True), factor, 1) * radiance)


def with_tilt(level1: xr.Dataset, per_nm: float) -> xr.Dataset:
    """An error in the radiance's calibration that is 0 at 330 nm, and grows by this share in each nm."""
    gain = 1 + per_nm * (level1["wavelength"].values - OZONE_WINDOW.centre_nm)
    return _with_radiance(level1, gain * level1["radiance"].values)


#: Of sizes that real instruments have.
FAULTS: dict[str, Callable[[xr.Dataset], xr.Dataset]] = {
    "2.5 % of stray light": partial(with_stray_light, share=0.025),
    "slit stated 12 % too wide": partial(with_misstated_slit, factor=1.12),
    "slit stated 12 % too narrow": partial(with_misstated_slit, factor=0.88),
    "radiance shifted by +0.12 nm": partial(with_shift, shift_nm=0.12),
    "radiance shifted by -0.12 nm": partial(with_shift, shift_nm=-0.12),
    "a sixfold spike": partial(with_spike, factor=6),
    "calibration tilted by 0.3 % a nm": partial(with_tilt, per_nm=0.003),
}
