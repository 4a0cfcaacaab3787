"""The spectrum of a realistic scene at every 0.01 nm, with its Raman light, from a few dozen RT solutions."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import qr

from amfnet.emulator.recipe import Solver
from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window
from amfnet.rt.solver import stokes
from amfnet.simulation.realistic.medium import Medium, gas_cross_sections, medium_of
from amfnet.simulation.realistic.scenes import RealisticScenes

#: Reaches beyond 312-340 nm by the wings of a slit and the Raman shifts.
GRID = Window(307.5, 345.0)
#: Without gases, ln I is a cubic through these four Chebyshev points.
_GAS_FREE_NM = GRID.centre_nm + GRID.width_nm / 2 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
_POLARISED, _SCALAR = Solver(polarised=True, streams=8), Solver(polarised=False, streams=8)


class Degrees(NamedTuple):
    """How many powers of k go with each factor in ``_attenuation_terms``."""

    ozone: tuple[int, ...]
    so2: tuple[int, ...]


# Chosen against RT at every 0.09 nm: the first for ln I, the second for ratios of two like solutions.
_FINE = Degrees((10, 6, 3, 1, 6, 5, 2, 1, 2, 1, 1), (7, 4, 2, 2, 1, 1))
_ROUGH = Degrees((6, 3, 1, 0, 2, 1, 0, 0, 0, 0, 0), (4, 1, 0, 0, 0, 0))
_SATURATION = 0.4


class Elastic(NamedTuple):
    """Radiance per unit irradiance on GRID, in sr-1."""

    radiance: np.ndarray
    gas_free: np.ndarray


class SceneLight(NamedTuple):
    radiance: np.ndarray  #: on GRID, in W m-2 nm-1 sr-1 at 1 AU
    raman_share: float  #: at 330 nm
    cloud_weight: float  #: the cloudy part's share of the light at 330 nm


def _attenuation_terms(columns_du: np.ndarray, air_mass: float, degrees: Degrees) -> np.ndarray:
    """Functions (wavelength, term) on GRID whose span holds ln(I without gases / I).

    That is smooth in wavelength x, in the strength of absorption k = ln(1 + 0.4 air mass x ozone's optical
    depth), in the two terms of the cross section in temperature, and in the optical depth of SO2.
    """
    sections = gas_cross_sections(GRID.grid_nm)
    ozone, so2 = columns_du[:3] @ sections[:3], columns_du[3] * sections[3]
    x, k = GRID.position(GRID.grid_nm), np.log1p(_SATURATION * air_mass * ozone)
    linear, square = k * sections[1:3] * columns_du[0] / ozone
    factors = [k, x * k, x**2 * k, x**3 * k, linear, square, linear * x, square * x]
    factors += [linear**2, linear * square, square**2]
    counted = list(zip(factors, degrees.ozone, strict=True))
    if columns_du[3]:
        counted += zip([so2, so2**2, so2**3, so2 * x, so2 * linear, so2 * square], degrees.so2, strict=True)
    return np.column_stack([factor * k**power for factor, count in counted for power in range(count)])


def elastic(
    scene: RealisticScenes, medium: Medium, solver: Solver, degrees: Degrees, cabannes: bool = False
) -> Elastic:
    """RT at as many wavelengths as the attenuation has terms, and those terms in between.

    Pivoted QR picks the wavelengths at which the terms differ most, which keeps the interpolation stable.
    """
    air_mass = path_factor(scene.solar_zenith_deg[0]) + path_factor(scene.viewing_zenith_deg[0])
    span = np.linalg.qr(_attenuation_terms(medium.columns_du, air_mass, degrees))[0]
    nodes = qr(span.T, pivoting=True, mode="r")[1][: span.shape[1]]
    nodes_nm = GRID.grid_nm[nodes]
    sections = np.hstack([0 * gas_cross_sections(_GAS_FREE_NM), gas_cross_sections(nodes_nm)])
    optics = medium.optics(np.r_[_GAS_FREE_NM, nodes_nm], sections, cabannes)
    angles = scene.solar_zenith_deg[0], scene.viewing_zenith_deg, scene.relative_azimuth_deg
    free, absorbed = np.split(np.log(stokes(optics, *angles, solver)[:, 0, 0]), [_GAS_FREE_NM.size])
    log_free = Polynomial.fit(_GAS_FREE_NM, free, _GAS_FREE_NM.size - 1)(GRID.grid_nm)
    attenuation = span @ np.linalg.solve(span[nodes], log_free[nodes] - absorbed)
    return Elastic(np.exp(log_free - attenuation), np.exp(log_free))


def polarised_radiance(scene: RealisticScenes, medium: Medium) -> np.ndarray:
    """Elastic radiance on GRID in sr-1, good to about 1e-4 from 311 nm on, and 3e-4 with much SO2.

    Polarised RT costs nine times as much as scalar, so it gives only their ratio, which needs fewer terms.
    """
    polarised, scalar = (elastic(scene, medium, solver, _ROUGH).radiance for solver in (_POLARISED, _SCALAR))
    return elastic(scene, medium, _SCALAR, _FINE).radiance * polarised / scalar


def _with_raman(scene: RealisticScenes, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    """Radiance in W m-2 nm-1 sr-1, and its Raman share s, on GRID.

        L = F I (1 - s) + Raman[F s I / T] T,    s = 1 - I(Cabannes line alone) / I

    for the solar spectrum F and the polarised elastic radiance I; s is from scalar RT. T is the gases'
    transmission on the way out, which a Raman photon crosses at its new wavelength. Of the attenuation of
    s I, it takes the share that the viewing path has in the geometric air mass.
    """
    whole, line = (elastic(scene, medium, _SCALAR, _ROUGH, cabannes) for cabannes in (False, True))
    share = 1 - line.radiance / whole.radiance
    sun, view = path_factor(scene.solar_zenith_deg), path_factor(scene.viewing_zenith_deg)
    both_ways = (whole.radiance - line.radiance) / (whole.gas_free - line.gas_free)
    way_out = both_ways ** (view / (sun + view))
    light = solar_irradiance(GRID.grid_nm) * polarised_radiance(scene, medium)
    return light * (1 - share) + redistribute(light * share / way_out, GRID) * way_out, share


def scene_light(scene: RealisticScenes) -> SceneLight:
    """The light of the one scene in this record. Its clear and cloudy parts are independent."""
    cover = float(scene.cloud_cover[0])
    parts, shares = np.zeros((2, 2, GRID.grid_nm.size))
    for cloudy, area in enumerate((1 - cover, cover)):
        if area:
            radiance, shares[cloudy] = _with_raman(scene, medium_of(scene, bool(cloudy)))
            parts[cloudy] = area * radiance
    at_330 = np.searchsorted(GRID.grid_nm, 330.0)
    weights = parts[:, at_330] / parts[:, at_330].sum()
    return SceneLight(parts.sum(axis=0), weights @ shares[:, at_330], weights[1])
