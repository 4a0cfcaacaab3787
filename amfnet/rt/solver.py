"""The one place that calls SASKTRAN2."""

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.special import eval_jacobi

from amfnet.emulator.recipe import Solver
from amfnet.errors import require_extra

if TYPE_CHECKING:
    import xarray as xr

_OBSERVER_M = 800e3
_DERIVATIVES = ("wf_extinction", "wf_ssa")
_LEVELS_IN_LAYER = 3  # for single scatter, in which the sun's beam is taken as linear between levels
_GAP_M = 0.01  # from a layer's highest level to the next layer's lowest


@dataclass(frozen=True)
class Optics:
    """Optical properties at levels above the floor, linear in between; arrays are (level, case)."""

    height_m: np.ndarray
    floor_radius_m: float
    absorption: np.ndarray  #: m-1
    rayleigh: np.ndarray  #: scattering, m-1
    depolarisation: np.ndarray  #: (case,)
    aerosol_moments: np.ndarray  #: (moment, level): scattering in m-1 times Legendre coefficient
    albedo: float


@cache
def _sphere_coefficients(count: int) -> np.ndarray:
    """Matrices (2, moment, moment) from the aerosol's Legendre coefficients to its coefficients a2 and a3.

    A phase function alone would make the aerosol a perfect depolariser, even in its forward peak. Spheres
    have P22 = P11, and P33 = P11 forward and -P11 backward; in between P33 / P11 is taken as Rayleigh's.
    P22 + P33 and P22 - P33 expand in the Wigner functions d(l, 2, 2) and d(l, 2, -2).
    """
    cosine, weights = np.polynomial.legendre.leggauss(2 * count)
    order, legendre = np.arange(count)[:, None], np.polynomial.legendre.legvander(cosine, count - 1)

    def expansion(x: np.ndarray) -> np.ndarray:
        wigner = (1 + x) ** 2 / 4 * eval_jacobi(np.maximum(order - 2, 0), 0, 4, x) * (order >= 2)
        return (order + 0.5) * wigner * weights * (1 + x) ** 2 / (1 + x**2) @ legendre

    plus, minus = expansion(cosine), (-1) ** order * expansion(-cosine)
    return np.array([plus + minus, plus - minus]) / 2


def _solution(
    optics: Optics,
    solar_zenith_deg: float,
    viewing_zenith_deg: np.ndarray,
    relative_azimuth_deg: np.ndarray,
    settings: Solver,
    light: Literal["all", "once", "more"] = "all",
    spherical: bool = True,
) -> "xr.Dataset":
    """SASKTRAN2's output. The light scattered ``once``, or ``more`` often, comes with its derivatives.

    For ``more``, the properties of each level hold up to the next.
    """
    require_extra("train", "sasktran2")
    import sasktran2 as sk

    moments = max(optics.aerosol_moments.shape[0], settings.streams + 1)
    config = sk.Config()
    config.num_threads = 1
    config.num_stokes = 3 if settings.polarised else 1
    config.num_streams = settings.streams
    config.num_singlescatter_moments = moments
    config.delta_m_scaling = True
    many, once = sk.MultipleScatterSource, sk.SingleScatterSource
    config.multiple_scatter_source = many.NoSource if light == "once" else many.DiscreteOrdinates
    config.single_scatter_source = once.NoSource if light == "more" else once.Exact

    cos_sun = np.cos(np.radians(solar_zenith_deg))
    shape = sk.GeometryType.Spherical if spherical else sk.GeometryType.PlaneParallel
    between = sk.InterpolationMethod
    geometry = sk.Geometry1D(
        cos_sun,
        0.0,
        optics.floor_radius_m,
        optics.height_m,
        between.LowerInterpolation if light == "more" else between.LinearInterpolation,
        shape,
    )
    views = sk.ViewingGeometry()
    for zenith, azimuth in zip(viewing_zenith_deg, relative_azimuth_deg, strict=True):
        # SASKTRAN2 counts azimuth from forward scatter, amfnet from backscatter.
        views.add_ray(
            sk.GroundViewingSolar(cos_sun, np.radians(180 - azimuth), np.cos(np.radians(zenith)), _OBSERVER_M)
        )

    atmosphere = sk.Atmosphere(
        geometry,
        config,
        numwavel=optics.rayleigh.shape[1],
        calculate_derivatives=light != "all",
        legendre_derivative=False,
    )
    scattering = optics.rayleigh + optics.aerosol_moments[0, :, None]
    anisotropy = optics.rayleigh / scattering * (1 - optics.depolarisation) / (2 + optics.depolarisation)
    atmosphere.storage.total_extinction[:] = scattering + optics.absorption
    atmosphere.storage.ssa[:] = scattering / (scattering + optics.absorption)
    phase = atmosphere.leg_coeff
    phase.a1[: optics.aerosol_moments.shape[0]] = optics.aerosol_moments[..., None] / scattering
    phase.a1[0] = 1
    phase.a1[2] += anisotropy
    if settings.polarised:
        count = len(optics.aerosol_moments)
        aerosol = _sphere_coefficients(count) @ optics.aerosol_moments
        phase.a2[:count], phase.a3[:count] = aerosol[..., None] / scattering
        phase.a2[2] += 6 * anisotropy
        phase.b1[2] = np.sqrt(6) * anisotropy
    atmosphere.surface.albedo[:] = optics.albedo
    return sk.Engine(config, geometry, views).calculate_radiance(atmosphere)


def stokes(
    optics: Optics,
    solar_zenith_deg: float,
    viewing_zenith_deg: np.ndarray,
    relative_azimuth_deg: np.ndarray,
    settings: Solver,
    spherical: bool = True,
) -> np.ndarray:
    """Radiance (case, view, Stokes component) leaving the atmosphere, for a solar irradiance of 1."""
    angles = solar_zenith_deg, viewing_zenith_deg, relative_azimuth_deg
    return _solution(optics, *angles, settings, spherical=spherical)["radiance"].to_numpy()


def _on_levels(layers: Optics, height_m: np.ndarray) -> tuple[Optics, np.ndarray]:
    """The properties of homogeneous layers at these heights, and the layer of each height."""
    layer = np.searchsorted(layers.height_m[1:-1], height_m, side="right")
    optics = replace(
        layers,
        height_m=height_m,
        absorption=layers.absorption[layer],
        rayleigh=layers.rayleigh[layer],
        aerosol_moments=layers.aerosol_moments[:, layer],
    )
    return optics, layer


def layer_amfs(
    layers: Optics,
    solar_zenith_deg: float,
    viewing_zenith_deg: np.ndarray,
    relative_azimuth_deg: np.ndarray,
    settings: Solver,
) -> tuple[np.ndarray, np.ndarray]:
    """The radiance I (view,), and -d ln I / d(absorption optical depth) (view, layer) of each layer.

    ``layers`` holds one case, with the properties of the homogeneous layers between its heights. With k the
    extinction and w the single-scattering albedo, absorption changes I by dI/dk - (w / k) dI/dw.

    The two terms nearly cancel in thin air, so SASKTRAN2 must average k and w alike across a layer, or box
    AMFs are off by some per cent. Its diffuse source does so if each level's values hold up to the next. Its
    single scatter does so if they are linear and equal at both ends: there each layer gets levels of its own.
    """
    angles, edges = (solar_zenith_deg, viewing_zenith_deg, relative_azimuth_deg), layers.height_m
    own_levels = np.linspace(edges[:-1], edges[1:] - _GAP_M, _LEVELS_IN_LAYER, axis=1).ravel()
    scalar = settings.model_copy(update={"polarised": False})  # sunlight is not polarised
    radiance, slopes = np.zeros(viewing_zenith_deg.size), np.zeros((edges.size - 1, viewing_zenith_deg.size))
    for light, heights, solver in (("once", own_levels, scalar), ("more", edges, settings)):
        optics, layer = _on_levels(layers, heights)
        found = _solution(optics, *angles, solver, light).isel(wavelength=0, stokes=0)  # type: ignore[arg-type]
        scattering = optics.rayleigh + optics.aerosol_moments[0, :, None]
        by_extinction, by_albedo = (found[name].transpose("altitude", "los") for name in _DERIVATIVES)
        extinction = scattering + optics.absorption
        np.add.at(slopes, layer, by_extinction.to_numpy() - scattering / extinction**2 * by_albedo.to_numpy())
        radiance += found["radiance"].to_numpy()
    return radiance, -(slopes / radiance).T / np.diff(edges)
