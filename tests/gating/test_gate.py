import numpy as np

from amfnet.emulator.regions import REGIONS
from amfnet.experts.lightning import Hardware
from amfnet.gating.gate import train_gate


def test_the_gate_learns_to_prefer_the_better_expert(mixture, scenes):
    border = scenes.replace(latitude_deg=np.full(4000, 30.0))
    errors = np.random.default_rng(0).normal(size=(12, 4000)) * np.array(
        [[5 if r.band else 1] for r in REGIONS]
    )
    weights = train_gate(mixture.recipe, border, errors, Hardware("cpu")).weights(mixture.recipe, border)
    assert weights[[region.band == 0 for region in REGIONS]].sum(axis=0).min() > 0.75
