"""The measured spectra, as the joint fit takes them."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.spectra import log_spectra

_LEAST_NOISE = 2e-4  # assumed of a spectrum with no stated noise, however well it fits
#: No channel weighs more than so many times its better neighbour. A bright spike has a high signal-to-noise
#: ratio, and would otherwise pull the fit to itself.
_GREATEST_WEIGHT_RATIO = 2.0
_CHANNEL_MULTIPLE = 16  # float32 numbers in a SIMD vector


@dataclass(frozen=True)
class Spectra(Record):
    """Measured spectra: arrays (pixel, channel), but where noted. Bad channels pad them at the red end."""

    row: np.ndarray  #: (pixel,)
    log_ratio: np.ndarray  #: ln(radiance / irradiance); 0 in a bad channel
    variance: np.ndarray  #: of that, from noise; infinite in a bad channel
    dimness: np.ndarray  #: the spectrum's mean radiance in the DOAS window, over the channel's
    # What the DOAS fit found (pixel,): the joint fit starts from these.
    shift_nm: np.ndarray
    offset: np.ndarray


def padded_channels(count: int) -> int:
    """The length of the joint fit's arrays for so many channels: whole SIMD vectors."""
    return -(-count // _CHANNEL_MULTIPLE) * _CHANNEL_MULTIPLE


def _by_pixel(values: np.ndarray, padding: float) -> np.ndarray:
    """(row, scanline, channel) -> (pixel, padded channel), in float32."""
    rows, scanlines, channels = values.shape
    result = np.full((scanlines, rows, padded_channels(channels)), padding, np.float32)
    result[..., :channels] = values.swapaxes(0, 1)
    return result.reshape(rows * scanlines, -1)


def _capped(weights: np.ndarray) -> np.ndarray:
    beside = np.zeros_like(weights)
    beside[..., 1:] = weights[..., :-1]
    beside[..., :-1] = np.maximum(beside[..., :-1], weights[..., 1:])
    return np.where(beside > 0, np.minimum(weights, _GREATEST_WEIGHT_RATIO * beside), weights)


def measured_spectra(
    log_sun: np.ndarray,
    fitted: np.ndarray,
    in_doas_window: np.ndarray,
    radiance: np.ndarray,
    noise: np.ndarray | None,
    doas: Fit,
) -> Spectra:
    """Radiance and noise are (row, scanline, channel), and the arrays before them (row, channel).

    Where no noise is stated it is taken to be shot noise, of the size of the DOAS fit's residual.
    """
    measured = log_spectra(radiance, noise, log_sun, fitted)
    good = measured.weights > 0
    with np.errstate(all="ignore"):
        radiance = np.where(good, radiance, 0)
        counted = good & in_doas_window[:, None]
        mean = np.sum(radiance, axis=-1, where=counted, dtype=float) / counted.sum(axis=-1)
        dimness = np.where(good, mean.astype(np.float32)[..., None] / radiance, 0).astype(np.float32)
        shot_variance = np.maximum(doas.rms, _LEAST_NOISE)[..., None] ** 2 * dimness
        weights = np.where(measured.noise_stated[..., None], measured.weights, 1 / shot_variance)
        variance = 1 / _capped(np.where(good, weights, 0))
    rows, scanlines = doas.rms.shape
    return Spectra(
        row=np.tile(np.arange(rows), scanlines),
        log_ratio=_by_pixel(measured.values, 0),
        variance=_by_pixel(variance, np.inf),
        dimness=_by_pixel(dimness, 0),
        shift_nm=by_pixel(doas.shift_nm),
        offset=by_pixel(doas.offset),
    )
