"""numpy code gives the same on symbolic tensors, through ONNX Runtime, as on arrays."""

import numpy as np
import pytest

from amfnet.emulator.domain import void_outside
from amfnet.emulator.features import above_floor, v7_layers, v7_terms
from amfnet.emulator.onnx_file import open_session
from amfnet.gating.graph import Graph, serialised
from amfnet.physics.layers import profile_above
from amfnet.physics.profiles import v7_profile, v7_temperature


def through_onnx(function, *arrays):
    """A function of two-dimensional arrays, as a graph that knows none of their sizes."""
    graph, feed = Graph(), {f"x{i}": np.float32(array) for i, array in enumerate(arrays)}
    inputs = [graph.input(name, [f"{name}_row", "scene"]) for name in feed]
    graph.output("y", function(*inputs), ["row", "scene"])
    return open_session(serialised(graph.finished("test"), {}), "test").run(None, feed)[0]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x / 50 - 3 / x,
        lambda x: x / np.array([[2], [4], [-5]]),
        lambda x: np.maximum(np.log(x), 0) + np.clip(-x, -1.2, -0.8),
        lambda x: np.concatenate([np.sqrt(x[1:3]), np.array([[1, -2, 3]]) @ np.exp(x)]),
    ],
)
def test_arithmetic(function):
    values = np.random.default_rng(0).uniform(0.5, 2, (3, 37))
    assert through_onnx(function, values) == pytest.approx(function(values), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("shape", [(1, 37), (11, 37), (11, 0)])
def test_rows_are_summed_however_many_they_are(shape):
    values = np.random.default_rng(1).random(shape)
    summed = through_onnx(lambda x: x.sum(axis=0, keepdims=True), values)
    assert summed == pytest.approx(values.sum(axis=0, keepdims=True), rel=1e-6)


def test_a_scene_is_void_if_any_row_is_outside_its_limits():
    values = np.array([[0, 1, -0.1, 0.5, np.nan, 0.5], [2, 3, 2.5, 3.1, 2.5, np.inf]])
    void = through_onnx(lambda x: void_outside(x, np.array([[0], [2]]), np.array([[1], [3]])), values)
    np.testing.assert_array_equal(void, [[0, 0, np.nan, np.nan, np.nan, np.nan]])


@pytest.mark.parametrize(("quantity", "looked_up"), [("ozone", v7_profile), ("temperature", v7_temperature)])
def test_the_v7_maps_are_those_of_the_table(quantity, looked_up):
    rng = np.random.default_rng(2)
    total, latitude = rng.uniform(90, 650, (1, 500)), rng.uniform(-90, 90, (1, 500))
    layers = through_onnx(lambda *rows: v7_layers(quantity, v7_terms(*rows)), total, latitude)
    np.testing.assert_allclose(layers.T, looked_up(total[0], latitude[0]), atol=2e-3)


def test_the_ozone_above_a_floor():
    rng = np.random.default_rng(3)
    layers, pressure = rng.uniform(1, 60, (11, 500)), rng.uniform(190, 1050, (1, 500))
    expected = profile_above(layers.T, pressure[0]).T
    assert through_onnx(above_floor, layers, pressure) == pytest.approx(expected, abs=1e-4)
