"""``Fused``: a numpy function of scenes, run by the ``machine``."""

import dataclasses
import threading
from collections.abc import Callable
from functools import cached_property
from types import MethodType
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from amfnet._runtime.fusion.machine import Program, run
from amfnet._runtime.fusion.program import assemble
from amfnet._runtime.fusion.tracing import Tape, Traced
from amfnet._runtime.vectors import aligned

Result = TypeVar("Result")
Kind = TypeVar("Kind", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])


def scenes_first(kind: Kind) -> Kind:
    """Marks a tuple's class or a dataclass whose arrays have the scenes along their first axis."""
    kind.SCENE_AXIS = 0  # type: ignore[attr-defined]
    return kind


def _parts(tree: Any) -> Any:
    """What a tuple or a dataclass holds; None for anything else."""
    if isinstance(tree, tuple):
        return tree
    return vars(tree).values() if dataclasses.is_dataclass(tree) else None


def _leaves(tree: Any, axis: int = -1) -> list[tuple[Any, int]]:
    """All that nested tuples and dataclasses hold, each with the axis along which its scenes would lie."""
    if (parts := _parts(tree)) is None:
        return [(tree, axis)]
    axis = getattr(tree, "SCENE_AXIS", -1)
    return [leaf for part in parts for leaf in _leaves(part, axis)]


def _mapped(change: Callable[[Any, int], Any], tree: Any, axis: int = -1) -> Any:
    """The tree with ``change(array, its scene axis)`` in place of each array."""
    if (parts := _parts(tree)) is None:
        return change(tree, axis) if isinstance(tree, np.ndarray | Traced) else tree
    changed = [_mapped(change, part, getattr(tree, "SCENE_AXIS", -1)) for part in parts]
    return tuple(changed) if type(tree) is tuple else type(tree)(*changed)


def _resized(array: Any, axis: int, scenes: int) -> tuple[int, ...]:
    return (scenes, *array.shape[1:]) if axis == 0 else (*array.shape[:-1], scenes)


def _flat(array: np.ndarray, axis: int) -> np.ndarray:
    """As (quantity, scene), in float32. That is seldom a copy."""
    if array.dtype != np.float32 or not array.flags.aligned:
        array = array.astype(np.float32)
    return array.reshape(len(array), -1).T if axis == 0 else array.reshape(-1, array.shape[-1])


class _Plan(NamedTuple):
    program: Program
    memory: int  #: in floats
    used: list[int]  #: the places of the input arrays that the program reads
    result: Any  #: with arrays of no scenes


class Fused(Generic[Result]):
    """Gives what the function would, but in float32. It may be shared between threads.

    Arguments and result are arrays, or tuples and dataclasses of them. The scenes lie along the last axis,
    but along the first in a class that has ``scenes_first``, as a Record has. Any other argument must be
    hashable.

    The function must treat each scene on its own, and keep to what ``tracing.Traced`` takes. It is run once
    for each set of shapes and other arguments, so whatever else it reads must not change.
    """

    def __init__(self, function: Callable[..., Result]) -> None:
        self.function = function
        self._plans: dict[tuple, _Plan] = {}
        self._planning = threading.Lock()

    def _plan(self, arguments: tuple) -> _Plan:
        tape = Tape()
        traced = _mapped(lambda array, axis: tape.new(_resized(array, axis, 1)), arguments)
        result = self.function(*traced)
        for leaf, axis in _leaves(result):  # Else the machine would reach beyond its arrays.
            if isinstance(leaf, np.ndarray) or (
                isinstance(leaf, Traced) and leaf.shape != _resized(leaf, axis, 1)
            ):
                raise TypeError(f"fused code must give a value for each scene, along axis {axis}")
        inputs, outputs = (
            [leaf.values for leaf, _ in _leaves(tree) if isinstance(leaf, Traced)]
            for tree in (traced, result)
        )
        program, memory = assemble(tape, inputs, outputs)
        empty = _mapped(lambda array, axis: np.empty(_resized(array, axis, 0)), result)
        return _Plan(program, memory, np.unique(program.loads[:, 1]).tolist(), empty)

    def __call__(self, *arguments: Any, which: np.ndarray | None = None) -> Result:
        """Given indices, it works on those scenes alone and in that order, and leaves 0 for the others."""
        leaves = _leaves(arguments)
        given = [(leaf, axis) for leaf, axis in leaves if isinstance(leaf, np.ndarray)]
        if any(isinstance(leaf, Traced) for leaf, _ in leaves):  # The caller is being fused.
            return self.function(*arguments)
        key = tuple(
            _resized(leaf, axis, 1) if isinstance(leaf, np.ndarray) else leaf for leaf, axis in leaves
        )
        with self._planning:  # Two threads would each take as long as both together.
            if (plan := self._plans.get(key)) is None:
                plan = self._plans[key] = self._plan(arguments)

        sizes = {array.shape[axis] for array, axis in given}
        scenes = min(sizes)
        order = np.arange(scenes) if which is None else np.ascontiguousarray(which, np.intp)
        if len(sizes) > 1 or (order.size and not 0 <= order.min() <= order.max() < scenes):
            raise ValueError(f"the machine would reach beyond arrays of {sorted(sizes)} scenes")
        new = np.empty if order.size == scenes else np.zeros
        result = _mapped(lambda array, axis: new(_resized(array, axis, scenes), np.float32), plan.result)
        if order.size:
            outputs = [(leaf, axis) for leaf, axis in _leaves(result) if isinstance(leaf, np.ndarray)]
            places = np.zeros((len(given) + len(outputs), 3), np.intp)
            arrays = {place: _flat(*given[place]) for place in plan.used}
            arrays |= {place: _flat(*output) for place, output in enumerate(outputs, len(given))}
            places[list(arrays)] = [(a.ctypes.data, a.strides[0], a.strides[1] // 4) for a in arrays.values()]
            run(plan.program, places, order, aligned(plan.memory))
        return result


def fused_method(method: Method) -> Method:
    """``Fused``, for each instance on its own."""
    return cast(Method, cached_property(lambda instance: Fused(MethodType(method, instance))))
