"""Ozone and temperature on fine levels: a caller's own, or drawn about the climatology."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from amfnet.physics import surface
from amfnet.physics.climatology import layer_factors, mean_column, seasonal, seasonal_temperature
from amfnet.physics.layers import EDGES_HPA, N_LAYERS, SEA_LEVEL_HPA, edges_above
from amfnet.physics.records import Record
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, DOBSON_UNIT

#: Levels are evenly spaced in ln p from the ground to this pressure, about 250 m apart.
TOP_HPA, N_LEVELS = 0.01, 321
_DU_PER_HPA = AIR_MOLECULES_PER_HPA / DOBSON_UNIT  # of a gas with a mixing ratio of 1

# How drawn soundings scatter, as standard deviations. They are about those of ECMWF's profiles.
_SCATTER_LATITUDES_DEG, _COLUMN_SCATTER = (15, 55), (0.04, 0.14)
_LAYER_SCATTER, _LAMINA_SCATTER, _TEMPERATURE_SCATTER_K = 0.18, 0.1, 6.0
_LAMINA_LEVELS, _TEMPERATURE_LEVELS = 2, 15  # the depth of those structures
# Ozone holes: how many, where, when, and the layer that is emptied and cooled.
_HOLE_SHARE, _HOLE_LATITUDES_DEG, _HOLE_SEASON = 0.06, (-85, -65), (0.71, 0.83)
_HOLE_HPA, _HOLE_HALF_DEPTH, _HOLE_LOSS, _HOLE_COOLING_K = 65.0, 0.9, (0.6, 0.98), 10.0


@dataclass(frozen=True)
class Soundings(Record):
    """Profiles (sounding, N_LEVELS) from the ground up, and their places and seasons (sounding,)."""

    pressure_hpa: np.ndarray
    temperature_k: np.ndarray
    ozone_vmr: np.ndarray  #: moles per mole of air
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    year_fraction: np.ndarray

    def regridded(self) -> "Soundings":
        """From any levels, in either order and padded with NaN, to those of this module.

        The highest pressure is the ground's. Above the top level its values are kept.
        """
        levels = _levels(np.nanmax(self.pressure_hpa, axis=1))
        temperature, ozone = np.empty((2, *levels.shape))
        for index, pressure in enumerate(self.pressure_hpa):
            downward = np.argsort(pressure)[: np.isfinite(pressure).sum()]
            new, old = np.log(levels[index]), np.log(pressure[downward])
            temperature[index] = np.interp(new, old, self.temperature_k[index, downward])
            ozone[index] = np.interp(new, old, self.ozone_vmr[index, downward])
        return self.replace(pressure_hpa=levels, temperature_k=temperature, ozone_vmr=ozone)

    def ozone_above(self, pressure_hpa: np.ndarray) -> np.ndarray:
        """The column in DU above each pressure (sounding, n): the integral of vmr dp / (g m_air)."""
        slabs = self._slabs_du()
        from_top = np.cumsum(np.pad(slabs[:, ::-1], [(0, 0), (1, 0)]), axis=1)
        rows = zip(pressure_hpa, self.pressure_hpa[:, ::-1], from_top, strict=True)
        return np.array([np.interp(*row) for row in rows])

    def umkehr_profile(self) -> np.ndarray:
        """Partial columns (sounding, 11) in DU above the ground; they sum to the total column."""
        return -np.diff(self.ozone_above(edges_above(self.pressure_hpa[:, 0])), axis=1)

    def effective_temperature(self) -> np.ndarray:
        """The mean temperature of the ozone, in K."""
        return np.average(_middles(self.temperature_k), axis=1, weights=self._slabs_du())

    def _slabs_du(self) -> np.ndarray:
        return _middles(self.ozone_vmr) * -np.diff(self.pressure_hpa, axis=1) * _DU_PER_HPA


def _middles(values: np.ndarray) -> np.ndarray:
    return (values[:, 1:] + values[:, :-1]) / 2


def _levels(surface_hpa: np.ndarray) -> np.ndarray:
    return np.geomspace(surface_hpa.astype(float), TOP_HPA, N_LEVELS, axis=1)


def _smooth_noise(rng: np.random.Generator, count: int, depth_levels: float) -> np.ndarray:
    """Noise (count, N_LEVELS) of unit variance, smoothed by a Gaussian of this standard deviation."""
    white = rng.normal(size=(count, N_LEVELS))
    return gaussian_filter1d(white, depth_levels, mode="wrap") * (4 * np.pi * depth_levels**2) ** 0.25


def _between_layers(layer_values: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """A smooth curve through values (sounding, 11) at the Umkehr layers' middles, level beyond them."""
    middles = np.arange(N_LAYERS) + 0.5
    halvings = np.clip(np.log2(SEA_LEVEL_HPA / pressure_hpa), middles[0], middles[-1])
    return np.array(
        [PchipInterpolator(middles, row)(at) for row, at in zip(layer_values, halvings, strict=True)]
    )


def random_soundings(count: int, rng: np.random.Generator) -> Soundings:
    """Anywhere and in any season: the climatology with random layers and laminae, and some ozone holes."""
    hole = rng.random(count) < _HOLE_SHARE
    latitude = np.where(hole, rng.uniform(*_HOLE_LATITUDES_DEG, count), rng.uniform(-85, 85, count))
    season = np.where(hole, rng.uniform(*_HOLE_SEASON, count), rng.random(count))
    longitude = rng.uniform(-180, 180, count)
    pressure = _levels(surface.surface_pressure(latitude, longitude))

    scatter = np.interp(np.abs(latitude), _SCATTER_LATITUDES_DEG, _COLUMN_SCATTER)
    total_du = mean_column(latitude, season) * np.exp(scatter * rng.normal(size=count))
    layers_du = seasonal().profile(total_du, latitude, season)
    layers_du = layers_du * layer_factors(rng.normal(size=(count, N_LAYERS)), _LAYER_SCATTER)
    log_vmr = _between_layers(np.log(layers_du / (-np.diff(EDGES_HPA) * _DU_PER_HPA)), pressure)
    ozone = np.exp(log_vmr + _LAMINA_SCATTER * _smooth_noise(rng, count, _LAMINA_LEVELS))
    temperature = _between_layers(seasonal_temperature(latitude, season), pressure)
    temperature += _TEMPERATURE_SCATTER_K * _smooth_noise(rng, count, _TEMPERATURE_LEVELS)

    in_hole = hole[:, None] * np.exp(-((np.log(pressure / _HOLE_HPA) / _HOLE_HALF_DEPTH) ** 4))
    ozone *= 1 - in_hole * rng.uniform(*_HOLE_LOSS, (count, 1))
    return Soundings(pressure, temperature - _HOLE_COOLING_K * in_hole, ozone, latitude, longitude, season)
