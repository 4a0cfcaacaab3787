"""Which atmospheres and views the tables hold."""

from itertools import product

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.emulator.recipe import Grid, Recipe
from amfnet.emulator.regions import MODES, Region
from amfnet.physics.climatology import layer_factors
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import VIEW_ANGLES, Atmospheres

_AZIMUTHS_PER_ZENITH = 4  # RT cost grows with the number of viewing zeniths, and hardly with azimuths
_EDGE_SHARE = 0.015  # of the samples lie on each face of the domain, where networks are weakest
_UNPERTURBED_SHARE = 0.2
_LATITUDE_WANDER_DEG = 12.0  # air masses travel: a profile may come from a neighbouring latitude


def _spread(
    unit: np.ndarray, bounds: tuple[float, float], power: float = 1.0, to_top: bool = False
) -> np.ndarray:
    """Map 0..1 on to the bounds; a power above 1 crowds the samples at the bottom, or at the top."""
    share = np.clip((unit - _EDGE_SHARE) / (1 - 2 * _EDGE_SHARE), 0, 1) ** power
    return bounds[0] + (bounds[1] - bounds[0]) * (1 - share if to_top else share)


def _sobol(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    return qmc.Sobol(dimensions, rng=rng).random_base2(max(count - 1, 1).bit_length())[:count]


def _profiles(recipe: Recipe, column: np.ndarray, latitude: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Profiles of the recipe's climatologies times smooth random factors; ``unit`` is (n, 4 + 11)."""
    choice, season, size = unit[:, :3].T
    normal = ndtri(np.clip(unit[:, 3:], 1e-4, 1 - 1e-4))
    perturbed = (size > _UNPERTURBED_SHARE) & (recipe.profiles.perturbation > 0)
    origin = np.clip(latitude + perturbed * _LATITUDE_WANDER_DEG * normal[:, 0], -90, 90)
    profiles = np.empty((column.size, N_LAYERS))
    for index, name in enumerate(names := recipe.profiles.climatologies):
        which = (choice * len(names)).astype(int) == index
        profiles[which] = load_climatology(name).profile(column[which], origin[which], season[which])
    profiles *= layer_factors(normal[:, 1:], (perturbed * size * recipe.profiles.perturbation)[:, None])
    return profiles * (column / profiles.sum(axis=1))[:, None]


def _complete(
    recipe: Recipe, stratum: Region, states: dict[str, np.ndarray], unit: np.ndarray
) -> Atmospheres:
    """Add latitude, aerosol and profile to states that hold a total column."""
    latitude = _spread(unit[:, 0], stratum.latitudes_deg(recipe, recipe.regions.margin_deg))
    latitude *= np.where(unit[:, 1] < 0.5, -1, 1)
    return Atmospheres(
        **states
        | {
            "latitude_deg": latitude,
            "land_fraction": np.full(latitude.size, float(stratum.aerosol)),
            "ozone_du": _profiles(recipe, states["ozone_du"], latitude, unit[:, 2:]),
        }
    )


def space_filling(
    recipe: Recipe, stratum: Region, count: int, stream: int, views: int | None = None
) -> Atmospheres:
    """A scrambled Sobol sample of a band and aerosol, with views for both modes. Streams are independent."""
    rng = np.random.default_rng([recipe.seed, stream, stratum.band, stratum.aerosol])
    unit, domain = _sobol(count, 10 + N_LAYERS, rng), recipe.domain
    per_mode = (views or recipe.sampling.views) // len(MODES)
    zeniths = -(-per_mode // _AZIMUTHS_PER_ZENITH)
    viewing = [
        _spread(
            (np.arange(zeniths) + rng.random((count, zeniths))) / zeniths,
            stratum._replace(mode=mode).viewing_zeniths_deg(recipe, recipe.regions.margin_deg),
        ).repeat(per_mode // zeniths, axis=1)
        for mode in range(len(MODES))
    ]
    sectors = per_mode // zeniths
    sector = np.tile(np.arange(sectors), zeniths * len(MODES))
    states = {
        "solar_zenith_deg": _spread(unit[:, 0], domain.solar_zenith_deg, 1.35, to_top=True),
        "albedo": _spread(unit[:, 1], domain.albedo, 1.25),
        "pressure_hpa": _spread(unit[:, 2], domain.pressure_hpa, 1.2, to_top=True),
        "ozone_du": _spread(unit[:, 3], domain.ozone_du),
        "viewing_zenith_deg": np.hstack(viewing),
        "relative_azimuth_deg": _spread((sector + rng.random((count, sector.size))) / sectors, (0, 180)),
    }
    return _complete(recipe, stratum, states, unit[:, 4:])


def regular(recipe: Recipe, grid: Grid, stratum: Region) -> Atmospheres:
    """Every point of the grid, in random order. Latitudes fill the band, as an expert must know them all."""
    rng = np.random.default_rng([recipe.seed, 0, stratum.band, stratum.aerosol])
    names = ("solar_zenith_deg", "albedo", "pressure_hpa", "ozone_du")
    points = rng.permutation(np.array(list(product(*(getattr(grid, name) for name in names)))))
    views = np.array(list(product(grid.viewing_zenith_deg, grid.relative_azimuth_deg)))
    states = dict(zip(names, points.T, strict=True))
    states |= {
        name: np.tile(angles, (len(points), 1)) for name, angles in zip(VIEW_ANGLES, views.T, strict=True)
    }
    return _complete(recipe, stratum, states, _sobol(len(points), 6 + N_LAYERS, rng))


def views_of(recipe: Recipe, region: Region) -> np.ndarray:
    """Mask of the views, of the samples above, that go into a region's table."""
    if grid := recipe.sampling.grid:
        low, high = region.viewing_zeniths_deg(recipe, recipe.regions.margin_deg)
        zenith = np.repeat(grid.viewing_zenith_deg, len(grid.relative_azimuth_deg))
        return (zenith >= low) & (zenith <= high)
    return np.arange(recipe.sampling.views) * len(MODES) // recipe.sampling.views == region.mode
