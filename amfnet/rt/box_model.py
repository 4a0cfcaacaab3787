"""Box AMFs by direct radiative transfer."""

from dataclasses import dataclass, field

import numpy as np

from amfnet.emulator.box_recipe import BoundaryLayer, BoxRecipe
from amfnet.emulator.recipe import Solver
from amfnet.physics import box_air, rayleigh
from amfnet.physics.box_scenes import BoxLight, BoxScenes
from amfnet.physics.layers import SEA_LEVEL_HPA, profile_above
from amfnet.physics.records import Record
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, EARTH_RADIUS_KM
from amfnet.rt.atmosphere import height_m, henyey_greenstein
from amfnet.rt.model import same_atmosphere
from amfnet.rt.solver import Optics, layer_amfs

_TAPER = 0.04  # scale heights: the aerosol thins out from 90 to 10 % over 4.4 of these, or 1.4 km
#: Of the scattering. With none at all the discrete-ordinate equations are singular, and their slopes noisy.
_LEAST_ABSORPTION = 1e-5


@dataclass(frozen=True)
class LayerLight(Record):
    """What RT gives, for some scenes (...)."""

    layer_amf: np.ndarray  #: (..., layer): the mean box AMF in each layer of ``box_air.edges``
    reflectance: np.ndarray  #: (...)


@dataclass(frozen=True)
class BoxModel:
    """Solver settings and aerosol. The defaults are those of the shipped weights."""

    solver: Solver = field(default_factory=lambda: BoxRecipe().rt)
    aerosol: BoundaryLayer = field(default_factory=BoundaryLayer)

    def _aerosol_depths(self, x: np.ndarray, aerosol_od: float, wavelength_nm: float) -> np.ndarray:
        """Of the layers between these edges. Per unit x, the extinction falls as a logistic function."""
        above = np.logaddexp(0, (-np.log(self.aerosol.top_share) - x) / _TAPER)
        depth = aerosol_od * (wavelength_nm / box_air.AEROSOL_NM) ** -self.aerosol.angstrom_exponent
        return -np.diff(above) / above[0] * depth

    def optics(self, scene: BoxScenes) -> Optics:
        """The homogeneous layers of the first scene's atmosphere. The highest takes all that lies above."""
        floor_hpa, wavelength_nm = float(scene.pressure_hpa[0]), float(scene.wavelength_nm[0])
        x = box_air.edges(self.solver.levels)
        heights = height_m(np.log2(SEA_LEVEL_HPA / floor_hpa) + x / np.log(2), box_air.temperature_k())
        to_space = np.r_[floor_hpa * np.exp(-x[:-1]), 0]

        air = -np.diff(to_space) * AIR_MOLECULES_PER_HPA * rayleigh.cross_section(wavelength_nm)
        profiles = np.tile(box_air.ozone_profile_du(float(scene.ozone_du[0])), (x.size, 1))
        per_du = box_air.temperature_powers() @ box_air.ozone_coefficients(wavelength_nm)
        ozone = -np.diff(profile_above(profiles, to_space) @ per_du)
        aerosol = self._aerosol_depths(x, float(scene.aerosol_od[0]), wavelength_nm)
        scattering = aerosol * self.aerosol.single_scattering_albedo
        absorption = np.maximum(ozone + aerosol - scattering, _LEAST_ABSORPTION * (air + scattering))
        thickness = np.diff(heights)
        return Optics(
            height_m=heights - heights[0],
            floor_radius_m=EARTH_RADIUS_KM * 1e3 + heights[0],
            absorption=(absorption / thickness)[:, None],
            rayleigh=(air / thickness)[:, None],
            depolarisation=rayleigh.depolarisation([wavelength_nm]),
            aerosol_moments=henyey_greenstein(self.aerosol.asymmetry) * scattering / thickness,
            albedo=float(scene.albedo[0]),
        )

    def layers(self, scenes: BoxScenes) -> LayerLight:
        """Scenes that differ only in their view share a solution."""
        light = LayerLight(np.empty((len(scenes), self.solver.levels - 1)), np.empty(len(scenes)))
        for which in same_atmosphere(scenes):
            group = scenes[which]
            sun = float(group.solar_zenith_deg[0])
            views = group.viewing_zenith_deg.astype(float), group.relative_azimuth_deg.astype(float)
            radiance, light.layer_amf[which] = layer_amfs(self.optics(group), sun, *views, self.solver)
            light.reflectance[which] = np.pi * radiance / np.cos(np.radians(sun))
        return light

    def light(self, scenes: BoxScenes, level_hpa: np.ndarray) -> BoxLight:
        """At the levels (scene, level)."""
        layers = self.layers(scenes)
        return BoxLight(
            box_air.at_levels(layers.layer_amf, scenes.pressure_hpa, level_hpa), layers.reflectance
        )
