"""How far the RT of the box AMFs is from convergence. The changes are found without polarisation."""

import numpy as np

from amfnet.emulator.box import BoxWeights
from amfnet.physics.box_scenes import BoxLight
from amfnet.rt.box_model import BoxModel
from amfnet.validation import box_errors
from benchmarks.measure import show

ATMOSPHERES, VIEWS = 12, 3


def main() -> None:
    scenes = box_errors.random_scenes(BoxWeights.load(), ATMOSPHERES * VIEWS, VIEWS, np.random.default_rng(0))
    scenes = scenes[scenes.solar_zenith_deg <= box_errors.SZA_LIMIT_DEG]
    shipped = BoxModel().solver

    def light(**changes: int) -> BoxLight:
        model = BoxModel(shipped.model_copy(update={"polarised": False} | changes))
        return model.light(scenes, box_errors.profile_levels(scenes.pressure_hpa))

    pairs = {
        "twice the streams": (light(), light(streams=2 * shipped.streams)),
        "three times the layers, at 8 streams": (
            light(streams=8),
            light(streams=8, levels=3 * shipped.levels - 2),
        ),
    }
    print(f"rms change of: {', '.join(box_errors.QUANTITIES)}")
    for name, pair in pairs.items():
        rms = np.sqrt((box_errors.errors_percent(*pair) ** 2).mean())
        show(name, ", ".join(f"{value:.2f}" for value in rms) + " %")


if __name__ == "__main__":
    main()
