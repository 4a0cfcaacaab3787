from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record


@dataclass(frozen=True)
class Inner(Record):
    profile: np.ndarray


@dataclass(frozen=True)
class Outer(Record):
    number: np.ndarray
    inner: Inner
    absent: np.ndarray | None = None


def record(numbers):
    return Outer(np.array(numbers), Inner(np.outer(numbers, [1, 10])))


def test_picking_and_joining_reach_into_nested_records():
    joined = Outer.concatenate([record([1, 2, 3])[np.array([2, 0])], record([4, 5])[1:]])
    assert len(joined) == 3 and joined.absent is None
    assert joined.inner.profile.tolist() == [[3, 30], [1, 10], [5, 50]]


def test_an_update_leaves_the_original_alone():
    original = record([1, 2, 3])
    changed = original.updated(np.array([False, True, False]), record([7]))
    assert changed.number.tolist() == [1, 7, 3] and changed.inner.profile[1].tolist() == [7, 70]
    assert original.number.tolist() == [1, 2, 3] and original.inner.profile[1].tolist() == [2, 20]
