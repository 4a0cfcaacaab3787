"""The model atmosphere: from a scene's few numbers to optical properties on levels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from amfnet.emulator.recipe import Aerosol
from amfnet.physics import rayleigh
from amfnet.physics.layers import AEROSOL_EDGES_HPA, N_LAYERS, SEA_LEVEL_HPA, profile_above
from amfnet.physics.profiles import v7_profile, v7_temperature
from amfnet.physics.scenes import SCALARS, VIEW_ANGLES, Scenes
from amfnet.physics.spectra import OzoneAbsorption
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, EARTH_RADIUS_KM, GAS_CONSTANT, GRAVITY, MOLAR_MASS_AIR
from amfnet.rt.solver import Optics

_MOMENTS = 48  # of the aerosol phase functions; the last is under 1e-3 for an asymmetry of 0.78
_SLABS_PER_LAYER = 8  # thin slabs between two levels, which place each constituent's mass
# Levels are counted in halvings of pressure from sea level. The multiple-scatter source is taken as constant
# in a layer, so they lie closest where ozone and air are dense.
_UPPER_LEVELS = np.r_[np.arange(3, 7, 0.2), np.arange(7, 9, 1 / 3), 9, 9.5, 10, 11, 12.5, 14]
_LOWER_SHARE = 20 / 52  # of the levels lie below these, between the floor and 127 hPa


@dataclass(frozen=True)
class Atmosphere:
    """Everything about a scene but the line of sight."""

    solar_zenith_deg: float
    albedo: float
    pressure_hpa: float
    latitude_deg: float
    land_fraction: float
    profile_du: np.ndarray  #: (11,) Umkehr partial columns from 1013.25 hPa
    own_temperature_k: np.ndarray | None = None  #: (11,); None stands for TOMS V7

    @classmethod
    def of(cls, scenes: Scenes, index: int) -> "Atmosphere":
        """One of the scenes; a total column stands for its TOMS V7 profile."""
        state = {name: float(getattr(scenes, name)[index]) for name in SCALARS if name not in VIEW_ANGLES}
        ozone = scenes.ozone_du[index].astype(float)
        profile = v7_profile(ozone[0], state["latitude_deg"]) if ozone.size == 1 else ozone
        temperature = None if scenes.temperature_k is None else scenes.temperature_k[index].astype(float)
        return cls(**state, profile_du=profile, own_temperature_k=temperature)

    @cached_property
    def temperature_k(self) -> np.ndarray:
        """Of the 11 layers."""
        if self.own_temperature_k is not None:
            return self.own_temperature_k
        return v7_temperature(self.profile_du.sum(), self.latitude_deg)

    def ozone_depths(self, ozone: OzoneAbsorption, wavelength_nm: np.ndarray) -> np.ndarray:
        """Vertical ozone optical depth (layer, wavelength) above the floor."""
        amounts = profile_above(self.profile_du, self.pressure_hpa)
        return amounts[:, None] * ozone(wavelength_nm, self.temperature_k[:, None])


def _resample(levels: np.ndarray, count: int) -> np.ndarray:
    return np.interp(np.linspace(0, levels.size - 1, count), np.arange(levels.size), levels)


def _levels(floor_hpa: float, count: int) -> np.ndarray:
    """The lower levels move with the floor, which keeps radiances smooth in its pressure."""
    lower = round(count * _LOWER_SHARE)
    moving = np.linspace(np.log2(SEA_LEVEL_HPA / floor_hpa), _UPPER_LEVELS[0], lower, endpoint=False)
    return np.r_[moving, _resample(_UPPER_LEVELS, count - lower)]


def height_m(halvings: np.ndarray, temperature_k: np.ndarray) -> np.ndarray:
    """Height above sea level. An isothermal Umkehr layer is R T ln 2 / (M g) thick in geopotential."""
    thickness = GAS_CONSTANT / (MOLAR_MASS_AIR * GRAVITY) * np.log(2) * temperature_k
    lower = np.r_[-np.inf, np.zeros(N_LAYERS - 1)]
    upper = np.r_[np.ones(N_LAYERS - 1), np.inf]
    geopotential = np.clip(halvings[:, None] - np.arange(N_LAYERS), lower, upper) @ thickness
    return geopotential / (1 - geopotential / (EARTH_RADIUS_KM * 1e3))


def henyey_greenstein(asymmetry: float) -> np.ndarray:
    """The Legendre coefficients (moment, 1) of that phase function: (2 l + 1) g^l."""
    order = np.arange(_MOMENTS)[:, None]
    return (2 * order + 1) * asymmetry**order


def _aerosol(aerosol: Aerosol, land: float, pressure_hpa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Absorption depth (slab) and scattering moments (moment, slab) of the slabs between these pressures.

    Each layer's optical depth is spread evenly in ln p. Its phase function is Henyey and Greenstein's, with
    the Legendre coefficients (2 l + 1) g^l.
    """
    order = np.arange(_MOMENTS)[:, None]
    absorption, moments = np.zeros(pressure_hpa.size - 1), np.zeros((_MOMENTS, pressure_hpa.size - 1))
    kinds = [(aerosol.maritime, 0, 1 - land), (aerosol.rural, 0, land)]
    for kind, index, share in [*kinds, (aerosol.troposphere, 1, 1), (aerosol.stratosphere, 2, 1)]:
        bottom, top = AEROSOL_EDGES_HPA[index : index + 2]
        above = np.clip(np.log(pressure_hpa / top) / np.log(bottom / top), 0, 1 if index else None)
        depth = -np.diff(above) * share * kind.optical_depth
        absorption += depth * (1 - kind.single_scattering_albedo)
        moments += depth * kind.single_scattering_albedo * (2 * order + 1) * kind.asymmetry**order
    return absorption, moments


def optics(
    scene: Atmosphere, wavelength_nm: np.ndarray, ozone_depth: np.ndarray, aerosol: Aerosol, n_levels: int
) -> Optics:
    """Optics for the cases with these wavelengths and ozone optical depths per DU (layer, case).

    Each constituent is cut into thin slabs, and each slab shared between the two levels around it, so
    that every vertical optical depth is exact.
    """
    levels = _levels(scene.pressure_hpa, n_levels)
    slab_edges = _resample(levels, (n_levels - 1) * _SLABS_PER_LAYER + 1)
    pressure = SEA_LEVEL_HPA / 2**slab_edges
    heights = height_m(slab_edges, scene.temperature_k)
    level_m, middle_m = heights[::_SLABS_PER_LAYER], (heights[1:] + heights[:-1]) / 2
    hats = np.array([np.interp(middle_m, level_m, unit) for unit in np.eye(levels.size)])
    thickness = np.diff(level_m)
    per_metre = hats / ((np.r_[0, thickness] + np.r_[thickness, 0]) / 2)[:, None]

    to_space = np.r_[pressure[:-1], 0.0]  # the top slab takes all that lies above it
    air = -np.diff(to_space) * AIR_MOLECULES_PER_HPA
    ozone = -np.diff(profile_above(np.tile(scene.profile_du, (to_space.size, 1)), to_space), axis=0)
    aerosol_absorption, aerosol_moments = _aerosol(aerosol, scene.land_fraction, pressure)
    return Optics(
        height_m=level_m - level_m[0],
        floor_radius_m=EARTH_RADIUS_KM * 1e3 + level_m[0],
        absorption=per_metre @ ozone @ ozone_depth + (per_metre @ aerosol_absorption)[:, None],
        rayleigh=np.outer(per_metre @ air, rayleigh.cross_section(wavelength_nm)),
        depolarisation=rayleigh.depolarisation(wavelength_nm),
        aerosol_moments=aerosol_moments @ per_metre.T,
        albedo=scene.albedo,
    )


def cabannes_only(medium: Optics, wavelength_nm: np.ndarray) -> Optics:
    """The medium in which all light that is Raman scattered is lost, for cases of these wavelengths."""
    raman = medium.rayleigh * rayleigh.raman_fraction(wavelength_nm)
    return replace(
        medium,
        absorption=medium.absorption + raman,
        rayleigh=medium.rayleigh - raman,
        depolarisation=rayleigh.cabannes_depolarisation(wavelength_nm),
    )
