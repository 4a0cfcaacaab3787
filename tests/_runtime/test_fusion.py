"""Fused code against the same code run by numpy, in float64."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

from amfnet._runtime.fusion.fused import Fused, fused_method, scenes_first
from amfnet._runtime.fusion.tracing import affine, contracted, silu, weighted_sum

MATRIX = np.random.default_rng(0).normal(size=(9, 3))
SPECIAL = np.float32([0, -0.0, -1, 1, np.inf, -np.inf, np.nan, 200, -200])


def rows(scenes=150, seed=0):
    return np.random.default_rng(seed).uniform(0.5, 2, (3, scenes)).astype(np.float32)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x / 50 - 3 / x + (2 - x) * x[1] / x[2],
        lambda x: -x / np.array([[2], [4], [-5]]),
        lambda x: np.maximum(np.log(x), 0) + np.clip(-x, -1.2, -0.8) + np.minimum(x, 1),
        lambda x: np.clip(x[0], x[1] - 0.5, x[2] + 0.5),
        lambda x: np.concatenate([np.sqrt(x[1:3]), MATRIX[:1] @ np.exp(x)]),
        lambda x: silu(affine(MATRIX, x, MATRIX[:, :1]))[[8, 0, 5, 6, 7]],
        lambda x: np.stack([np.sin(x), np.cos(np.radians(180 * x)), np.tanh(x - 1), np.ones_like(x)], axis=1),
        lambda x: contracted(x[:, None], np.abs(1 - x)[:, None] * x).mean(axis=0),
        lambda x: np.where((x[0] > x[1]) & (x[2] <= 1.5), np.hypot(x[0], x[1]), 7),
        lambda x: (x.reshape(3, 1, -1) * x).reshape(9, -1).sum(axis=0, keepdims=True),
        lambda x: x,
    ],
)
@pytest.mark.parametrize("scenes", [1, 64, 150])
def test_arithmetic(function, scenes):
    values = rows(scenes)
    assert Fused(function)(values) == pytest.approx(function(values.astype(float)), rel=2e-6, abs=2e-6)


@pytest.mark.parametrize(
    ("function", "values"),
    [
        (np.exp, np.linspace(-85, 85, 100_001)),
        (np.log, np.geomspace(1e-36, 1e36, 100_001)),
        (np.log, np.linspace(0.5, 2, 100_001)),
        (silu, np.linspace(-30, 30, 100_001)),
    ],
)
def test_a_function_is_right_to_a_few_float32_steps(function, values):
    values = values.astype(np.float32)
    np.testing.assert_allclose(Fused(function)(values), function(values.astype(float)), rtol=4e-7)


def test_the_cosine_over_two_turns():
    angles = np.linspace(-2 * np.pi, 2 * np.pi, 100_001, dtype=np.float32)
    np.testing.assert_allclose(Fused(np.cos)(angles), np.cos(angles.astype(float)), atol=5e-7)


@pytest.mark.parametrize(
    "function",
    [np.exp, np.log, np.sqrt, np.tanh, lambda x: np.clip(x, -1, 1), lambda x: 0 * x, lambda x: 1 / x],
)
def test_zeros_infinities_and_nan(function):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(Fused(function)(SPECIAL), function(SPECIAL), atol=1e-6, rtol=1e-6)


@pytest.mark.parametrize("compare", [np.greater, np.greater_equal, np.less, np.less_equal])
@pytest.mark.parametrize("limit", [0, 1])
def test_comparisons_with_a_number(compare, limit):
    assert np.array_equal(Fused(lambda x: compare(x, limit))(SPECIAL), compare(SPECIAL, limit))


@scenes_first
class ByScene(NamedTuple):
    table: np.ndarray
    absent: np.ndarray | None


def test_containers_strides_types_and_other_arguments():
    def function(given, factor, mask, power):
        table = given.table if power == 1 else given.table * given.table
        return ByScene(np.where(mask, table.T * factor, 0).T, given.absent), factor

    fused, table = Fused(function), rows(300).T.astype(float)[::-2]
    factor, mask = np.broadcast_to(np.float32(3), 150), np.arange(150) % 3 > 0
    for power in (1, 2):
        found, same = fused(ByScene(table, None), factor, mask, power)
        assert found.table == pytest.approx(3 * table**power * mask[:, None], rel=1e-6)
        assert found.absent is None and np.array_equal(same, factor)
    assert fused(ByScene(table[:0], None), factor[:0], mask[:0], 1)[0].table.shape == (0, 3)


def test_neither_the_order_nor_the_other_scenes_change_a_result():
    fused, values = Fused(lambda x: silu(MATRIX @ np.log(x))), rows(500)
    some = np.random.default_rng(1).permutation(500)[:123]
    whole, part = fused(values), fused(values, which=some)
    assert np.array_equal(part[:, some], whole[:, some]) and np.count_nonzero(part.any(axis=0)) == 123


def test_a_term_counts_only_where_it_has_weight():
    def function(weights, x):
        shared = np.log(x)  # The terms repeat it, and what follows them repeats one of theirs.
        terms = [lambda: np.log(x) * x, lambda: x * np.nan, lambda: np.log(x) * x + 1]
        return (
            weighted_sum(weights, terms, 3) + weighted_sum(weights[:1], terms[:1], 3) + np.log(x) * x + shared
        )

    values, weights = rows(300), rows(300, seed=1)
    weights[0, :130] = weights[1, :290] = weights[2, 100::2] = 0
    found = Fused(function)(weights, values)
    np.testing.assert_allclose(found, function(weights, values.astype(float)), atol=3e-6)
    assert np.isnan(found[0]).sum() == 10


def test_what_would_reach_beyond_an_array_is_refused():
    fused = Fused(lambda x, y: x + y)
    for other, which in ((rows(149), None), (rows(), np.array([150])), (rows(), np.array([-1]))):
        with pytest.raises(ValueError, match="beyond"):
            fused(rows(), other, which=which)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x if x[0] > 1 else -x,
        np.arctan,
        np.sort,
        np.add.reduce,
        lambda x: np.exp(x, out=x),
        lambda x: x.T,
        lambda x: x[0] * np.ones(5),
        lambda x: (x, MATRIX),
        lambda x: MATRIX @ x[0],
    ],
)
def test_what_cannot_be_fused_is_refused(function):
    with pytest.raises(TypeError, match="fused code"):
        Fused(function)(rows())


def test_each_instance_has_its_own_method_and_threads_share_it():
    class Scaled:
        def __init__(self, factor):
            self.factor = factor

        @fused_method
        def of(self, x):
            return self.factor * x

    both, values = [Scaled(2), Scaled(4)] * 4, rows(5000)
    with ThreadPoolExecutor(4) as pool:
        for one, found in zip(both, pool.map(lambda one: one.of(values), both), strict=True):
            assert np.array_equal(found, one.factor * values)
