"""The one place that calls SASKTRAN2."""

from dataclasses import dataclass

import numpy as np

from amfnet.errors import require_extra
from amfnet.recipe import Solver

_OBSERVER_M = 800e3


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


def stokes(
    optics: Optics,
    solar_zenith_deg: float,
    viewing_zenith_deg: np.ndarray,
    relative_azimuth_deg: np.ndarray,
    settings: Solver,
    spherical: bool = True,
) -> np.ndarray:
    """Radiance (case, view, Stokes component) leaving the atmosphere, for a solar irradiance of 1."""
    require_extra("train", "sasktran2")
    import sasktran2 as sk

    moments = max(optics.aerosol_moments.shape[0], settings.streams + 1)
    config = sk.Config()
    config.num_threads = 1
    config.num_stokes = 3 if settings.polarised else 1
    config.num_streams = settings.streams
    config.num_singlescatter_moments = moments
    config.delta_m_scaling = True
    config.multiple_scatter_source = sk.MultipleScatterSource.DiscreteOrdinates
    config.single_scatter_source = sk.SingleScatterSource.Exact

    cos_sun = np.cos(np.radians(solar_zenith_deg))
    shape = sk.GeometryType.Spherical if spherical else sk.GeometryType.PlaneParallel
    geometry = sk.Geometry1D(
        cos_sun,
        0.0,
        optics.floor_radius_m,
        optics.height_m,
        sk.InterpolationMethod.LinearInterpolation,
        shape,
    )
    views = sk.ViewingGeometry()
    for zenith, azimuth in zip(viewing_zenith_deg, relative_azimuth_deg, strict=True):
        # SASKTRAN2 counts azimuth from forward scatter, amfnet from backscatter.
        views.add_ray(
            sk.GroundViewingSolar(cos_sun, np.radians(180 - azimuth), np.cos(np.radians(zenith)), _OBSERVER_M)
        )

    atmosphere = sk.Atmosphere(
        geometry, config, numwavel=optics.rayleigh.shape[1], calculate_derivatives=False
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
        phase.a2[2] = 6 * anisotropy
        phase.b1[2] = np.sqrt(6) * anisotropy
    atmosphere.surface.albedo[:] = optics.albedo
    return sk.Engine(config, geometry, views).calculate_radiance(atmosphere)["radiance"].to_numpy()
