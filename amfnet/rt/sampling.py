"""Which atmospheres and views the tables hold."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from amfnet.emulator.recipe import Grid, Recipe
from amfnet.emulator.regions import MODES, Region
from amfnet.physics.scenes import Atmospheres
from amfnet.rt.air import AIR_DIMENSIONS, draw_air

_AZIMUTHS_PER_ZENITH = 4  # RT cost grows with the number of viewing zeniths, and hardly with azimuths
_EDGE_SHARE = 0.015  # of the samples lie on each face of the domain, where networks are weakest
_COMPLETING_DIMENSIONS = 2 + AIR_DIMENSIONS  # latitude and hemisphere, then the air
# Samples crowd towards low sun, dark floors and high pressure, where the AMF changes fastest.
_LOW_SUN_POWER, _DARK_POWER, _HIGH_PRESSURE_POWER = 1.35, 1.25, 1.2


class _States(NamedTuple):
    """The inputs that a recipe's domain or grid spans: (atmosphere,), or (atmosphere, view)."""

    solar_zenith_deg: np.ndarray
    albedo: np.ndarray
    pressure_hpa: np.ndarray
    ozone_du: np.ndarray  #: the total column
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray


def spread(
    unit: np.ndarray, bounds: tuple[float, float], power: float = 1.0, to_top: bool = False
) -> np.ndarray:
    """Map 0..1 on to the bounds; a power above 1 crowds the samples at the bottom, or at the top."""
    share = np.clip((unit - _EDGE_SHARE) / (1 - 2 * _EDGE_SHARE), 0, 1) ** power
    return bounds[0] + (bounds[1] - bounds[0]) * (1 - share if to_top else share)


def sobol(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """The first points (count, dimension) of a scrambled Sobol sequence."""
    return qmc.Sobol(dimensions, rng=rng).random_base2(max(count - 1, 1).bit_length())[:count]


def _complete(
    recipe: Recipe, stratum: Region, states: _States, unit: np.ndarray, rng: np.random.Generator
) -> Atmospheres:
    """Add latitude, aerosol, ozone profile and temperatures; ``unit`` is (n, _COMPLETING_DIMENSIONS)."""
    latitude = spread(unit[:, 0], stratum.latitudes_deg(recipe, recipe.regions.margin_deg))
    latitude *= np.where(unit[:, 1] < 0.5, -1, 1)
    air = draw_air(recipe, states.ozone_du, latitude, unit[:, 2:], rng)
    return Atmospheres(
        **states._replace(ozone_du=air.profile_du)._asdict(),
        latitude_deg=latitude,
        land_fraction=np.full(latitude.size, float(stratum.aerosol)),
        temperature_k=air.temperature_k,
    )


def space_filling(
    recipe: Recipe, stratum: Region, count: int, stream: int, views: int | None = None
) -> Atmospheres:
    """A scrambled Sobol sample of a band and aerosol, with views for both modes. Streams are independent."""
    rng = np.random.default_rng([recipe.seed, stream, stratum.band, stratum.aerosol])
    unit, domain = sobol(count, 4 + _COMPLETING_DIMENSIONS, rng), recipe.domain
    per_mode = (views or recipe.sampling.views) // len(MODES)
    zeniths = -(-per_mode // _AZIMUTHS_PER_ZENITH)
    viewing = [
        spread(
            (np.arange(zeniths) + rng.random((count, zeniths))) / zeniths,
            stratum._replace(mode=mode).viewing_zeniths_deg(recipe, recipe.regions.margin_deg),
        ).repeat(per_mode // zeniths, axis=1)
        for mode in range(len(MODES))
    ]
    sectors = per_mode // zeniths
    sector = np.tile(np.arange(sectors), zeniths * len(MODES))
    states = _States(
        solar_zenith_deg=spread(unit[:, 0], domain.solar_zenith_deg, _LOW_SUN_POWER, to_top=True),
        albedo=spread(unit[:, 1], domain.albedo, _DARK_POWER),
        pressure_hpa=spread(unit[:, 2], domain.pressure_hpa, _HIGH_PRESSURE_POWER, to_top=True),
        ozone_du=spread(unit[:, 3], domain.ozone_du),
        viewing_zenith_deg=np.hstack(viewing),
        relative_azimuth_deg=spread((sector + rng.random((count, sector.size))) / sectors, (0, 180)),
    )
    return _complete(recipe, stratum, states, unit[:, 4:], rng)


def regular(recipe: Recipe, grid: Grid, stratum: Region) -> Atmospheres:
    """Every point of the grid, in random order. Latitudes fill the band, as an expert must know them all."""
    rng = np.random.default_rng([recipe.seed, 0, stratum.band, stratum.aerosol])
    axes = grid.solar_zenith_deg, grid.albedo, grid.pressure_hpa, grid.ozone_du
    points = rng.permutation(np.array(list(product(*axes))))
    views = np.array(list(product(grid.viewing_zenith_deg, grid.relative_azimuth_deg)))
    states = _States(*points.T, *(np.tile(angles, (len(points), 1)) for angles in views.T))
    return _complete(recipe, stratum, states, sobol(len(points), _COMPLETING_DIMENSIONS, rng), rng)


def views_of(recipe: Recipe, region: Region) -> np.ndarray:
    """Mask of the views, of the samples above, that go into a region's table."""
    if grid := recipe.sampling.grid:
        low, high = region.viewing_zeniths_deg(recipe, recipe.regions.margin_deg)
        zenith = np.repeat(grid.viewing_zenith_deg, len(grid.relative_azimuth_deg))
        return (zenith >= low) & (zenith <= high)
    return np.arange(recipe.sampling.views) * len(MODES) // recipe.sampling.views == region.mode
