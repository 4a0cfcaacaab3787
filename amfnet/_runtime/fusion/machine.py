"""The compiled kernel that carries out a Program, on one tile of scenes after another.

A register holds one quantity for each scene of the tile. No scene's result depends on another's.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.elementary import clip, cos, exp, log
from amfnet._runtime.vectors import (
    TILE,
    absolute,
    floats_at,
    item,
    load_tile,
    sqrt,
    store,
    tile_of,
    total,
    where_greater,
)


class Operation(IntEnum):
    """What an instruction gives each of its targets, from its sources a, b, c... and numbers p, q, r..."""

    MATRIX = 0  #: p + q a + r b + ..., for four or more targets that have the same sources
    LINEAR = 1  #: the same, but each has its own
    SCALE = 2  #: p + q a
    PRODUCTS = 3  #: a b + c d + ...
    MULTIPLY = 4
    SILU = 5  #: a / (1 + exp(-a))
    DIVIDE = 6
    WHERE = 7  #: b where a > 0, else c
    CLIP = 8  #: a, held between p and q
    ABOVE = 9  #: 1 where a > p, else 0
    ABSOLUTE = 10
    SQRT = 11
    EXP = 12
    LOG = 13
    COS = 14
    ADD_WEIGHTED = 15  #: the target plus a b, where a > 0
    #: Has one source and no target. Unless a > 0 for some scene, the program goes on after the next
    #: ADD_WEIGHTED.
    SKIP = 16


class Program(NamedTuple):
    """A register is named by where it starts in the machine's memory."""

    #: (instruction, 6): the operation; where in ``registers`` it starts and ends, and how many each target
    #: takes; where its ``numbers`` start, and how many each target takes
    instructions: np.ndarray
    #: for each target its own, then its sources; in a MATRIX the sources, then the targets
    registers: np.ndarray
    numbers: np.ndarray
    loads: np.ndarray  #: (input, 3): a register, and the array and the quantity in it that fill it
    stores: np.ndarray  #: likewise for the outputs


@step
def _transfer(
    moves: np.ndarray, arrays: np.ndarray, scenes: np.ndarray, memory: np.ndarray, inward: np.bool_
) -> None:
    """Copy between the arrays and the registers, a whole tile at once if its scenes are neighbours."""
    first, in_a_row = item(scenes, 0), len(scenes) == TILE
    for lane in range(len(scenes)):
        in_a_row &= item(scenes, lane) == first + lane
    for move in range(len(moves)):
        register, array, quantity = item(moves, move, 0), item(moves, move, 1), item(moves, move, 2)
        values, stride = (
            floats_at(item(arrays, array, 0) + quantity * item(arrays, array, 1)),
            item(arrays, array, 2),
        )
        if inward and in_a_row and stride == 1:
            store(load_tile(values, first), memory, register)
        elif in_a_row and stride == 1:
            store(load_tile(memory, register), values, first)
        elif inward:
            for lane in range(len(scenes)):
                memory[np.uintp(register + lane)] = values[item(scenes, lane) * stride]
        else:
            for lane in range(len(scenes)):
                values[item(scenes, lane) * stride] = item(memory, register + lane)


@step
def _tile(memory: np.ndarray, registers: np.ndarray, place: int) -> Any:
    return load_tile(memory, item(registers, place))


@step
def _matrix(
    registers: np.ndarray, numbers: np.ndarray, start: int, stop: int, width: int, n: int, memory: np.ndarray
) -> None:
    """Four targets at a time share the loads of the sources. Each has ``width`` numbers."""
    targets = start + width - 1
    for block in range(targets, stop, 4):
        r = min(block, stop - 4)
        p = n + (r - targets) * width
        q, s, t = p + width, p + 2 * width, p + 3 * width
        first, second = tile_of(item(numbers, p)), tile_of(item(numbers, q))
        third, fourth = tile_of(item(numbers, s)), tile_of(item(numbers, t))
        for k in range(1, width):
            source = _tile(memory, registers, start + k - 1)
            first, second = first + item(numbers, p + k) * source, second + item(numbers, q + k) * source
            third, fourth = third + item(numbers, s + k) * source, fourth + item(numbers, t + k) * source
        store(first, memory, item(registers, r))
        store(second, memory, item(registers, r + 1))
        store(third, memory, item(registers, r + 2))
        store(fourth, memory, item(registers, r + 3))


@step
def _arithmetic(
    operation: int,
    registers: np.ndarray,
    numbers: np.ndarray,
    start: int,
    stop: int,
    width: int,
    n: int,
    memory: np.ndarray,
) -> None:
    """These take less time than choosing among them, so each has its own loop."""
    n -= start  # A linear target has as many numbers as registers.
    if operation == Operation.SCALE:
        for r in range(start, stop, 2):
            result = item(numbers, n + r) + item(numbers, n + r + 1) * _tile(memory, registers, r + 1)
            store(result, memory, item(registers, r))
    elif operation == Operation.MULTIPLY:
        for r in range(start, stop, 3):
            store(
                _tile(memory, registers, r + 1) * _tile(memory, registers, r + 2), memory, item(registers, r)
            )
    elif operation == Operation.LINEAR:
        for r in range(start, stop, width):
            result = tile_of(item(numbers, n + r))
            for k in range(r + 1, r + width):
                result += item(numbers, n + k) * _tile(memory, registers, k)
            store(result, memory, item(registers, r))
    elif operation == Operation.PRODUCTS:
        for r in range(start, stop, width):
            result = tile_of(0)
            for k in range(r + 1, r + width, 2):
                result += _tile(memory, registers, k) * _tile(memory, registers, k + 1)
            store(result, memory, item(registers, r))
    else:
        for r in range(start, stop, 2):
            a = _tile(memory, registers, r + 1)
            store(a / (1 + exp(0 - a)), memory, item(registers, r))


@step
def _function(
    operation: int, registers: np.ndarray, numbers: np.ndarray, r: int, n: int, memory: np.ndarray
) -> Any:
    """For one target, whose registers start at r, and its numbers at n."""
    a = _tile(memory, registers, r + 1)
    if operation == Operation.DIVIDE:
        return a / _tile(memory, registers, r + 2)
    if operation == Operation.WHERE:
        return where_greater(a, 0, _tile(memory, registers, r + 2), _tile(memory, registers, r + 3))
    if operation == Operation.CLIP:
        return clip(a, item(numbers, n), item(numbers, n + 1))
    if operation == Operation.ABOVE:
        return where_greater(a, item(numbers, n), 1, 0)
    if operation == Operation.ABSOLUTE:
        return absolute(a)
    if operation == Operation.SQRT:
        return sqrt(a)
    if operation == Operation.EXP:
        return exp(a)
    if operation == Operation.LOG:
        return log(a)
    if operation == Operation.COS:
        return cos(a)
    before = _tile(memory, registers, r)
    return where_greater(a, 0, before + a * _tile(memory, registers, r + 2), before)


@compiled
def run(program: Program, arrays: np.ndarray, order: np.ndarray, memory: np.ndarray) -> None:
    """For the scenes with the indices in ``order``. ``memory`` holds the registers.

    ``arrays`` (array, 3) has for each its address, and its strides: in bytes along the quantities, and in
    floats along the scenes.
    """
    table, registers, numbers, loads, stores = program
    for first in range(0, len(order), TILE):
        scenes, skipping = order[first : first + TILE], False
        _transfer(loads, arrays, scenes, memory, np.bool_(True))
        for i in range(len(table)):
            operation, r, stop, width = (
                item(table, i, 0),
                item(table, i, 1),
                item(table, i, 2),
                item(table, i, 3),
            )
            n, numbers_each = item(table, i, 4), item(table, i, 5)
            if skipping:
                skipping = operation != Operation.ADD_WEIGHTED
            elif operation == Operation.SKIP:
                skipping = total(where_greater(_tile(memory, registers, r), 0, 1, 0)) == 0
            elif operation == Operation.MATRIX:
                _matrix(registers, numbers, r, stop, width, n, memory)
            elif operation <= Operation.SILU:
                _arithmetic(operation, registers, numbers, r, stop, width, n, memory)
            else:
                while r < stop:
                    store(_function(operation, registers, numbers, r, n, memory), memory, item(registers, r))
                    r, n = r + width, n + numbers_each
        _transfer(stores, arrays, scenes, memory, np.bool_(False))
