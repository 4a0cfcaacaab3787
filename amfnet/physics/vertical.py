"""A gas's vertical profile as users hold it, on levels or in layers, and its amounts in any other layers.

Arrays are (pixel, level) or (pixel, layer). One profile for all pixels has a first axis of 1. Edges of layers
fall, from the ground up. Columns are in molecules cm-2.
"""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.climatology import seasonal_temperature
from amfnet.physics.layers import EDGES_HPA
from amfnet.physics.units import AIR_MOLECULES_PER_HPA

_ROW_STEP_HPA = 4096.0  # more than any pressure, so that all rows can be searched as one
_LEAST_HPA = 1e-6  # keeps ln p finite at the top
#: A profile's lowest mixing ratio continues downward for this far: a model's mountains are not the pixel's.
_REACH_DOWN_HPA = 160.0
_UMKEHR_MIDDLES_HPA = (EDGES_HPA[1:] + EDGES_HPA[:-1]) / 2
_LAPSE_EXPONENT = 0.19  # T is proportional to p^0.19 under a lapse rate of 6.5 K per km


def middles(edges_hpa: np.ndarray) -> np.ndarray:
    """The pressure that halves each layer's air."""
    return (edges_hpa[..., 1:] + edges_hpa[..., :-1]) / 2


def _segments(level_hpa: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """For each pressure, the flat index of the level at the top of its segment. The levels rise."""
    rows, count = level_hpa.shape
    if rows == 1:
        return np.clip(np.searchsorted(level_hpa[0], pressure_hpa) - 1, 0, count - 2)
    row = np.arange(rows)[:, None]
    levels, wanted = (np.nan_to_num(p).clip(0, _ROW_STEP_HPA / 2) for p in (level_hpa, pressure_hpa))
    levels = np.maximum.accumulate(levels, axis=1)  # so that a row with a gap disturbs no other
    found = np.searchsorted((levels + row * _ROW_STEP_HPA).ravel(), wanted + row * _ROW_STEP_HPA)
    return np.clip(found - 1, row * count, row * count + count - 2)


def _ends(level_hpa: np.ndarray, pressure_hpa: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    """The levels, then each array of values, at the top and the bottom of each pressure's segment."""
    top, pairs = _segments(level_hpa, pressure_hpa), []
    for array in (level_hpa, *values):
        first = top + np.arange(len(array))[:, None] * array.shape[1] if len(array) > len(level_hpa) else top
        pairs += [array.take(first), array.take(first + 1)]
    return pairs


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """part / whole within 0 to 1, also where the whole is 0."""
    return np.clip(part / np.maximum(whole, 1e-30), 0, 1)


def _log(pressure_hpa: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(pressure_hpa, _LEAST_HPA))


def interpolated(level_hpa: np.ndarray, values: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """Values on rising levels at other pressures: linear in ln p, and constant beyond the ends."""
    top, bottom, at_top, at_bottom = _ends(level_hpa, pressure_hpa, values)
    return at_top + (at_bottom - at_top) * _share(_log(pressure_hpa) - _log(top), _log(bottom) - _log(top))


def _integral(top: np.ndarray, end: np.ndarray, at_top: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Of (at_top + slope ln(p / top)) dp, from top to end."""
    return (at_top - slope) * (end - top) + slope * end * (_log(end) - _log(top))


@dataclass(frozen=True)
class Levels:
    """Mixing ratios at rising pressures: linear in ln p between them, and constant beyond."""

    pressure_hpa: np.ndarray
    mixing_ratio: np.ndarray  #: moles per mole
    temperature_k: np.ndarray | None = None

    @property
    def top_hpa(self) -> np.ndarray:
        return self.pressure_hpa[:, 0]

    def columns_between(self, edges_hpa: np.ndarray) -> np.ndarray:
        """The integral of the mixing ratio times dp / (g m_air) over each layer.

        NaN for a pixel whose ground lies far below the lowest level.
        """
        level, ratio = self.pressure_hpa.astype(float), self.mixing_ratio.astype(float)
        slope = np.diff(ratio) / np.maximum(np.diff(_log(level)), 1e-9)
        pieces = _integral(level[:, :-1], level[:, 1:], ratio[:, :-1], slope)
        to_level = np.cumsum(np.hstack([ratio[:, :1] * level[:, :1], pieces]), axis=1)

        inside = np.clip(edges_hpa, level[:, :1], level[:, -1:])
        sloped = np.hstack([slope, slope[:, -1:]])
        top, _, to_top, _, at_top, _, own_slope, _ = _ends(level, inside, to_level, ratio, sloped)
        beyond = (edges_hpa - inside) * np.where(edges_hpa > inside, ratio[:, -1:], ratio[:, :1])
        above = to_top + _integral(top, inside, at_top, own_slope) + beyond
        reached = edges_hpa[:, :1] <= level[:, -1:] + _REACH_DOWN_HPA
        return np.where(reached, np.maximum(-np.diff(above), 0) * AIR_MOLECULES_PER_HPA, np.nan)

    def temperature_at(self, pressure_hpa: np.ndarray) -> np.ndarray | None:
        if self.temperature_k is None:
            return None
        return interpolated(self.pressure_hpa, self.temperature_k, pressure_hpa)


@dataclass(frozen=True)
class Layers:
    """Partial columns between falling edges. Each layer is well mixed, and there is no gas beyond them."""

    edges_hpa: np.ndarray
    columns: np.ndarray
    temperature_k: np.ndarray | None = None

    @property
    def top_hpa(self) -> np.ndarray:
        return self.edges_hpa[:, -1]

    def columns_between(self, edges_hpa: np.ndarray) -> np.ndarray:
        downward = self.columns[:, ::-1].astype(float)
        to_edge = np.cumsum(np.hstack([np.zeros((len(downward), 1)), downward]), axis=1)
        top, bottom, to_top, to_bottom = _ends(self.edges_hpa[:, ::-1].astype(float), edges_hpa, to_edge)
        return np.maximum(-np.diff(to_top + (to_bottom - to_top) * _share(edges_hpa - top, bottom - top)), 0)

    def temperature_at(self, pressure_hpa: np.ndarray) -> np.ndarray | None:
        """That of the layer that holds each pressure; NaN beyond the layers."""
        if self.temperature_k is None:
            return None
        downward = self.temperature_k[:, ::-1]
        padded = np.hstack([downward, downward[:, -1:]])
        top, bottom, kelvin, _ = _ends(self.edges_hpa[:, ::-1], pressure_hpa, padded)
        return np.where((pressure_hpa >= top) & (pressure_hpa <= bottom), kelvin, np.nan)


Profile = Levels | Layers


def usual_temperature(latitude_deg: np.ndarray, season: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """The zonal monthly mean in K at pressures (pixel, n), from the means of the Umkehr layers.

    Below the middle of the lowest layer, 760 hPa, it warms by 6.5 K per km.
    """
    layers_k = seasonal_temperature(latitude_deg, season)
    kelvin = interpolated(_UMKEHR_MIDDLES_HPA[None, ::-1], layers_k[:, ::-1], pressure_hpa)
    return kelvin * np.maximum(pressure_hpa / _UMKEHR_MIDDLES_HPA[0], 1) ** _LAPSE_EXPONENT


def usual_tropopause_hpa(latitude_deg: np.ndarray) -> np.ndarray:
    """300 - 215 cos^2(latitude): the annual mean, from 85 hPa at the equator to 300 hPa at the poles."""
    return 300 - 215 * np.cos(np.radians(latitude_deg)) ** 2


def share_below(edges_hpa: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """The share (pixel, layer) of each layer's air that lies below a pressure (pixel,)."""
    bottom, top = edges_hpa[:, :-1], edges_hpa[:, 1:]
    return _share(bottom - pressure_hpa[:, None], bottom - top)
