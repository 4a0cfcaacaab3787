"""Starting from existing weights."""

from pathlib import Path

import numpy as np
import torch

from amfnet.emulator.recipe import Recipe
from amfnet.errors import InputError
from amfnet.experts.dataset import TRAINING, Rows
from amfnet.experts.network import Ensemble
from amfnet.gating.mixture import Mixture
from amfnet.gating.storage import load_weights

#: Experts that are kept are valid only for the domain and the physics that they were trained with.
_SECTIONS_OF_KEPT_EXPERTS = ["domain", "regions", "gate", "cross_sections", "temperatures", "wide"]


def starting_point(recipe: Recipe, path: Path, keeps_experts: bool) -> Mixture:
    """The mixture in a file; an error unless the recipe can go on from it."""
    start = load_weights(path)
    ours, theirs = recipe.portable(), start.recipe.portable()
    for section in ["network", "bag"] + _SECTIONS_OF_KEPT_EXPERTS * keeps_experts:
        if (section in ours) != (section in theirs):
            raise InputError(f"{path}: of these weights and the recipe, only one has a [{section}] section")
        for key, value in theirs.get(section, {}).items():
            if ours[section][key] != value and key != "steps":
                raise InputError(
                    f"{path}: has {section}.{key} = {value}, but the recipe has {ours[section][key]}"
                )
    return start


def with_new_outputs(start: Mixture, rows: Rows, outputs: np.ndarray) -> list[Ensemble]:
    """The start's bags, with last layers that give ``outputs`` (row, output) in place of their own.

    New tables have other nodes, or more, and so other principal components. One least-squares map, from what
    the bags predict for the training rows, carries the old to the new.
    """
    pools = [rows.pool(TRAINING, region) for region in range(len(start.bags))]
    predicted = [
        bag.predict(start.encoding.scale(rows.inputs[pool])).mean(axis=0)
        for bag, pool in zip(start.bags, pools, strict=True)
    ]
    pool = np.concatenate(pools)
    design, weights = np.column_stack([np.vstack(predicted), np.ones(pool.size)]), rows.weights[pool, None]
    solution = np.linalg.lstsq(design * weights, outputs[pool] * weights, rcond=None)[0]
    change = torch.tensor(solution, dtype=torch.float32)

    def changed(bag: Ensemble) -> Ensemble:
        *hidden, last = bag.layers
        new = last.detach() @ change[:-1]
        new[:, -1] += change[-1]
        return Ensemble([*hidden, new], bag.activation)

    return [changed(bag) for bag in start.bags]
