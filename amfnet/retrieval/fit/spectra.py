"""From raw radiances to what a fit takes: their logarithms and weights, on the detector row's own grid."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record

LEAST_GOOD_SHARE = 0.7  # of a row's channels; with fewer a pixel is not fitted
_GREATEST_WEIGHT = 1e16  # a signal-to-noise ratio beyond 1e8 is a fill value


@dataclass(frozen=True)
class Spectra(Record):
    """Float32 arrays (row, scanline, channel), which are 0 in a channel that is left out."""

    values: np.ndarray  #: ln(radiance / reference)
    weights: np.ndarray
    noise_stated: np.ndarray  #: (row, scanline): the weights are inverse variances; else they are all 1


def clipped(signal: np.ndarray) -> np.ndarray:
    """The mask (..., channel) of saturated channels: those that share a spectrum's highest value."""
    highest = signal == np.fmax.reduce(signal, axis=-1, keepdims=True)
    return highest & (np.count_nonzero(highest, axis=-1, keepdims=True) > 1)


def log_spectra(
    radiance: np.ndarray, noise: np.ndarray | None, log_reference: np.ndarray, fitted: np.ndarray
) -> Spectra:
    """Radiance and its noise are (row, scanline, channel), in one unit. The others are (row, channel).

    A channel is left out if it is not ``fitted``, not positive and finite, or clipped; and, in a spectrum
    with usable noise, if it has none.
    """
    with np.errstate(all="ignore"):
        # Dividing first keeps the logarithm small, where float32 is fine enough.
        values = np.log(radiance * np.exp(-log_reference)[:, None], dtype=np.float32, order="C")
        good = np.isfinite(values) & fitted[:, None] & ~clipped(radiance)
        if noise is None:
            return Spectra(np.where(good, values, 0), good.astype(np.float32), np.zeros(good.shape[:2], bool))
        inverse_variance = np.square(radiance / noise, dtype=np.float32, order="C")
    known = good & (inverse_variance < _GREATEST_WEIGHT) & (noise > 0)
    stated = known.sum(axis=-1) >= LEAST_GOOD_SHARE * good.sum(axis=-1)
    weights = np.where(stated[..., None], np.where(known, inverse_variance, 0), good)
    return Spectra(np.where(weights > 0, values, 0), weights, stated)
