"""Finding a recipe's node wavelengths, and their maps, from the full spectra of a few atmospheres."""

from dataclasses import replace
from functools import partial

import numpy as np

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import ABSORPTION_SPAN, SPAN, WIDE_SPAN, Bases, SpectralBasis
from amfnet.emulator.recipe import Recipe, Solver
from amfnet.emulator.regions import STRATA
from amfnet.physics.scenes import Atmospheres
from amfnet.physics.window import Window
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model, Spectra
from amfnet.rt.sampling import space_filling

_STREAM = 1000  # of random numbers, apart from those of the tables
#: Only the spectral structure counts here, and cheap scalar RT has the same.
_SOLVER = Solver(polarised=False, streams=4, levels=24)
_STRIDE = 10  # RT at every 0.1 nm gives ln I at every 0.01 nm to 3e-5 at a solar zenith angle of 82 degrees
# Spectra at the lowest sun have the richest structure, and would take the nodes for themselves.
_LOW_SUN_DEG, _LOW_SUN_WEIGHTS = (80, 88), (1, 0.3)
_MIXING_DISTANCE = 5  # in the ranking by absorption


def _full_spectra(model: Model, span: Window, one: Atmospheres) -> Spectra:
    views = one.viewing_zenith_deg[0], one.relative_azimuth_deg[0]
    return model.full_spectra(Atmosphere.of(one, 0), *views, _STRIDE, span)


def _with_mixtures(log_radiance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted spectra (sample, wavelength), and sums of pairs of them.

    Partly cloudy light is a sum of two spectra with like slant columns, so neighbours in absorption
    are mixed.
    """
    level = log_radiance - log_radiance[:, -1:]
    ranking = np.argsort(level.mean(axis=1))
    first, second = ranking[:-_MIXING_DISTANCE:2], ranking[_MIXING_DISTANCE::2]
    mixed = np.logaddexp(level[first], level[second]) * np.minimum(weights[first], weights[second])[:, None]
    return np.vstack([log_radiance * weights[:, None], mixed])


def compute_bases(recipe: Recipe, workers: int, scheduler: str | None) -> Bases:
    """The narrow basis, and the wide one if the recipe has one."""
    count = -(-recipe.spectrum.basis_atmospheres // len(STRATA))
    sample = Atmospheres.concatenate([space_filling(recipe, s, count, _STREAM, views=2) for s in STRATA])
    model, span = replace(Model.of(recipe), solver=_SOLVER), WIDE_SPAN if recipe.wide else SPAN
    tasks = [sample[index : index + 1] for index in range(len(sample))]
    spectra = in_order(partial(_full_spectra, model, span), tasks, "Spectral basis", workers, scheduler)

    weights = np.interp(sample.one_per_view().solar_zenith_deg, _LOW_SUN_DEG, _LOW_SUN_WEIGHTS)
    log_amf = np.log(np.vstack([part.amf for part in spectra])) * weights[:, None]
    log_radiance = _with_mixtures(np.vstack([part.log_radiance for part in spectra]), weights)
    inside, nodes = SPAN.contains(span.grid_nm), recipe.spectrum.nodes
    ozone = model.ozone.cut_to(ABSORPTION_SPAN)
    narrow = SpectralBasis.fit(log_amf[:, inside], log_radiance[:, inside], nodes, ozone)
    if recipe.wide is None:
        return Bases(narrow)
    nodes += recipe.wide.extra_nodes
    return Bases(narrow, SpectralBasis.fit(log_amf, log_radiance, nodes, model.ozone, span, narrow.nodes_nm))
