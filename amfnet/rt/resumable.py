"""Computing a table in parts that survive an interruption. It knows nothing of what a table holds."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from amfnet._runtime.progress import completed
from amfnet.emulator.recipe import Draft
from amfnet.physics.records import Record

Sample = TypeVar("Sample", bound=Record)
Table = TypeVar("Table", bound=Record)

_PART_SIZE = 128  # atmospheres
_LEAST_PAIRED = 4  # leaves some for each of training, validation and test


class Part(NamedTuple, Generic[Sample]):
    """One task of RT."""

    atmospheres: Sample
    paired: np.ndarray  #: which of them get the recipe's RT, and not the draft alone


class TableKind(NamedTuple, Generic[Sample, Table]):
    """How the tables of one recipe are computed and stored."""

    solve: Callable[[Part[Sample]], Table]  #: runs in a worker process
    read: Callable[[Path], Table]  #: refuses a table that was made from other settings
    write: Callable[[Path, Table], None]


def parts_of(sample: Sample, draft: Draft | None, folder: Path, stem: str) -> dict[Path, Part[Sample]]:
    """The parts of a sample of atmospheres, each by the path that is to hold its RT."""
    count = len(sample)
    # The head of a Sobol sequence fills the space too. Interleaving gives the parts equal cost.
    paired = np.arange(count) < max(count * (draft.paired_share if draft else 1), _LEAST_PAIRED)
    n = -(-count // _PART_SIZE)
    return {
        folder / "parts" / f"{stem}_{i + 1}_of_{n}.nc": Part(sample[i::n], paired[i::n]) for i in range(n)
    }


def absent(paths: Iterable[Path], read: Callable[[Path], object]) -> list[Path]:
    """The tables that are still to be computed. The others are read, which checks them."""
    missing = []
    for path in paths:
        if path.exists():
            read(path)
        else:
            missing.append(path)
    return missing


def solve_parts(
    kind: TableKind[Sample, Table], parts: Mapping[Path, Part[Sample]], workers: int, scheduler: str | None
) -> None:
    """Compute and write the parts that no earlier run has left."""
    paths = absent(parts, kind.read)
    for index, table in completed(
        kind.solve, [parts[path] for path in paths], "RT tables", workers, scheduler
    ):
        kind.write(paths[index], table)


def remove_parts(paths: Iterable[Path]) -> None:
    """For when their tables are written."""
    for path in paths:
        path.unlink()
        with suppress(OSError):  # It may hold other parts.
            path.parent.rmdir()
