"""From a Tape to a Program: what no output needs is dropped, and values take turns in the registers."""

import numpy as np

from amfnet._runtime.fusion.machine import Operation, Program
from amfnet._runtime.fusion.tracing import Instruction, Tape
from amfnet._runtime.vectors import TILE

_LEAST_MATRIX_ROWS = 4  # the machine takes so many at a time
#: Operations that need no loop over the sources, by the general one and the number of sources.
_SHORT = {(Operation.LINEAR, 1): Operation.SCALE, (Operation.PRODUCTS, 2): Operation.MULTIPLY}


def _needed(tape: Tape, outputs: np.ndarray) -> tuple[list[Instruction], np.ndarray]:
    """The instructions that lead to the outputs, and for each value the last that reads it; -1 for none."""
    instructions, last_use = [], np.full(tape.size, -1)
    last_use[outputs] = len(tape.instructions)
    for number, (operation, targets, sources, numbers) in reversed(list(enumerate(tape.instructions))):
        if operation != Operation.SKIP:
            wanted = last_use[targets] >= 0
            targets, numbers = targets[wanted], numbers[wanted]
            if operation != Operation.MATRIX:
                sources = sources[wanted]
            elif targets.size < _LEAST_MATRIX_ROWS:
                operation, sources = Operation.LINEAR, sources.repeat(targets.size, axis=0)
        last_use[sources] = np.maximum(last_use[sources], number)
        instructions.append(Instruction(operation, targets, sources, numbers))
    return instructions[::-1], last_use


class _Registers:
    """The register that was freed last is taken first, as it is still in the cache."""

    def __init__(self, values: int) -> None:
        self.of = np.full(values, -1)
        self.size, self._free = 0, list[int]()

    def take(self, values: np.ndarray) -> None:
        values = values[self.of[values] < 0]
        larger = self.size + TILE * max(values.size - len(self._free), 0)
        self._free[:0], self.size = range(self.size, larger, TILE), larger
        self.of[values] = [self._free.pop() for _ in values]

    def free(self, values: np.ndarray) -> None:
        self._free += self.of[np.unique(values)].tolist()


def _moves(arrays: list[np.ndarray], registers: np.ndarray) -> np.ndarray:
    """(value, 3): its register, array and quantity."""
    moves = [
        (register, array, quantity)
        for array, values in enumerate(arrays)
        for quantity, register in enumerate(registers[values.ravel()].tolist())
        if register >= 0
    ]
    return np.array(moves, np.intp).reshape(-1, 3)


def assemble(tape: Tape, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[Program, int]:
    """The program, and how many floats its registers take. Its arrays are the inputs, then the outputs."""
    instructions, last_use = _needed(tape, np.concatenate(outputs, axis=None))
    registers = _Registers(tape.size)
    given = np.concatenate(inputs, axis=None)
    registers.take(given[last_use[given] >= 0])
    rows, operands, numbers, r, n = [], [np.zeros(0, int)], [np.zeros(0)], 0, 0
    for number, (operation, targets, sources, own_numbers) in enumerate(instructions):
        if not targets.size and operation not in (Operation.SKIP, Operation.ADD_WEIGHTED):
            continue
        registers.take(targets)
        shared = operation in (Operation.MATRIX, Operation.SKIP)
        own = registers.of[np.append(sources, targets) if shared else np.column_stack([targets, sources])]
        operation = _SHORT.get((operation, sources.shape[1]), operation)
        rows.append([operation, r, r + own.size, 1 + sources.shape[1], n, own_numbers.shape[1]])
        operands.append(own)
        numbers.append(own_numbers)
        r, n = r + own.size, n + own_numbers.size
        registers.free(sources[last_use[sources] == number])
    program = Program(
        instructions=np.array(rows, np.intp).reshape(-1, 6),
        registers=np.concatenate(operands, axis=None).astype(np.uint32),
        numbers=np.concatenate(numbers, axis=None, dtype=np.float32),
        loads=_moves(inputs, registers.of),
        stores=_moves(outputs, registers.of) + np.array([0, len(inputs), 0]),
    )
    return program, registers.size
