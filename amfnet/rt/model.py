"""Direct radiative transfer: radiances and AMFs of one atmosphere, or of many scenes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from amfnet.data.auxiliary.cross_sections import load_cross_sections
from amfnet.emulator.basis import SPAN, WIDE_ABSORPTION_SPAN
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.recipe import Aerosol, Recipe, Solver
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.records import Record
from amfnet.physics.scenes import VIEW_ANGLES, Scenes
from amfnet.physics.spectra import OzoneAbsorption, malicet
from amfnet.physics.window import Window
from amfnet.rt.atmosphere import Atmosphere, cabannes_only, optics
from amfnet.rt.solver import stokes

# Without ozone, ln I is a cubic in ln wavelength, to 1e-7 across SPAN: four solutions serve a spectrum.
_OZONE_FREE_SOLUTIONS = 4
#: The Raman share is a ratio of two like solutions, so that cheap RT gives it.
_RAMAN_SOLVER = Solver(polarised=False, streams=4, levels=35)
_TYPICAL_AMF = 5.0  # turns a vertical optical depth into a measure of how far absorption saturates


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
    ozone: OzoneAbsorption = field(default_factory=partial(malicet, WIDE_ABSORPTION_SPAN))

    @classmethod
    def of(cls, recipe: Recipe) -> "Model":
        """The RT of a recipe's tables."""
        source = recipe.cross_sections
        window = WIDE_ABSORPTION_SPAN if recipe.wide else None
        return cls(recipe.rt, recipe.aerosol, load_cross_sections(source.ozone, source.medium, window))

    @classmethod
    def behind(cls, metadata: Metadata) -> "Model":
        """The RT that a set of weights was trained on."""
        recipe = Recipe.model_validate(metadata.recipe)
        return cls(recipe.rt, recipe.aerosol, metadata.bases.widest.ozone)

    def solve(
        self,
        scene: Atmosphere,
        viewing_zenith_deg: np.ndarray,
        relative_azimuth_deg: np.ndarray,
        wavelength_nm: np.ndarray,
    ) -> Spectra:
        """AMF = ln(I without ozone / I with ozone) / vertical optical depth (Spurr et al. 2005, eq. 4).

        The two angles are (view,), and the results (view, wavelength).
        """
        few = wavelength_nm.size <= _OZONE_FREE_SOLUTIONS
        free_nm = wavelength_nm if few else _ozone_free_nm(wavelength_nm)
        per_du = np.hstack(
            [np.zeros((N_LAYERS, free_nm.size)), self.ozone(wavelength_nm, scene.temperature_k[:, None])]
        )
        medium = optics(scene, np.r_[free_nm, wavelength_nm], per_du, self.aerosol, self.solver.levels)
        light = stokes(medium, scene.solar_zenith_deg, viewing_zenith_deg, relative_azimuth_deg, self.solver)
        free, absorbed = np.split(np.log(light[..., 0]), [free_nm.size])
        if not few:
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
        span: Window = SPAN,
    ) -> Spectra:
        """Spectra on ``span.grid_nm``. With a stride, RT runs only at every stride-th wavelength.

        The AMF is a smooth function of wavelength, of ozone optical depth and of that depth's temperature
        dependence. It is then fitted as such, and what the fit misses is interpolated.
        """
        grid_nm = span.grid_nm
        solved = np.unique(np.r_[np.arange(0, grid_nm.size, stride), grid_nm.size - 1])
        amf, _, free = self.solve(scene, viewing_zenith_deg, relative_azimuth_deg, grid_nm[solved])
        depth, position = scene.ozone_depths(self.ozone, grid_nm).sum(axis=0), span.position(grid_nm)
        strength = np.log1p(_TYPICAL_AMF * depth)
        terms = [position**i * strength**j for i in range(3) for j in range(5 - i)]
        coefficients = self.ozone.at(grid_nm)
        for ratio in coefficients[1:] / coefficients[0]:
            terms += [ratio, ratio * strength, ratio * ratio]
        design = np.array(terms).T
        smooth = design @ np.linalg.lstsq(design[solved], amf.T, rcond=None)[0]
        missed = make_interp_spline(position[solved], amf.T - smooth[solved], k=1)(position)
        amf = (smooth + missed).T
        free = make_interp_spline(position[solved], free.T)(position).T
        return Spectra(amf, free - amf * depth, free)

    def spectra(self, scenes: Scenes, wavelength_nm: np.ndarray) -> Spectra:
        """Each scene at all these wavelengths. Scenes that differ only in their view share a solution."""
        results = np.empty((len(Spectra._fields), len(scenes), wavelength_nm.size))
        for which, atmosphere, zenith, azimuth in _by_atmosphere(scenes):
            results[:, which] = self.solve(atmosphere, zenith, azimuth, wavelength_nm)
        return Spectra(*results)

    def raman_share(self, scenes: Scenes, wavelength_nm: np.ndarray) -> np.ndarray:
        """The share (scene, wavelength) of the light that is Raman scattered at least once:

            1 - I(Cabannes line only) / I

        Both solutions are elastic and hold the scene's ozone. They are scalar, with four streams.
        """
        share = np.empty((len(scenes), wavelength_nm.size))
        for which, atmosphere, zenith, azimuth in _by_atmosphere(scenes):
            per_du = self.ozone(wavelength_nm, atmosphere.temperature_k[:, None])
            medium = optics(atmosphere, wavelength_nm, per_du, self.aerosol, _RAMAN_SOLVER.levels)
            whole, cabannes = (
                stokes(case, atmosphere.solar_zenith_deg, zenith, azimuth, _RAMAN_SOLVER)[..., 0]
                for case in (medium, cabannes_only(medium, wavelength_nm))
            )
            share[which] = (1 - cabannes / whole).T
        return share


def _ozone_free_nm(wavelength_nm: np.ndarray) -> np.ndarray:
    """Chebyshev nodes across SPAN, widened to hold these wavelengths."""
    span = Window(min(SPAN.low_nm, wavelength_nm.min()), max(SPAN.high_nm, wavelength_nm.max()))
    angles = np.pi * (np.arange(_OZONE_FREE_SOLUTIONS) + 0.5) / _OZONE_FREE_SOLUTIONS
    return span.centre_nm + span.width_nm / 2 * np.cos(angles)


def same_atmosphere(scenes: Record) -> Iterator[np.ndarray]:
    """Masks of the scenes that differ only in their view."""
    states = np.column_stack([values for name, values in scenes.arrays().items() if name not in VIEW_ANGLES])
    distinct, groups = np.unique(states, axis=0, return_inverse=True)
    return (groups.ravel() == group for group in range(len(distinct)))


def _by_atmosphere(scenes: Scenes) -> Iterator[tuple[np.ndarray, Atmosphere, np.ndarray, np.ndarray]]:
    """For each distinct atmosphere: the mask of its scenes, itself, and their two viewing angles."""
    for which in same_atmosphere(scenes):
        zenith, azimuth = (getattr(scenes, name)[which].astype(float) for name in VIEW_ANGLES)
        yield which, Atmosphere.of(scenes, int(which.argmax())), zenith, azimuth
