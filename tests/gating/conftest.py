import pytest

from amfnet._runtime.files import shipped
from amfnet.gating.storage import load_weights
from tests.scenes import as_scenes, random_scenes

WEIGHTS = shipped("weights") / "amfnet.onnx"


@pytest.fixture(scope="module")
def mixture():
    return load_weights(WEIGHTS)


@pytest.fixture(scope="module")
def scenes():
    scenes = random_scenes(4000, seed=0, max_zenith=89.9)
    return as_scenes(scenes)
