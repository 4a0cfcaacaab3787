"""A SIMD vector of 16 floats, for compiled kernels whose loops are only a few vectors long.

The compiler can vectorise plain loops itself. But it gives each one a prologue and two epilogues, which at
64 channels take longer than the loop, both to run and to compile. So a kernel steps through padded arrays:

    for i in range(0, size, LANES):
        store(factor * load(rows, k, i) + load(total, i), total, i)

A vector has the precision of the array that it came from. Vectors take +, -, * and /, with each other and
with numbers; the result has the higher precision of the vectors. LLVM maps them onto whatever registers the
processor has, and compiles a function that loads or stores them for size, so that its loops stay rolled.
None of this can be called from Python, and as in all compiled code no index is checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

LANES = 16

_CACHE_LINE_BYTES = 64
_FUSED = ("contract",)  # a product and a sum may be one instruction
_ALIGNMENT = 4  # bytes: a vector may start at any element


def padded(size: int) -> int:
    """The least multiple of LANES that holds ``size`` numbers."""
    return size + -size % LANES


def aligned(*shape: int, dtype: DTypeLike = np.float32, zeroed: bool = True) -> np.ndarray:
    """A new array that starts on a cache line. numpy's need not, and then each vector takes two loads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = (np.zeros if zeroed else np.empty)(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Vector({dtype})")
        self.dtype = dtype


_SINGLE, _DOUBLE = _Vector(types.float32), _Vector(types.float64)


def _in_llvm(kind: _Vector) -> Any:
    return ir.VectorType(ir.FloatType() if kind == _SINGLE else ir.DoubleType(), LANES)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _in_llvm(kind))


def _widest(*kinds: Any) -> _Vector | None:
    """The type that an operation gives; None if no operand is a vector."""
    return next((vector for vector in (_DOUBLE, _SINGLE) if vector in kinds), None)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: _Vector) -> Any:
    """A vector in the wanted precision, or a number in every lane."""
    target = _in_llvm(wanted)
    if kind == wanted:
        return value
    if isinstance(kind, _Vector):
        return (builder.fpext if wanted == _DOUBLE else builder.fptrunc)(value, target)
    number = context.cast(builder, value, kind, wanted.dtype)
    return _shuffled(builder, builder.insert_element(target(None), number, ir.IntType(32)(0)), [0] * LANES)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """All in the type of the result."""
    pairs = zip(values, signature.args, strict=True)
    return [_converted(context, builder, value, kind, signature.return_type) for value, kind in pairs]


def _vector_in(array: Any, index: tuple) -> _Vector | None:
    """The type of a vector at this index; None unless the array is of floats, and C-contiguous."""
    suits = isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(index)
    return _widest(_Vector(array.dtype)) if suits else None


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """To the vector that starts at an element. The last two ``values`` are an array and its indices."""
    builder.function.attributes.add("optsize")
    (array_kind, index_kinds), (array, index) = kinds[-2:], values[-2:]
    parts = zip(cgutils.unpack_tuple(builder, index), index_kinds, strict=True)
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    array = context.make_array(array_kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, array_kind, array, indices)
    return builder.bitcast(first, _in_llvm(_Vector(array_kind.dtype)).as_pointer())


def _operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A definition takes a context and its arguments' types, and returns a signature and what emits code."""
    return intrinsic(definition)


@_operation
def load(_: Any, array: Any, *index: Any) -> Any:
    """``load(array, k, i)`` is ``array[k, i : i + LANES]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature.args, values)
        return builder.load(pointer, align=_ALIGNMENT, typ=_in_llvm(signature.return_type))

    kind = _vector_in(array, index)
    return kind and (kind(array, types.StarArgTuple.from_types(index)), emit)


@_operation
def store(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """``store(value, array, k, i)`` is ``array[k, i : i + LANES] = value``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _converted(context, builder, values[0], signature.args[0], _Vector(signature.args[1].dtype))
        builder.store(vector, _pointer(context, builder, signature.args, values), align=_ALIGNMENT)

    return _vector_in(array, index) and (types.none(value, array, types.StarArgTuple.from_types(index)), emit)


@_operation
def zero(_: Any) -> Any:
    """``zero()`` has 0 in every lane, in float32."""
    return _SINGLE(), lambda *_: _in_llvm(_SINGLE)(None)


@_operation
def double(_: Any, vector: Any) -> Any:
    """``double(vector)`` is the same in float64."""
    return _DOUBLE(vector), lambda *arguments: _operands(*arguments)[0]


@_operation
def total(_: Any, vector: Any) -> Any:
    """``total(vector)`` is the sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, half = values[0], LANES // 2
        while half:
            halves = (_shuffled(builder, sums, list(range(start, start + half))) for start in (0, half))
            sums, half = builder.fadd(*halves), half // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@_operation
def where_greater(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(first > second, then, otherwise)``, of vectors or numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *choices = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    kind = _widest(first, second, then, otherwise)
    return kind and (kind(first, second, then, otherwise), emit)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values), flags=_FUSED)

    type_callable(operation)(lambda _: lambda first, second: _widest(first, second))
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *kinds)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
