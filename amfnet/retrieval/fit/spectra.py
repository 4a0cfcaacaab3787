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


def _count(mask: np.ndarray) -> np.ndarray:
    """Along the last axis; several times as fast as numpy's own ways."""
    return np.einsum("...c->...", mask.view(np.uint8), dtype=np.uint16)


def clipped(signal: np.ndarray) -> np.ndarray:
    """The mask (..., channel) of saturated channels: those that share a spectrum's highest value."""
    highest = signal == np.fmax.reduce(signal, axis=-1, keepdims=True)
    highest[_count(highest) < 2] = False
    return highest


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
        stated, weights = np.zeros(good.shape[:2], bool), np.empty_like(values)
        if noise is not None:
            np.square(np.divide(radiance, noise, out=weights), out=weights)
            known = good & (weights < _GREATEST_WEIGHT) & (weights > 0) & (noise > 0)
            stated = _count(known) >= LEAST_GOOD_SHARE * _count(good)
            known[~stated] = good[~stated]
            good = known
    weights[~stated] = 1
    left_out = ~good
    values[left_out] = weights[left_out] = 0
    return Spectra(values, weights, stated)
