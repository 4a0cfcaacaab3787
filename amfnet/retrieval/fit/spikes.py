"""The rule by which a channel is a spike, for any least-squares fit."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

#: A spike stands out of the other channels' scatter by this many standard deviations,
SPIKE_SIGMAS = 5.0
#: and is at least this large in ln radiance: a smaller one does no harm.
LEAST_SPIKE = 0.003
LEAST_FREEDOM = 0.01  # 1 - leverage, of a channel that the fit follows wholly
_NEIGHBOURS = 3  # on each side; so a spike may be three channels wide


def tempered(weights: np.ndarray) -> np.ndarray:
    """Each weight (..., channel) as the median of those around it. Zeros stay, and are not counted.

    A weight is (radiance / noise)^2, so a bright spike raises its own until the fit passes through it, and a
    dark one hides behind its own. Look for spikes with these weights instead.
    """
    margins = [(0, 0)] * (weights.ndim - 1) + [(_NEIGHBOURS, _NEIGHBOURS)]
    around = np.sort(sliding_window_view(np.pad(weights, margins), 2 * _NEIGHBOURS + 1, axis=-1))
    count = np.count_nonzero(around, axis=-1, keepdims=True)
    median = np.take_along_axis(around, -1 - count // 2, axis=-1)[..., 0]
    return np.where(weights > 0, median, 0)


def _sums(residual: np.ndarray, weights: np.ndarray, leverage: np.ndarray | float) -> tuple[np.ndarray, ...]:
    """Each spectrum's worst channel, and then the first four arguments of ``is_spike``."""
    squares = weights * residual * residual
    deviations = squares / np.maximum(1 - leverage, LEAST_FREEDOM)
    worst = deviations.argmax(axis=-1)
    largest = np.take_along_axis(deviations, worst[..., None], axis=-1)[..., 0]
    return worst, largest, squares.sum(axis=-1), np.count_nonzero(weights, axis=-1), weights.sum(axis=-1)


def worst_channel(
    residual: np.ndarray, weights: np.ndarray, unknowns: int, leverage: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each spectrum's worst channel: its index, its deviation d in ln radiance, and d / s. All are (...,).

        d = |residual| sqrt(weight / (1 - leverage))          s^2 = (chi^2 - d^2) / (channels - unknowns - 1)

    with weights scaled to a mean of 1. So s is the scatter that a fit without that channel would leave, and
    d / s the externally studentised residual (Belsley, Kuh and Welsch 1980). The leverage, 0 to 1, is how far
    a channel pulls the fit to itself. It is large at a window's edges, where a spike hides most of its size.
    """
    worst, largest, chi_squared, count, total_weight = _sums(residual, weights, leverage)
    with np.errstate(all="ignore"):
        variance = np.maximum(chi_squared - largest, 0) / np.maximum(count - unknowns - 1, 1)
        return worst, np.sqrt(largest * count / total_weight), np.sqrt(largest / variance)


def is_spike(largest: Any, chi_squared: Any, count: Any, total_weight: Any, unknowns: int) -> Any:
    """Whether the ``worst_channel`` is one, given its d^2 before the weights are scaled.

    It takes numbers as well as arrays, so that a compiled kernel can share it.
    """
    is_large = largest * count > LEAST_SPIKE * LEAST_SPIKE * total_weight
    others = SPIKE_SIGMAS * SPIKE_SIGMAS * (chi_squared - largest)
    return is_large & ((largest * (count - unknowns - 1) > others) | (largest > others))


def find_spikes(
    residual: np.ndarray, weights: np.ndarray, unknowns: int, leverage: np.ndarray | float = 0.0
) -> np.ndarray:
    """The mask (..., channel) of each spectrum's ``worst_channel``, if that is a spike.

    A large spike bends the fit, and so raises the residuals of sound channels. Leave it out, fit again, and
    ask again.
    """
    worst, largest, chi_squared, count, total_weight = _sums(residual, weights, leverage)
    found = is_spike(largest, chi_squared, count, total_weight, unknowns)
    return (np.arange(residual.shape[-1]) == worst[..., None]) & found[..., None]
