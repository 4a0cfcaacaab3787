"""One network against the bag, and plain against adaptive sampling at equal RT cost.

``python -m benchmarks.training DIR`` trains two small recipes in DIR, in about 15 minutes on 2 cores. Their
RT is the default recipe's draft, so that every atmosphere costs the same, and the test is against that same
RT.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from amfnet._runtime.parallel import usable_cores
from amfnet.emulator.recipe import Draft, Recipe
from amfnet.emulator.weights import Weights
from amfnet.experts.lightning import Hardware
from amfnet.gating.storage import load_weights
from amfnet.retrain.chain import Workplace, train
from amfnet.validation.amf_errors import Bench, statistics
from benchmarks.measure import show

SAMPLINGS = {
    "plain": {"atmospheres": 7680},
    "adaptive": {"atmospheres": 4608, "adaptive_rounds": 1, "adaptive_atmospheres": 3072},
}
STEPS = {
    "scout_steps": 2000,
    "shared_steps": 6000,
    "expert_steps": 400,
    "distil_steps": 1000,
    "distil_scenes": 32768,
}
TEST_SCENES = 6000


def recipe_for(sampling: dict[str, int]) -> Recipe:
    """For 325-335 nm alone, with TOMS V7's temperatures."""
    draft = Draft().model_dump(exclude={"paired_share"})
    return Recipe.model_validate(
        {"rt": draft, "training": STEPS, "sampling": sampling, "spectrum": {"basis_atmospheres": 24}}
    )


def main(folder: Path) -> None:
    places = {
        name: Workplace(folder / name, folder / name / "tables", Hardware(), usable_cores())
        for name in SAMPLINGS
    }
    weights = {name: train(recipe_for(sampling), places[name]) for name, sampling in SAMPLINGS.items()}
    bench = Bench(Weights.load(weights["plain"]), usable_cores())
    scenes = bench.random_scenes(TEST_SCENES, np.random.default_rng(0))
    direct, high_sun = bench.direct(scenes, "Test scenes"), scenes.solar_zenith_deg <= 85
    for name, path in weights.items():
        mixture = load_weights(path)
        members = [
            replace(mixture, distilled=[bag[m : m + 1] for bag in mixture.bags])
            for m in range(len(mixture.bags[0]))
        ]
        amfs = {
            "one member": [member.amf(scenes) for member in members],
            "bag": [mixture.amf(scenes, bagged=True)],
            "distilled": [mixture.amf(scenes)],
        }
        for kind, values in amfs.items():
            errors = 100 * (np.array(values)[..., 1] / direct - 1)
            rms = [statistics(errors[:, part])["rms_percent"] for part in (high_sun, ~high_sun)]
            worst = np.abs(errors[:, high_sun]).max(axis=1).mean()
            show(
                f"{name}, {kind}: rms, worst to SZA 85; rms beyond",
                f"{rms[0]:.3f}, {worst:.2f}; {rms[1]:.3f} %",
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
