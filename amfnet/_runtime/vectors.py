"""A SIMD vector of 16 float32 numbers, for compiled kernels whose loops are only a few vectors long.

The compiler can vectorise plain loops itself. But it gives each one a prologue and two epilogues, which at
64 channels take longer than the loop, both to run and to compile. So a kernel steps through padded arrays:

    for i in range(0, size, LANES):
        store(factor * load(rows, k, i) + load(total, i), total, i)

Vectors take +, - and *, with each other and with numbers. LLVM maps them onto whatever registers the
processor has, and compiles a function that loads or stores them for size, so that its loops stay rolled.
None of this can be called from Python, and as in all compiled code no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_FUSED = ("contract",)  # a product and a sum may be one instruction
_ALIGNMENT = 4  # bytes: that of any float32


def padded(size: int) -> int:
    """The least multiple of LANES that holds ``size`` numbers."""
    return size + -size % LANES


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _FLOATS)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffled(builder, builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0)), [0] * LANES)


def _is_place(array: Any, index: tuple) -> bool:
    contiguous = isinstance(array, types.Array) and array.layout == "C"
    return contiguous and array.dtype == types.float32 and array.ndim == len(index)


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """To the vector that starts at an element. The last two ``values`` are an array and its indices."""
    builder.function.attributes.add("optsize")
    (array_kind, index_kinds), (array, index) = kinds[-2:], values[-2:]
    parts = zip(cgutils.unpack_tuple(builder, index), index_kinds, strict=True)
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    array = context.make_array(array_kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, array_kind, array, indices)
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, *index: Any) -> Any:
    """``load(array, k, i)`` is ``array[k, i : i + LANES]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature.args, values), align=_ALIGNMENT, typ=_FLOATS)

    return (_VECTOR(array, types.StarArgTuple.from_types(index)), emit) if _is_place(array, index) else None


@intrinsic
def store(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """``store(value, array, k, i)`` is ``array[k, i : i + LANES] = value``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[0], signature.args[0])
        builder.store(vector, _pointer(context, builder, signature.args, values), align=_ALIGNMENT)

    indices = types.StarArgTuple.from_types(index)
    return (types.none(value, array, indices), emit) if _is_place(array, index) else None


@intrinsic
def zero(_: Any) -> Any:
    """``zero()`` has 0 in every lane."""
    return _VECTOR(), lambda *_: _FLOATS(None)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """``total(vector)`` is the sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, half = values[0], LANES // 2
        while half:
            halves = (_shuffled(builder, sums, list(range(start, start + half))) for start in (0, half))
            sums, half = builder.fadd(*halves), half // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_VECTOR), emit


@intrinsic
def where_greater(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(first > second, then, otherwise)``, of vectors or numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *choices = (
            _as_vector(context, builder, *one) for one in zip(values, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _VECTOR(first, second, then, otherwise), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def result(first: Any, second: Any) -> Any:
        return _VECTOR if _VECTOR in (first, second) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_as_vector(context, builder, *one) for one in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(*operands, flags=_FUSED)

    type_callable(operation)(lambda _: result)
    for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
        lower_builtin(operation, *kinds)(emit)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")
