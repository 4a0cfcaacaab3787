"""The measured spectra, as the joint fit takes them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled
from amfnet._runtime.elementary import exp
from amfnet._runtime.linear import floats, in_vectors
from amfnet._runtime.vectors import LANES, aligned, load, store, total, where_greater, zero
from amfnet.physics.records import Record
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.spectra import log_spectra

_LEAST_NOISE = 2e-4  # assumed of a spectrum with no stated noise, however well it fits
#: No channel weighs more than so many times its better neighbour. A bright spike has a high signal-to-noise
#: ratio, and would otherwise pull the fit to itself.
_GREATEST_WEIGHT_RATIO = 2.0


class Block(NamedTuple):
    """Arrays (spectrum, channel), row after row. Bad channels pad them at the red end."""

    log_ratio: np.ndarray  #: ln(radiance / irradiance); 0 in a bad channel
    variance: np.ndarray  #: of the log ratio, from noise; infinite in a bad channel
    #: the spectrum's mean radiance in the DOAS window, over the channel's; 0 in a bad one
    dimness: np.ndarray


@dataclass(frozen=True)
class Spectra(Record):
    """Measured spectra. Picking pixels copies none: they stay in their block."""

    row: np.ndarray  #: (pixel,), as are the next three
    # What the DOAS fit found: the joint fit starts from these.
    shift_nm: np.ndarray
    offset: np.ndarray
    place: np.ndarray  #: in the block
    block: Block

    def arrays(self) -> dict[str, Any]:
        return {name: values for name, values in super().arrays().items() if name != "block"}


@compiled
def _variances(
    block: Block,
    sun: np.ndarray,
    in_doas_window: np.ndarray,
    unstated_variance: np.ndarray,
    weights: np.ndarray,
) -> None:
    """``block.variance`` comes in as the weights. ``weights`` is room for one spectrum's, between margins."""
    channels, scanlines = block.variance.shape[1], len(block.variance) // len(sun)
    for place in range(len(block.variance)):
        row, count, light = place // scanlines, zero(), zero()
        for i in range(0, channels, LANES):
            radiance = exp(load(block.log_ratio, place, i)) * load(sun, row, i)
            counted = where_greater(load(block.variance, place, i), 0, load(in_doas_window, row, i), 0)
            count, light = count + counted, light + where_greater(counted, 0, radiance, 0)
            store(radiance, block.dimness, place, i)
        for i in range(0, channels, LANES):
            weight = load(block.variance, place, i)
            dimness = total(light) / total(count) / load(block.dimness, place, i)
            store(where_greater(weight, 0, dimness, 0), block.dimness, place, i)
            if unstated_variance[place] != 0:
                weight = where_greater(weight, 0, 1 / (unstated_variance[place] * dimness), 0)
            store(weight, weights, LANES + i)
        for i in range(0, channels, LANES):
            before, weight, after = (
                load(weights, LANES + i - 1),
                load(weights, LANES + i),
                load(weights, LANES + i + 1),
            )
            most = _GREATEST_WEIGHT_RATIO * where_greater(before, after, before, after)
            most = where_greater(most, 0, most, math.inf)
            store(1 / where_greater(weight, most, most, weight), block.variance, place, i)


def measured_spectra(
    log_sun: np.ndarray,
    fitted: np.ndarray,
    in_doas_window: np.ndarray,
    radiance: np.ndarray,
    noise: np.ndarray | None,
    doas: Fit,
) -> Spectra:
    """Radiance and noise are (row, scanline, channel). The arrays before them are (row, channel).

    ``in_doas_window`` is padded. Where no noise is stated it is taken to be shot noise, of the size of the
    DOAS fit's residual.
    """
    rows, scanlines, _ = radiance.shape
    measured = log_spectra(radiance, noise, log_sun, fitted, pad=True)
    log_ratio, weights = (
        values.reshape(rows * scanlines, -1) for values in (measured.values, measured.weights)
    )
    block = Block(log_ratio, weights, aligned(*weights.shape, zeroed=False))
    sun = in_vectors(np.exp(log_sun))
    unstated_variance = np.where(measured.noise_stated, 0, np.maximum(doas.rms, _LEAST_NOISE) ** 2)
    _variances(
        block, sun, in_doas_window, floats(unstated_variance.ravel()), aligned(sun.shape[1] + 2 * LANES)
    )
    return Spectra(
        row=np.tile(np.arange(rows), scanlines),
        shift_nm=by_pixel(doas.shift_nm),
        offset=by_pixel(doas.offset),
        place=by_pixel(np.arange(rows * scanlines).reshape(rows, scanlines)),
        block=block,
    )
