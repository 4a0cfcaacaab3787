"""Box AMFs against direct RT, as the AMFs of three typical absorbers."""

import numpy as np
import pandas as pd

from amfnet._runtime.progress import in_order
from amfnet.emulator.box import BoxWeights
from amfnet.emulator.box_recipe import BoxRecipe
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxLight, BoxRequest, BoxScenes
from amfnet.physics.scenes import VIEW_ANGLES
from amfnet.rt.box_model import BoxModel, LayerLight

PROFILES = ("boundary_layer", "free_troposphere", "stratosphere")
QUANTITIES = (*PROFILES, "reflectance")
#: The errors that are quoted hold up to this solar zenith angle.
SZA_LIMIT_DEG = 80.0

_POINTS = 12  # of each profile; each stands for an equal amount of the absorber
_MIDDLES = (np.arange(_POINTS) + 0.5) / _POINTS
#: The lower two are well mixed between these shares of the floor's pressure: 0-0.9 km and 2-9 km above it.
_BOUNDARY_LAYER, _FREE_TROPOSPHERE = (1.0, 0.9), (0.8, 0.3)
_STRATOSPHERE_HPA = (100.0, 3.0)  # even in ln p: 16-40 km


def profile_levels(floor_hpa: np.ndarray) -> np.ndarray:
    """The levels (scene, level) of PROFILES, one after the other."""
    shares = np.concatenate(
        [np.interp(_MIDDLES, (0, 1), span) for span in (_BOUNDARY_LAYER, _FREE_TROPOSPHERE)]
    )
    stratosphere = np.exp(np.interp(_MIDDLES, (0, 1), np.log(_STRATOSPHERE_HPA)))
    return np.hstack([floor_hpa[:, None] * shares, np.tile(stratosphere, (floor_hpa.size, 1))])


def at_profile_levels(layers: LayerLight, floor_hpa: np.ndarray) -> BoxLight:
    """RT's result at ``profile_levels``."""
    return BoxLight(
        box_air.at_levels(layers.layer_amf, floor_hpa, profile_levels(floor_hpa)), layers.reflectance
    )


def errors_percent(found: BoxLight, true: BoxLight) -> pd.DataFrame:
    """A row for each scene and a column for each of QUANTITIES, from light at ``profile_levels``."""

    def quantities(light: BoxLight) -> np.ndarray:
        amfs = light.box_amf.reshape(-1, len(PROFILES), _POINTS).mean(axis=2, dtype=float)
        return np.column_stack([amfs, light.reflectance])

    return pd.DataFrame(100 * (quantities(found) / quantities(true) - 1), columns=list(QUANTITIES))


def emulated(weights: BoxWeights, scenes: BoxScenes, bagged: bool = False) -> BoxLight:
    """At ``profile_levels``."""
    return weights.light(BoxRequest(scenes, profile_levels(scenes.pressure_hpa), (len(scenes),)), bagged)


def random_scenes(weights: BoxWeights, count: int, views: int, rng: np.random.Generator) -> BoxScenes:
    """Uniform over the domain. Each ``views`` of them in a row share an atmosphere, and so a solution."""
    bounds, atmospheres = weights.domain | {"relative_azimuth_deg": (0.0, 180.0)}, -(-count // views)
    drawn = {name: rng.uniform(*span, (atmospheres, views)) for name, span in sorted(bounds.items())}
    states = {name: values if name in VIEW_ANGLES else values[:, 0] for name, values in drawn.items()}
    return BoxScenes(**states).one_per_view()[:count]


def direct_layers(weights: BoxWeights, scenes: BoxScenes, views: int, workers: int) -> LayerLight:
    """``random_scenes`` by the RT that the weights were trained on."""
    recipe = BoxRecipe.model_validate(weights.recipe)
    parts = [scenes[start : start + views] for start in range(0, len(scenes), views)]
    solve = BoxModel(recipe.rt, recipe.aerosol).layers
    return LayerLight.concatenate(in_order(solve, parts, "Fresh scenes", workers))
