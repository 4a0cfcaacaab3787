"""Progress bars for long computations."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from amfnet._runtime.parallel import WorkerLostError, run_tasks
from amfnet.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


class _OnOneThread:
    """Tasks fill the cores already; BLAS threads on top of them only contend."""

    def __init__(self, function: Callable) -> None:
        self.function = function

    def __call__(self, numbered: tuple[int, object]) -> object:
        with threadpool_limits(1):
            return self.function(numbered[1])


def on_terminal(items: Sequence[Item], title: str) -> Iterable[Item]:
    """The items, behind a bar that vanishes at the end, if someone is watching."""
    return track(items, title, console=Console(stderr=True), transient=True) if sys.stderr.isatty() else items


def completed(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    title: str,
    workers: int,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (index, result) as tasks finish, behind a progress bar. The first failure is raised."""
    if not items:
        return
    with closing(run_tasks(_OnOneThread(function), list(enumerate(items)), workers, scheduler)) as outcomes:
        for (index, _), outcome in track(outcomes, title, total=len(items), console=Console(stderr=True)):
            if isinstance(outcome, WorkerLostError):
                raise InputError(f"{title}: task {index} failed, {outcome}")
            if isinstance(outcome, Exception):
                raise outcome
            yield index, outcome  # type: ignore[misc]


def in_order(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    title: str,
    workers: int,
    scheduler: str | None = None,
) -> list[Result]:
    """``[function(item) for item in items]``, in parallel and behind a progress bar."""
    results = dict(completed(function, items, title, workers, scheduler))
    return [results[index] for index in range(len(items))]
