"""The fused engine against the file's own graph in ONNX Runtime."""

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

import amfnet
from amfnet.emulator.engine import GraphEngine
from amfnet.emulator.onnx_file import sealed
from amfnet.emulator.stored import Stored
from amfnet.emulator.weights import Weights
from tests.emulator.test_weights import weather
from tests.scenes import as_scenes, random_scenes


@pytest.fixture(scope="module")
def graph():
    return GraphEngine(Weights.load().path.read_bytes(), "the shipped weights")


def spoilt(scenes):
    """With one input outside the domain in each of the first scenes."""
    arrays = {name: values.astype(np.float32) for name, values in scenes.arrays().items()}
    faults = [(values, fault) for values in arrays.values() for fault in (np.nan, np.inf, -400, 2000)]
    for scene, (values, fault) in enumerate(faults):
        values[scene] = fault
    return scenes.replace(**arrays), len(faults)


@pytest.mark.parametrize("layered", [False, True])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("light", ()),
        ("amf", (3,)),
        ("amf_spread", ()),
        ("opinions", (True,)),
        ("opinions", (False,)),
        ("spectrum", (True,)),
    ],
)
def test_both_engines_give_the_same(graph, layered, method, options):
    scenes, faults = spoilt(weather(3000, 0, 89.9) if layered else as_scenes(random_scenes(3000, 0, 89.9)))
    found, expected = (getattr(engine, method)(scenes, *options) for engine in (Weights.load(), graph))
    found, expected = ({"": one} if isinstance(one, np.ndarray) else vars(one) for one in (found, expected))
    for name, values in found.items():
        if name in ("column_du", "profile_distance"):  # These mean nothing outside the domain.
            values, expected[name] = values[faults:], expected[name][faults:]
        else:
            assert np.isnan(values[..., :faults]).all(), name
        atol = 2e-6 if "spread" in method + name else 2e-5
        np.testing.assert_allclose(values, expected[name], rtol=2e-5, atol=atol, err_msg=name)


def test_the_stored_constants_are_those_that_onnx_reads():
    path = Weights.load().path
    model, stored = onnx.load(path), Stored(path.read_bytes())
    assert stored.strings == {entry.key: entry.value for entry in model.metadata_props}
    branches = [part.g for node in model.graph.node for part in node.attribute]
    tensors = [t for graph in (model.graph, *branches) for t in graph.initializer if "." in t.name]
    assert len(tensors) > 100
    for tensor in tensors:
        assert np.array_equal(stored.constant(tensor.name), numpy_helper.to_array(tensor))


@pytest.fixture(scope="module")
def unsealed(tmp_path_factory):
    """Paths of the shipped weights as another tool would save them: as they are, and with twice the AMF."""
    model, folder = onnx.load(Weights.load().path), tmp_path_factory.mktemp("unsealed")
    del model.metadata_props[-1]
    onnx.save(model, folder / "same.onnx")
    last = next(node for node in model.graph.node if "amf" in node.output)
    last.op_type = "Add"
    last.input.append(last.input[0])
    onnx.save(model, folder / "doubled.onnx")
    return folder / "same.onnx", folder / "doubled.onnx"


def test_a_file_that_was_edited_runs_by_its_own_graph(unsealed):
    scenes = random_scenes(20, 1)
    doubled = amfnet.Emulator.load(unsealed[1]).amf(**scenes)
    assert doubled == pytest.approx(2 * amfnet.Emulator.load().amf(**scenes), rel=1e-5)


def test_so_does_one_whose_recipe_has_a_key_from_a_later_release(tmp_path):
    model, scenes = onnx.load(Weights.load().path), random_scenes(20, 1)
    del model.metadata_props[-1]
    recipe = next(entry for entry in model.metadata_props if entry.key == "recipe")
    recipe.value = recipe.value.replace("{", '{"novelty": 1, ', 1)
    (tmp_path / "later.onnx").write_bytes(sealed(model.SerializeToString()))
    found = amfnet.Emulator.load(tmp_path / "later.onnx").amf(**scenes)
    assert found == pytest.approx(amfnet.Emulator.load().amf(**scenes), rel=1e-5)


@pytest.mark.parametrize("algorithm", ["joint", "spectral", "gdp4"])
def test_a_retrieval_gives_the_same_columns_by_the_graph(unsealed, algorithm):
    """The code that is otherwise fused with the networks then runs as plain numpy."""
    level1 = amfnet.open_demo().isel(scanline=slice(None, None, 4)).drop_vars("cloud_fraction")
    found, expected = (
        amfnet.retrieve(level1, algorithm, weights=w, kernels=True) for w in (None, unsealed[0])
    )
    assert found["ozone_total_column"].notnull().mean() > 0.8
    for name, atol in (
        ("ozone_total_column", 0.05),
        ("ozone_total_column_uncertainty", 0.05),
        ("averaging_kernel", 0.02),
    ):
        np.testing.assert_allclose(found[name], expected[name], atol=atol, err_msg=name)
