"""A SIMD vector of 32 floats, for compiled kernels whose loops are only a few vectors long.

The compiler can vectorise plain loops itself. But it gives each one a prologue and two epilogues, which at
64 channels take longer than the loop, both to run and to compile. So a kernel steps through padded arrays:

    for i in range(0, size, LANES):
        store(factor * load(rows, k, i) + load(total, i), total, i)

A vector has the precision of the array that it came from. Vectors take +, -, * and /, with each other and
with numbers; the result has the higher precision of the vectors. LLVM maps them onto whatever registers the
processor has, and compiles a function that loads or stores them for size, so that its loops stay rolled.
A tile is a vector of TILE floats, and does not mix with the others. None of this can be called from Python,
and as in all compiled code no index is checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

LANES = 32
_CHOSEN_FEATURES = getattr(config, "CPU_FEATURES", None)  # by NUMBA_CPU_FEATURES
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES
#: The longest vector of which the processor's registers hold six or more.
TILE = 64 if "+avx512f" in _FEATURES else 16

_CACHE_LINE_BYTES = 64
_FUSED = ("contract",)  # a product and a sum may be one instruction
_ALIGNMENT = 4  # bytes: a vector may start at any element
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127  # of float32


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
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        super().__init__(f"Vector({dtype}, {lanes})")
        self.dtype, self.lanes = dtype, lanes


_SINGLE, _DOUBLE, _TILE = _Vector(types.float32), _Vector(types.float64), _Vector(types.float32, TILE)


def _in_llvm(kind: _Vector) -> Any:
    return ir.VectorType(ir.DoubleType() if kind == _DOUBLE else ir.FloatType(), kind.lanes)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _in_llvm(kind))


def _widest(*kinds: Any) -> _Vector | None:
    """The type that an operation gives; None if no operand is a vector."""
    return next((vector for vector in (_DOUBLE, _SINGLE, _TILE) if vector in kinds), None)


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
    in_first_lane = builder.insert_element(target(None), number, ir.IntType(32)(0))
    return _shuffled(builder, in_first_lane, [0] * wanted.lanes)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """All in the type of the result."""
    pairs = zip(values, signature.args, strict=True)
    return [_converted(context, builder, value, kind, signature.return_type) for value, kind in pairs]


def _vector_in(array: Any, index: tuple) -> _Vector | None:
    """The type of a vector at this index; None unless the array is of floats, and C-contiguous."""
    suits = isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(index)
    return _widest(_Vector(array.dtype)) if suits else None


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """To an element. The last two ``values`` are an array and its indices."""
    builder.function.attributes.add("optsize")
    (array_kind, index_kinds), (array, index) = kinds[-2:], values[-2:]
    parts = zip(cgutils.unpack_tuple(builder, index), index_kinds, strict=True)
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    array = context.make_array(array_kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_kind, array, indices)


def _operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A definition takes a context and its arguments' types, and returns a signature and what emits code."""
    return intrinsic(definition)


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = context.get_value_type(signature.return_type)
    pointer = builder.bitcast(_pointer(context, builder, signature.args, values), kind.as_pointer())
    return builder.load(pointer, align=_ALIGNMENT, typ=kind)


@_operation
def item(_: Any, array: Any, *index: Any) -> Any:
    """``item(array, k, i)`` is ``array[k, i]``, less the time that it takes to allow for negative indices."""
    return array.dtype(array, types.StarArgTuple.from_types(index)), _emit_load


@_operation
def load(_: Any, array: Any, *index: Any) -> Any:
    """``load(array, k, i)`` is ``array[k, i : i + LANES]``."""
    kind = _vector_in(array, index)
    return kind and (kind(array, types.StarArgTuple.from_types(index)), _emit_load)


@_operation
def load_tile(_: Any, array: Any, *index: Any) -> Any:
    """``load_tile(array, k, i)`` is ``array[k, i : i + TILE]``, of float32."""
    suits = _vector_in(array, index) == _SINGLE
    return (_TILE(array, types.StarArgTuple.from_types(index)), _emit_load) if suits else None


@_operation
def store(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """``store(value, array, k, i)`` is ``array[k, i : i + LANES] = value``; or to i + TILE, for a tile."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = _TILE if signature.args[0] == _TILE else _Vector(signature.args[1].dtype)
        vector = _converted(context, builder, values[0], signature.args[0], kind)
        pointer = builder.bitcast(
            _pointer(context, builder, signature.args, values), vector.type.as_pointer()
        )
        builder.store(vector, pointer, align=_ALIGNMENT)

    return _vector_in(array, index) and (types.none(value, array, types.StarArgTuple.from_types(index)), emit)


@_operation
def floats_at(_: Any, address: Any) -> Any:
    """``floats_at(address)`` is the float32 numbers around that address, as an array that has no bounds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        array.data = builder.inttoptr(values[0], array.data.type)
        return array._getvalue()

    return types.float32[::1](address), emit


@_operation
def tile_of(_: Any, number: Any) -> Any:
    """``tile_of(number)`` has the number in every lane."""
    return _TILE(number), lambda *arguments: _operands(*arguments)[0]


@_operation
def zero(_: Any) -> Any:
    """``zero()`` has 0 in every lane, in float32."""
    return _SINGLE(), lambda *_: _in_llvm(_SINGLE)(None)


@_operation
def lane_numbers(_: Any) -> Any:
    """``lane_numbers()`` is 0, 1, 2..."""
    return _SINGLE(), lambda *_: _in_llvm(_SINGLE)([float(lane) for lane in range(LANES)])


@_operation
def double(_: Any, vector: Any) -> Any:
    """``double(vector)`` is the same in float64."""
    return _DOUBLE(vector), lambda *arguments: _operands(*arguments)[0]


def _across_lanes(join: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """The number that is left when ``join(builder, half, other half)`` is applied over and over."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        joined, half = values[0], signature.args[0].lanes // 2
        while half:
            halves = (_shuffled(builder, joined, list(range(start, start + half))) for start in (0, half))
            joined, half = join(builder, *halves), half // 2
        return builder.extract_element(joined, ir.IntType(32)(0))

    def definition(_: Any, vector: Any) -> Any:
        return vector.dtype(vector), emit

    return _operation(definition)


#: The sum of a vector's lanes; and their greatest, if none is NaN.
total = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
greatest = _across_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_operation
def totals(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The ``total`` of each of four vectors, in half the time: as they shrink, they share a register."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, vectors, width = first.lanes, list(values), first.lanes
        while width > 1:  # Each sum so far takes ``width`` lanes.
            low = [lane for lane in range(2 * lanes) if lane % width < width // 2]
            if len(vectors) == 1:
                low, vectors = low[: vectors[0].type.count // 2], 2 * vectors
            halves = [low, [lane + width // 2 for lane in low]]
            masks = [ir.Constant(ir.VectorType(ir.IntType(32), len(low)), half) for half in halves]
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            vectors = [
                builder.fadd(*(builder.shuffle_vector(a, b, mask) for mask in masks)) for a, b in pairs
            ]
            width //= 2
        sums = [builder.extract_element(vectors[0], ir.IntType(32)(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(first.dtype, 4)(first, second, third, fourth), emit


@_operation
def where_greater(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(first > second, then, otherwise)``, of vectors or numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *choices = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    kind = _widest(first, second, then, otherwise)
    return kind and (kind(first, second, then, otherwise), emit)


def _lane_by_lane(name: str) -> Callable[..., Any]:
    """LLVM's function of this name."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, vector = signature.return_type, values[0].type
        full_name = f"llvm.{name}.v{kind.lanes}f{kind.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), full_name
        )
        return builder.call(function, values)

    def definition(_: Any, vector: Any) -> Any:
        return vector(vector), emit

    return _operation(definition)


absolute, sqrt, rounded = map(_lane_by_lane, ("fabs", "sqrt", "rint"))


@_operation
def power_of_two(_: Any, exponents: Any) -> Any:
    """2^n in float32, for whole numbers n. It is 0 for -127, and infinite for 128."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # This sum's lowest bits are the exponent's, as a float stores them.
        floats, bits = values[0].type, ir.VectorType(ir.IntType(32), exponents.lanes)
        biased = builder.fadd(values[0], floats(float(2**_MANTISSA_BITS + _EXPONENT_BIAS)))
        return builder.bitcast(builder.shl(builder.bitcast(biased, bits), bits(_MANTISSA_BITS)), floats)

    return exponents(exponents), emit


@_operation
def binary_exponent(_: Any, vector: Any) -> Any:
    """floor(log2(x)), for positive x in float32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, bits = values[0].type, ir.VectorType(ir.IntType(32), vector.lanes)
        biased = builder.lshr(builder.bitcast(values[0], bits), bits(_MANTISSA_BITS))
        return builder.sitofp(builder.sub(biased, bits(_EXPONENT_BIAS)), floats)

    return vector(vector), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values), flags=_FUSED)

    type_callable(symbol)(lambda _: lambda first, second: _widest(first, second))
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *kinds)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
