"""Adaptive sampling: new atmospheres where the bag disagrees."""

import numpy as np

from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import features_of
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import STRATA
from amfnet.experts.dataset import row_weights
from amfnet.experts.network import Ensemble
from amfnet.physics.scenes import Atmospheres
from amfnet.rt.sampling import space_filling

_CANDIDATES = 10  # for each atmosphere chosen


def disputed_atmospheres(
    recipe: Recipe, bag: Ensemble, encoding: Encoding, round_number: int
) -> list[Atmospheres]:
    """For each stratum, a draw from fresh candidates with odds in proportion to the members' variance.

    A draw keeps the sample spread out, where the top of the ranking would crowd into one corner.
    """
    count, rng = (
        recipe.sampling.adaptive_atmospheres // len(STRATA),
        np.random.default_rng([recipe.seed, round_number]),
    )
    chosen = []
    for stratum in STRATA:
        candidates = space_filling(recipe, stratum, count * _CANDIDATES, round_number)
        outputs = bag.predict(encoding.scale(features_of(candidates.one_per_view()).inputs.T))
        variance = (
            (outputs.var(axis=0) @ encoding.output_weights**2).reshape(count * _CANDIDATES, -1).mean(axis=1)
        )
        odds = variance * row_weights(candidates.solar_zenith_deg) ** 2
        picks = rng.choice(odds.size, count, replace=False, p=odds / odds.sum())
        chosen.append(candidates[rng.permutation(picks)])
    return chosen
