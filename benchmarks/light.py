"""Every output of the shipped weights against direct RT: ``python -m benchmarks.light``, two core-minutes.

The atmospheres are fresh, and drawn as those of the tables are: with their own temperatures, strongly
perturbed profiles and ozone holes, and more of them at low sun. Each is seen in both viewing modes.
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from amfnet.emulator.basis import NODE_325_5, WIDE_SPAN
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import MODES, STRATA
from amfnet.emulator.weights import Weights
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import Atmospheres
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from amfnet.rt.sampling import space_filling
from benchmarks.measure import show

AMF_ATMOSPHERES, SPECTRUM_ATMOSPHERES, LAYER_ATMOSPHERES = 800, 80, 20
GREATEST_ZENITH_DEG = 85
_STREAM = 9000  # of random numbers, apart from those of training
_WINDOWS_NM = ((325, 335), (313, 340))
_SLIT_POINTS = 30  # of the 0.01 nm grid: the narrowest slits are about 0.3 nm wide
_STEP = 0.01  # of a layer's ozone, for finite differences


def fresh_atmospheres(recipe: Recipe) -> Atmospheres:
    """From all bands and aerosols, in random order."""
    count = AMF_ATMOSPHERES // 4  # for each of six strata, of which low sun takes some
    drawn = Atmospheres.concatenate([space_filling(recipe, s, count, _STREAM, len(MODES)) for s in STRATA])
    high_sun = np.flatnonzero(drawn.solar_zenith_deg <= GREATEST_ZENITH_DEG)
    return drawn[np.random.default_rng(0).permutation(high_sun)[:AMF_ATMOSPHERES]]


def structure(spectra: np.ndarray, low_nm: float, high_nm: float) -> np.ndarray:
    """What a fit sees of ln I (scene, WIDE_SPAN) in a window: means over a slit, less a cubic."""
    first, means = np.searchsorted(WIDE_SPAN.grid_nm, low_nm), int((high_nm - low_nm) * 100) // _SLIT_POINTS
    seen = spectra[:, first : first + means * _SLIT_POINTS].reshape(len(spectra), means, -1).mean(axis=2)
    cubic = np.vander(np.linspace(-1, 1, means), 4)
    return seen - seen @ np.linalg.pinv(cubic).T @ cubic.T


def layer_errors(weights: Weights, model: Model, atmospheres: Atmospheres, node: int) -> np.ndarray:
    """(scene, layer): the error of each layer's slant optical depth, as a share of that of all layers."""
    node_nm, errors = weights.wide_basis.nodes_nm[[node]], []
    for index in range(len(atmospheres)):
        air, scenes = Atmosphere.of(atmospheres, index), atmospheres[[index]].one_per_view()
        views = scenes.viewing_zenith_deg, scenes.relative_azimuth_deg
        profiles = air.profile_du * (1 + _STEP * np.vstack([np.zeros(N_LAYERS), np.eye(N_LAYERS)]))
        base, *changed = (model.solve(replace(air, profile_du=p), *views, node_nm) for p in profiles)
        direct = np.hstack([base.log_radiance - light.log_radiance for light in changed]) / _STEP
        layer_amf = weights.spectrum(scenes, jacobians=True).layer_amf[:, node]
        emulated = (layer_amf * air.ozone_depths(model.ozone, node_nm)).T
        errors.append((emulated - direct) / direct.sum(axis=1, keepdims=True))
    return np.vstack(errors)


def _show(name: str, errors: np.ndarray) -> None:
    rms, worst = 100 * np.sqrt(np.mean(errors**2)), 100 * np.abs(errors).max()
    show(f"{name}: rms, worst", f"{rms:.3f} %, {worst:.2f} %")


def main() -> None:
    weights = Weights.load()
    model, basis = Model.behind(weights.metadata), weights.wide_basis
    atmospheres = fresh_atmospheres(Recipe.model_validate(weights.metadata.recipe))

    scenes = atmospheres.one_per_view()
    direct = model.spectra(scenes, basis.nodes_nm[[NODE_325_5]]).amf[:, 0]
    _show("AMF at 325.5 nm", weights.light(scenes).amf[NODE_325_5] / direct - 1)

    scenes = atmospheres[:SPECTRUM_ATMOSPHERES].one_per_view()
    light = weights.spectrum(scenes)
    errors = light.log_radiance.T - model.spectra(scenes, basis.nodes_nm).log_radiance
    _show("Radiance at the wide nodes", errors)
    for low, high in _WINDOWS_NM:
        _show(f"  less a cubic, at {low}-{high} nm", structure(errors @ basis.radiance_map, low, high))
    _show("Raman share", light.raman_share.T / model.raman_share(scenes, basis.nodes_nm) - 1)

    for node in (NODE_325_5, int(np.abs(basis.nodes_nm - 315).argmin())):
        errors = layer_errors(weights, model, atmospheres[:LAYER_ATMOSPHERES], node)
        _show(f"Layer AMFs at {basis.nodes_nm[node]:g} nm, one layer", errors)
        _show("  all layers", errors.sum(axis=1))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
