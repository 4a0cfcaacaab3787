"""Noting what numpy code does, by running it on arrays that stand for any scene.

A Traced array has the shape that the real one would have for a single scene, and holds the number of each
value. So numpy itself does the broadcasting, indexing and reshaping. Masks are values of 0 and 1.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from amfnet._runtime.fusion.machine import Operation


class Instruction(NamedTuple):
    operation: Operation
    targets: np.ndarray  #: (target,): the values that it makes
    sources: np.ndarray  #: (target, source); one row for all, in a MATRIX
    numbers: np.ndarray  #: (target, number)


class Tape:
    """The instructions so far."""

    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self.size = 0  #: how many values there are
        self.known: dict[tuple, np.ndarray] = {}  #: the targets of each instruction, by its content

    def new(self, shape: tuple[int, ...]) -> "Traced":
        first, self.size = self.size, self.size + math.prod(shape)
        return Traced(self, np.arange(first, self.size).reshape(shape))

    def record(self, operation: Operation, sources: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The values that an instruction makes. One that has been noted before is not noted again."""
        key = operation, sources.shape, sources.tobytes(), numbers.tobytes()
        if (targets := self.known.get(key)) is None:
            targets = self.known[key] = self.new((len(numbers),)).values
            self.instructions.append(Instruction(operation, targets, sources, numbers))
        return targets

    def note(self, operation: Operation, sources: Sequence[Any], numbers: Sequence[Any] = ()) -> "Traced":
        """The result of an operation. Its sources and numbers broadcast."""
        operands = [*(self.values_of(source) for source in sources), *numbers]
        table = np.empty((*np.broadcast_shapes(*map(np.shape, operands)), len(operands)))
        for place, operand in enumerate(operands):
            table[..., place] = operand
        rows = table.reshape(-1, len(operands))
        targets = self.record(operation, rows[:, : len(sources)].astype(int), rows[:, len(sources) :])
        return Traced(self, targets.reshape(table.shape[:-1]))

    def values_of(self, array: Any) -> np.ndarray:
        """A plain array is the same for all scenes."""
        return (array if isinstance(array, Traced) else self.note(Operation.LINEAR, [], [array])).values


class Traced(NDArrayOperatorsMixin):
    """Takes arithmetic and indexing, and what is in _UFUNCS and _FUNCTIONS."""

    def __init__(self, tape: Tape, values: np.ndarray) -> None:
        self.tape, self.values, self.shape = tape, values, np.shape(values)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Traced":
        if options or method != "__call__":
            raise TypeError(f"fused code can call numpy's {ufunc.__name__} only plainly, and not in place")
        return _known(_UFUNCS, ufunc)(self.tape, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: tuple, options: dict) -> "Traced":
        return _known(_FUNCTIONS, function)(self.tape, *arguments, **options)

    def __bool__(self) -> bool:
        raise TypeError("fused code cannot branch on a scene's values")

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.tape, self.values[key])

    @property
    def T(self) -> "Traced":
        return Traced(self.tape, self.values.T)

    def transpose(self, *axes: int) -> "Traced":
        return Traced(self.tape, self.values.transpose(axes))

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.tape, self.values.reshape(shape))

    def astype(self, _: Any) -> "Traced":
        return self

    def sum(self, axis: int, keepdims: bool = False) -> "Traced":
        terms = [Traced(self.tape, values) for values in np.moveaxis(self.values, axis, 0)]
        total = self.tape.note(Operation.LINEAR, terms, [0, *[1] * len(terms)])
        return Traced(self.tape, np.expand_dims(total.values, axis)) if keepdims else total

    def mean(self, axis: int) -> "Traced":
        return self.sum(axis) / self.shape[axis]


def _known(functions: dict[Any, Callable[..., Traced]], function: Any) -> Callable[..., Traced]:
    if function not in functions:
        raise TypeError(f"fused code cannot call numpy's {function.__name__}")
    return functions[function]


def _linear(tape: Tape, *terms: tuple[float, Any]) -> Traced:
    """The sum of factor x array."""
    traced = [(factor, array) for factor, array in terms if isinstance(array, Traced)]
    constant = sum(factor * np.asarray(array) for factor, array in terms if not isinstance(array, Traced))
    return tape.note(Operation.LINEAR, [array for _, array in traced], [constant, *(f for f, _ in traced)])


def _multiply(tape: Tape, first: Any, second: Any) -> Traced:
    if isinstance(first, Traced) and isinstance(second, Traced):
        return tape.note(Operation.PRODUCTS, [first, second])
    return _linear(tape, (second, first) if isinstance(first, Traced) else (first, second))


def _divide(tape: Tape, first: Any, second: Any) -> Traced:
    if isinstance(second, Traced):
        return tape.note(Operation.DIVIDE, [first, second])
    return first * (1 / np.asarray(second, float))


def contracted(first: Any, second: Any) -> Any:
    """The sum of first x second along their first axes. Fused, it is one step."""
    if not isinstance(first, Traced):
        return np.einsum("k...,k...->...", first, second)
    return first.tape.note(
        Operation.PRODUCTS, [array[k] for k in range(len(first)) for array in (first, second)]
    )


def affine(matrix: np.ndarray, rows: Any, offset: np.ndarray | float = 0.0) -> Any:
    """matrix @ rows + offset, for rows (quantity, scene) and an offset (result, 1). Fused, it is one step."""
    if not isinstance(rows, Traced):
        return matrix @ rows + offset
    if rows.shape != (matrix.shape[1], 1):
        raise TypeError(f"fused code cannot multiply {matrix.shape} by {rows.shape}, for one scene")
    numbers = np.empty((len(matrix), 1 + len(rows)), np.float32)
    numbers[:, :1], numbers[:, 1:] = offset, matrix
    return Traced(rows.tape, rows.tape.record(Operation.MATRIX, rows.values.T, numbers)[:, None])


def _above(tape: Tape, first: Any, second: Any, or_equal: bool) -> Traced:
    """first > second."""
    if not isinstance(first, Traced):
        first, second = -second, -np.asarray(first)
    elif isinstance(second, Traced):
        first, second = first - second, 0
    limit = np.asarray(second, np.float32)
    return tape.note(Operation.ABOVE, [first], [np.nextafter(limit, -np.inf) if or_equal else limit])


def _clip(tape: Tape, array: Any, low: Any, high: Any) -> Traced:
    if isinstance(low, Traced) or isinstance(high, Traced):
        return np.minimum(np.maximum(array, low), high)
    return tape.note(Operation.CLIP, [array], [low, high])


def _maximum(tape: Tape, first: Any, second: Any) -> Traced:
    """Unlike numpy's, it keeps a NaN of the first alone."""
    if isinstance(second, Traced):
        return tape.note(Operation.WHERE, [second > first, second, first])
    return _clip(tape, first, second, np.inf)


def _minimum(tape: Tape, first: Any, second: Any) -> Traced:
    """Likewise."""
    if isinstance(second, Traced):
        return tape.note(Operation.WHERE, [second < first, second, first])
    return _clip(tape, first, -np.inf, second)


def _single(operation: Operation) -> Callable[..., Traced]:
    return lambda tape, *arrays: tape.note(operation, arrays)


def _joining(function: Callable[..., np.ndarray]) -> Callable[..., Traced]:
    return lambda tape, arrays, **axis: Traced(tape, function([tape.values_of(a) for a in arrays], **axis))


_UFUNCS: dict[np.ufunc, Callable[..., Traced]] = {
    np.add: lambda tape, a, b: _linear(tape, (1, a), (1, b)),
    np.subtract: lambda tape, a, b: _linear(tape, (1, a), (-1, b)),
    np.negative: lambda tape, a: _linear(tape, (-1, a)),
    np.multiply: _multiply,
    np.divide: _divide,
    np.matmul: lambda _, matrix, rows: affine(matrix, rows),
    np.maximum: _maximum,
    np.minimum: _minimum,
    np.greater: lambda tape, a, b: _above(tape, a, b, False),
    np.greater_equal: lambda tape, a, b: _above(tape, a, b, True),
    np.less: lambda tape, a, b: _above(tape, b, a, False),
    np.less_equal: lambda tape, a, b: _above(tape, b, a, True),
    np.bitwise_and: _multiply,
    np.absolute: _single(Operation.ABSOLUTE),
    np.sqrt: _single(Operation.SQRT),
    np.exp: _single(Operation.EXP),
    np.log: _single(Operation.LOG),
    np.cos: _single(Operation.COS),
    np.sin: lambda _, a: np.cos(a - np.pi / 2),
    np.radians: lambda _, a: a * (np.pi / 180),
    np.hypot: lambda _, a, b: np.sqrt(a * a + b * b),
    np.tanh: lambda _, a: 1 - 2 / (np.exp(2 * a) + 1),
}
_FUNCTIONS: dict[Callable[..., Any], Callable[..., Traced]] = {
    np.clip: _clip,
    np.where: _single(Operation.WHERE),
    np.concatenate: _joining(np.concatenate),
    np.stack: _joining(np.stack),
    np.ones_like: lambda tape, a: _linear(tape, (1, np.ones(a.shape))),
}


def silu(values: Any) -> Any:
    """x / (1 + exp(-x)). Fused, it is one step."""
    if isinstance(values, Traced):
        return values.tape.note(Operation.SILU, [values])
    return values / (1 + np.exp(-values))


def weighted_sum(weights: Any, terms: Sequence[Callable[[], Any]], count: int) -> Any:
    """The sum of weight x term() (count, scene), for weights (term, scene). Only those above 0 count.

    Fused, a term is not computed for a tile of scenes of which none gives it weight.
    """
    if not isinstance(weights, Traced):
        return sum(
            np.where(weight > 0, weight * term(), 0) for weight, term in zip(weights, terms, strict=True)
        )
    tape, none = weights.tape, np.zeros((count, 0), int)
    total, known = tape.new((count, 1)), tape.known
    tape.instructions.append(Instruction(Operation.LINEAR, total.values[:, 0], none, np.zeros((count, 1))))
    for weight, term in zip(weights.values, terms, strict=True):
        tape.instructions.append(Instruction(Operation.SKIP, none.ravel(), weight[None], none))
        tape.known = {}  # What may be skipped is of no use to others.
        sources = np.column_stack([weight.repeat(count), term().values])
        tape.instructions.append(Instruction(Operation.ADD_WEIGHTED, total.values[:, 0], sources, none))
    tape.known = known
    return total
