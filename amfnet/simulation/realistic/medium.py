"""One realistic scene, with or without its cloud, as optical properties on the levels of the RT."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from amfnet.physics import rayleigh
from amfnet.physics.spectra import malicet, scaled_temperature, so2_absorption, tabulated_range
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, EARTH_RADIUS_KM, GAS_CONSTANT, GRAVITY, MOLAR_MASS_AIR
from amfnet.rt.solver import Optics
from amfnet.simulation.realistic.scenes import RealisticScenes

#: Heights of the levels above the ground, closest where air and ozone are dense.
_LEVELS_KM = np.r_[np.arange(0, 10, 0.6), np.arange(10.2, 36, 0.9), 36.5, 38, 40, 42, 45, 48, 52, 57, 63, 70]
#: Further levels in a cloud, as shares of its depth from the top. They crowd where its light is scattered
#: back, and the first and last keep its edges sharp.
_CLOUD_LEVELS = np.array([-0.004, 0, 0.004, 0.012, 0.03, 0.06, 0.11, 0.2, 0.35, 0.6, 1, 1.01])
_SLABS_PER_LAYER = 8
_MOMENTS = 64  # of the Henyey-Greenstein phase functions; the cloud's last is 4e-5
_AEROSOL_ASYMMETRY, _CLOUD_ASYMMETRY = 0.7, 0.85
_PLUME_SIGMA_KM = 0.7
#: The share of Rayleigh scattering that is rotational Raman scattering at 330 nm (Chance and Spurr 1997).
_RAMAN_SHARE = 0.0384
_CABANNES_DEPOLARISATION = 0.25  # of that of all Rayleigh scattering


def gas_cross_sections(wavelength_nm: np.ndarray) -> np.ndarray:
    """Optical depth per DU (4, wavelength): ozone's three terms in temperature, then SO2."""
    return np.vstack([malicet(tabulated_range("ozone")).at(wavelength_nm), so2_absorption(wavelength_nm)])


@dataclass(frozen=True)
class Medium:
    """Amounts per metre at levels (level, ...), linear in between, whose vertical integrals are exact."""

    height_m: np.ndarray
    air_cm2: np.ndarray  #: molecules cm-2
    gases_du: np.ndarray  #: (level, 4): what multiplies each of the ``gas_cross_sections``
    particle_absorption: np.ndarray
    particle_moments: np.ndarray  #: (moment, level): scattering times Legendre coefficient
    albedo: float

    @property
    def columns_du(self) -> np.ndarray:
        """The vertical integrals (4,) of ``gases_du``."""
        return np.trapezoid(self.gases_du, self.height_m, axis=0)

    def optics(self, wavelength_nm: np.ndarray, cross_sections: np.ndarray, cabannes: bool = False) -> Optics:
        """With ``cabannes``, light that is Raman scattered is lost, and only the elastic line is left."""
        molecular = np.outer(self.air_cm2, rayleigh.cross_section(wavelength_nm))
        lost = _RAMAN_SHARE * molecular * cabannes
        return Optics(
            height_m=self.height_m,
            floor_radius_m=EARTH_RADIUS_KM * 1e3,
            absorption=self.gases_du @ cross_sections + self.particle_absorption[:, None] + lost,
            rayleigh=molecular - lost,
            depolarisation=rayleigh.depolarisation(wavelength_nm)
            * (_CABANNES_DEPOLARISATION if cabannes else 1),
            aerosol_moments=self.particle_moments,
            albedo=self.albedo,
        )


def _heights_m(pressure_hpa: np.ndarray, temperature_k: np.ndarray) -> np.ndarray:
    """Hydrostatic heights above the first level: dz = -(R T / M g) d ln p, with g falling as 1 / r^2."""
    scale_height_m = GAS_CONSTANT / (MOLAR_MASS_AIR * GRAVITY) * (temperature_k[1:] + temperature_k[:-1]) / 2
    geopotential = np.r_[0, np.cumsum(scale_height_m * -np.diff(np.log(pressure_hpa)))]
    return geopotential / (1 - geopotential / (EARTH_RADIUS_KM * 1e3))


def _per_metre(level_m: np.ndarray, middle_m: np.ndarray) -> np.ndarray:
    """The matrix (level, slab) that shares each slab's amount between the two levels around it."""
    hats = np.array([np.interp(middle_m, level_m, unit) for unit in np.eye(level_m.size)])
    thickness = np.diff(level_m)
    return hats / ((np.r_[0, thickness] + np.r_[thickness, 0]) / 2)[:, None]


def _moments(asymmetry: float) -> np.ndarray:
    """Legendre coefficients (2 l + 1) g^l of the Henyey-Greenstein function, as (moment, 1)."""
    order = np.arange(_MOMENTS)[:, None]
    return (2 * order + 1) * asymmetry**order


def medium_of(scene: RealisticScenes, cloudy: bool) -> Medium:
    """The clear or the cloudy part of the one scene in this record."""
    log_pressure, kelvin = np.log(scene.sounding.pressure_hpa[0]), scene.sounding.temperature_k[0]
    fine_m = _heights_m(scene.sounding.pressure_hpa[0], kelvin)
    top_m, base_m = np.interp(-np.log([*scene.cloud_top_hpa, *scene.cloud_base_hpa]), -log_pressure, fine_m)
    level_m = _LEVELS_KM[fine_m[-1] > _LEVELS_KM * 1e3] * 1e3
    if cloudy:
        in_cloud_m = top_m - _CLOUD_LEVELS * (top_m - base_m)
        outside = (level_m < in_cloud_m.min() - 1) | (level_m > in_cloud_m.max() + 1)
        level_m = np.sort(np.r_[level_m[outside], in_cloud_m])

    steps = np.arange((level_m.size - 1) * _SLABS_PER_LAYER + 1) / _SLABS_PER_LAYER
    edge_m = np.interp(steps, np.arange(level_m.size), level_m)
    middle_m = (edge_m[1:] + edge_m[:-1]) / 2
    edge_hpa = np.r_[np.exp(np.interp(edge_m[:-1], fine_m, log_pressure)), 0]  # the top slab reaches to space

    ozone = -np.diff(scene.sounding.ozone_above(edge_hpa[None])[0])
    warmth = scaled_temperature(np.interp(middle_m, fine_m, kelvin))
    so2 = scene.so2_du * np.diff(ndtr((edge_m / 1e3 - scene.so2_height_km) / _PLUME_SIGMA_KM))
    aerosol = scene.aerosol_depth * -np.diff(np.exp(-edge_m / 1e3 / scene.aerosol_scale_height_km))
    cloud = cloudy * scene.cloud_depth * np.diff(np.clip(edge_m, base_m, top_m)) / (top_m - base_m)
    moments = (
        _moments(_AEROSOL_ASYMMETRY) * aerosol * scene.aerosol_albedo + _moments(_CLOUD_ASYMMETRY) * cloud
    )

    per_metre = _per_metre(level_m, middle_m)
    return Medium(
        height_m=level_m,
        air_cm2=per_metre @ (-np.diff(edge_hpa) * AIR_MOLECULES_PER_HPA),
        gases_du=per_metre @ np.column_stack([ozone, ozone * warmth, ozone * warmth**2, so2]),
        particle_absorption=per_metre @ (aerosol * (1 - scene.aerosol_albedo)),
        particle_moments=moments @ per_metre.T,
        albedo=float(scene.albedo[0]),
    )
