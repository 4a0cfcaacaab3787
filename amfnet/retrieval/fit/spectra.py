"""From raw radiances to what a fit takes: their logarithms and weights, on the detector row's own grid."""

import math
from dataclasses import dataclass

import numpy as np

from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.elementary import log
from amfnet._runtime.linear import copy, floats, in_vectors, maximum
from amfnet._runtime.vectors import LANES, absolute, aligned, load, padded, store, total, where_greater, zero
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
    highest[np.count_nonzero(highest, axis=-1) < 2] = False
    return highest


@step
def _ceiling(light: np.ndarray) -> np.float32:
    """The value of the ``clipped`` channels; infinite if there are none."""
    highest, count = maximum(light), zero()
    for i in range(0, light.size, LANES):
        positive = where_greater(load(light, i), 0, load(light, i), 0)  # NaN is not
        count += where_greater(highest, positive, 0, 1)
    return highest if total(count) > 1 else np.float32(math.inf)


@compiled
def _logarithms(
    radiance: np.ndarray,
    noise: np.ndarray,
    per_reference: np.ndarray,
    work: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    stated: np.ndarray,
) -> None:
    """Radiance and noise are (scanline, row, channel), and ``noise`` has no scanlines if there is none."""
    light, sigma, logarithms, equal_weights, noise_weights = work[0], work[1], work[2], work[3], work[4]
    for line in range(radiance.shape[0]):
        for row in range(radiance.shape[1]):
            copy(radiance[line, row], light)
            if len(noise):
                copy(noise[line, row], sigma)
            ceiling, good, with_noise = _ceiling(light), zero(), zero()
            for i in range(0, light.size, LANES):
                # Dividing first keeps the logarithm small, where float32 is fine enough.
                logarithm = log(load(light, i) * load(per_reference, row, i))
                is_finite = where_greater(math.inf, absolute(logarithm), 1, 0)
                is_good = where_greater(ceiling, load(light, i), is_finite, 0)
                ratio = load(light, i) / load(sigma, i)
                weight = where_greater(ratio, 0, is_good * ratio * ratio, 0)
                weight = where_greater(_GREATEST_WEIGHT, weight, weight, 0)
                good, with_noise = good + is_good, with_noise + where_greater(weight, 0, 1, 0)
                store(logarithm, logarithms, i)
                store(is_good, equal_weights, i)
                store(weight, noise_weights, i)
            stated[row, line] = len(noise) > 0 and total(with_noise) >= LEAST_GOOD_SHARE * total(good)
            own_weights = noise_weights if stated[row, line] else equal_weights
            for i in range(0, light.size, LANES):
                store(where_greater(load(own_weights, i), 0, load(logarithms, i), 0), logarithms, i)
            copy(logarithms, values[row, line])
            copy(own_weights, weights[row, line])


def log_spectra(
    radiance: np.ndarray,
    noise: np.ndarray | None,
    log_reference: np.ndarray,
    fitted: np.ndarray,
    pad: bool = False,
) -> Spectra:
    """Radiance and its noise are (row, scanline, channel), in one unit. The others are (row, channel).

    A channel is left out if it is not ``fitted``, not positive and finite, or ``clipped``; and, in a spectrum
    with usable noise, if it has none. With ``pad``, more such channels fill the last vector.
    """
    rows, scanlines, channels = radiance.shape
    if noise is not None and noise.shape != radiance.shape:  # The kernel would reach beyond it.
        raise ValueError(f"noise of shape {noise.shape} does not suit spectra of {radiance.shape}")
    with np.errstate(all="ignore"):
        per_reference = in_vectors(np.where(fitted, np.exp(-log_reference), 0))
        light = floats(radiance.swapaxes(0, 1))
        sigma = light[:0] if noise is None else floats(noise.swapaxes(0, 1))
    values, weights = (
        aligned(rows, scanlines, padded(channels) if pad else channels, zeroed=False) for _ in range(2)
    )
    stated = np.zeros((rows, scanlines), bool)
    _logarithms(light, sigma, per_reference, aligned(5, padded(channels)), values, weights, stated)
    return Spectra(values, weights, stated)
