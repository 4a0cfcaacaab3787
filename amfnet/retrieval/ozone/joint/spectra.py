"""The measured spectra, as the joint fit takes them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.vectors import aligned, padded
from amfnet.physics.records import Record
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.spectra import log_spectra

_LEAST_NOISE = 2e-4  # assumed of a spectrum with no stated noise, however well it fits
#: No channel weighs more than so many times its better neighbour. A bright spike has a high signal-to-noise
#: ratio, and would otherwise pull the fit to itself.
_GREATEST_WEIGHT_RATIO = 2.0
_PIXELS_A_STEP = 512  # whose spectra stay in the cache


class _Block(NamedTuple):
    """Arrays (pixel, channel). Bad channels pad them at the red end."""

    log_ratio: np.ndarray
    variance: np.ndarray
    dimness: np.ndarray


@dataclass(frozen=True)
class Spectra(Record):
    """Measured spectra. Picking pixels copies none: they are gathered from their block when asked for."""

    row: np.ndarray  #: (pixel,), as are the next three
    # What the DOAS fit found: the joint fit starts from these.
    shift_nm: np.ndarray
    offset: np.ndarray
    place: np.ndarray  #: in the block
    block: _Block

    def arrays(self) -> dict[str, Any]:
        return {name: values for name, values in super().arrays().items() if name != "block"}

    @property
    def log_ratio(self) -> np.ndarray:
        """(pixel, channel): ln(radiance / irradiance); 0 in a bad channel."""
        return self.block.log_ratio.take(self.place, axis=0)

    @property
    def variance(self) -> np.ndarray:
        """(pixel, channel): of the log ratio, from noise; infinite in a bad channel."""
        return self.block.variance.take(self.place, axis=0)

    @property
    def dimness(self) -> np.ndarray:
        """(pixel, channel): the spectrum's mean radiance in the DOAS window, over the channel's."""
        return self.block.dimness.take(self.place, axis=0)


def _capped(weights: np.ndarray) -> np.ndarray:
    beside = np.zeros_like(weights)
    np.maximum(weights.ravel()[:-2], weights.ravel()[2:], out=beside.ravel()[1:-1])
    beside[..., 0], beside[..., -1] = weights[..., 1], weights[..., -2]
    beside *= _GREATEST_WEIGHT_RATIO
    beside[beside == 0] = np.inf
    return np.minimum(weights, beside, out=beside)


def _of_some_rows(
    log_sun: np.ndarray,
    fitted: np.ndarray,
    in_doas_window: np.ndarray,
    radiance: np.ndarray,
    noise: np.ndarray | None,
    doas_rms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log ratio, variance and dimness, as (row, scanline, channel)."""
    radiance = np.array(radiance, np.float32, order="C")
    measured = log_spectra(radiance, noise, log_sun, fitted)
    weights, bad = measured.weights, measured.weights == 0
    counted = np.sign(weights) * in_doas_window[:, None]
    radiance[bad] = 0
    dimness = (np.vecdot(radiance, counted) / np.vecdot(counted, counted))[..., None] / radiance
    unstated = ~measured.noise_stated
    weights[unstated] /= np.maximum(doas_rms[unstated], _LEAST_NOISE)[:, None] ** 2 * dimness[unstated]
    dimness[bad] = weights[bad] = 0
    return measured.values, 1 / _capped(weights), dimness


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
    rows, scanlines, channels = radiance.shape
    results = aligned(3, scanlines, rows, padded(channels), zeroed=False)
    results[..., channels:] = np.reshape([0, np.inf, 0], (3, 1, 1, 1))
    size = max(1, _PIXELS_A_STEP // scanlines)
    for part in (slice(first, first + size) for first in range(0, rows, size)):
        of_rows = log_sun[part], fitted[part], in_doas_window[part]
        with np.errstate(all="ignore"):
            found = _of_some_rows(
                *of_rows, radiance[part], None if noise is None else noise[part], doas.rms[part]
            )
        for result, values in zip(results, found, strict=True):
            result[:, part, :channels] = values.swapaxes(0, 1)
    return Spectra(
        row=np.tile(np.arange(rows), scanlines),
        shift_nm=by_pixel(doas.shift_nm),
        offset=by_pixel(doas.offset),
        place=np.arange(scanlines * rows),
        block=_Block(*results.reshape(3, scanlines * rows, -1)),
    )
