from pathlib import Path

import pytest

from amfnet.emulator.weights import Weights
from amfnet.gating.storage import load_weights
from tests.scenes import as_scenes, random_scenes

RELEASED = Path(__file__).parents[1] / "released/files/amfnet.onnx"


def test_converted_networks_give_what_the_file_s_own_graph_gives():
    arguments = random_scenes(300, seed=0)
    scenes = as_scenes(arguments | {"viewing_zenith_deg": arguments["viewing_zenith_deg"].clip(max=70)})
    expected = Weights.load(RELEASED).light(scenes).amf.T
    assert load_weights(RELEASED).amf(scenes) == pytest.approx(expected, rel=1e-5)
