"""Direct radiative transfer: radiances and AMFs of one atmosphere, or of many scenes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from amfnet.data.auxiliary.cross_sections import load_cross_sections
from amfnet.emulator.basis import SPAN
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.recipe import Aerosol, Recipe, Solver
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import VIEW_ANGLES, Scenes
from amfnet.physics.spectra import OzoneAbsorption, malicet
from amfnet.rt.atmosphere import Atmosphere, optics
from amfnet.rt.solver import stokes

# Without ozone, ln I is a cubic in ln wavelength to 1e-7, so four solutions serve a whole spectrum.
_OZONE_FREE_NM = SPAN.centre_nm + SPAN.width_nm / 2 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)


class Spectra(NamedTuple):
    """Arrays (view or scene, wavelength). Radiances are per unit solar irradiance, in sr-1."""

    amf: np.ndarray
    log_radiance: np.ndarray
    log_radiance_ozone_free: np.ndarray


@dataclass(frozen=True)
class Model:
    """Solver settings and optical properties. The defaults are those of the shipped weights."""

    solver: Solver = field(default_factory=Solver)
    aerosol: Aerosol = field(default_factory=Aerosol)
    ozone: OzoneAbsorption = field(default_factory=malicet)

    @classmethod
    def of(cls, recipe: Recipe) -> "Model":
        source = recipe.cross_sections
        return cls(recipe.rt, recipe.aerosol, load_cross_sections(source.ozone, source.medium))

    @classmethod
    def behind(cls, metadata: Metadata) -> "Model":
        """The RT that a set of weights was trained on."""
        recipe = Recipe.model_validate(metadata.recipe)
        return cls(recipe.rt, recipe.aerosol, metadata.basis.ozone)

    def solve(
        self,
        scene: Atmosphere,
        viewing_zenith_deg: np.ndarray,
        relative_azimuth_deg: np.ndarray,
        wavelength_nm: np.ndarray,
    ) -> Spectra:
        """AMF = ln(I without ozone / I with ozone) / vertical optical depth (Spurr et al. 2005, eq. 4)."""
        free_nm = wavelength_nm if wavelength_nm.size <= _OZONE_FREE_NM.size else _OZONE_FREE_NM
        per_du = np.hstack(
            [np.zeros((N_LAYERS, free_nm.size)), self.ozone(wavelength_nm, scene.temperature_k[:, None])]
        )
        medium = optics(scene, np.r_[free_nm, wavelength_nm], per_du, self.aerosol, self.solver.levels)
        light = stokes(medium, scene.solar_zenith_deg, viewing_zenith_deg, relative_azimuth_deg, self.solver)
        free, absorbed = np.split(np.log(light[..., 0]), [free_nm.size])
        if free_nm is not wavelength_nm:
            cubic = np.polynomial.polynomial.polyfit(np.log(free_nm / SPAN.centre_nm), free, 3)
            free = np.polynomial.polynomial.polyval(np.log(wavelength_nm / SPAN.centre_nm), cubic).T
        depth = scene.ozone_depths(self.ozone, wavelength_nm).sum(axis=0)
        return Spectra((free - absorbed).T / depth, absorbed.T, free.T)

    def full_spectra(
        self,
        scene: Atmosphere,
        viewing_zenith_deg: np.ndarray,
        relative_azimuth_deg: np.ndarray,
        stride: int = 1,
    ) -> Spectra:
        """Spectra on SPAN.grid_nm. With a stride, RT runs only at every stride-th wavelength.

        The AMF is a smooth function of wavelength, of ozone optical depth and of that depth's temperature
        dependence. It is then fitted as such, and what the fit misses is interpolated.
        """
        solved = np.unique(np.r_[np.arange(0, SPAN.grid_nm.size, stride), SPAN.grid_nm.size - 1])
        amf, _, free = self.solve(scene, viewing_zenith_deg, relative_azimuth_deg, SPAN.grid_nm[solved])
        depth, x = scene.ozone_depths(self.ozone, SPAN.grid_nm).sum(axis=0), SPAN.position(SPAN.grid_nm)
        strength = np.log1p(5 * depth)
        terms = [x**i * strength**j for i in range(3) for j in range(5 - i)]
        for ratio in self.ozone.at(SPAN.grid_nm)[1:] / self.ozone.at(SPAN.grid_nm)[0]:
            terms += [ratio, ratio * strength, ratio * ratio]
        design = np.array(terms).T
        smooth = design @ np.linalg.lstsq(design[solved], amf.T, rcond=None)[0]
        amf = (smooth + make_interp_spline(x[solved], amf.T - smooth[solved], k=1)(x)).T
        free = make_interp_spline(x[solved], free.T)(x).T
        return Spectra(amf, free - amf * depth, free)

    def spectra(self, scenes: Scenes, wavelength_nm: np.ndarray) -> Spectra:
        """Each scene at all these wavelengths. Scenes that differ only in their view share a solution."""
        states = np.column_stack(
            [values for name, values in scenes.arrays().items() if name not in VIEW_ANGLES]
        )
        _, firsts, groups = np.unique(states, axis=0, return_index=True, return_inverse=True)
        results = np.empty((len(Spectra._fields), len(states), wavelength_nm.size))
        for group, first in enumerate(firsts):
            which = groups.ravel() == group
            zenith, azimuth = (getattr(scenes, name)[which].astype(float) for name in VIEW_ANGLES)
            results[:, which] = self.solve(Atmosphere.of(scenes, first), zenith, azimuth, wavelength_nm)
        return Spectra(*results)
