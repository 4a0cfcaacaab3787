"""Independent tasks in this process, on local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar
from weakref import WeakSet

from amfnet.errors import InputError, require_extra

Item = TypeVar("Item")
Result = TypeVar("Result")

ATTEMPTS = 2  # A task whose local worker dies runs once more, on a new worker.
GRACE_S = 5.0  # Time for a stopped worker to remove its unfinished output.
CONNECT_S = 10.0
_INSIST_S = 0.02


class WorkerLostError(RuntimeError):
    """Every worker that was given this task died."""


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int, scheduler: str | None = None
) -> Generator[tuple[Item, Result | Exception], None, None]:
    """Yield ``(item, function(item))``, or ``(item, the exception)``, as tasks complete.

    With ``scheduler`` the tasks run on that Dask cluster; else in this process for one worker, or on
    ``workers`` spawned processes. Then ``function``, items and results must pickle, and a task may
    run twice, since one whose worker dies is tried again. Closing the generator, an interrupt or
    the death of this process stops the local workers.
    """
    if scheduler is not None:
        yield from _on_cluster(function, list(items), scheduler)
    elif workers <= 1:
        for item in items:
            yield item, _attempt(function, item)
    else:
        yield from _on_processes(function, list(items), workers)


class _Terminated(SystemExit):
    """Unlike SystemExit itself, it can be weakly referenced."""


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Make SIGTERM unwind the stack as Ctrl-C does, so that unfinished outputs are removed.

    netCDF4 has bare ``except`` clauses that can swallow the exit, so a timer raises it again if it is gone.
    While it is on its way, further signals do not cut the clean-up short.
    """
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "setitimer"):
        yield
        return
    on_its_way: WeakSet[_Terminated] = WeakSet()
    previous: dict[int, Any] = {}

    def tracked(error: _Terminated) -> _Terminated:
        on_its_way.add(error)
        return error

    def stop(*_: object) -> None:
        if signal.SIGALRM not in previous:
            previous[signal.SIGALRM] = signal.signal(signal.SIGALRM, stop)
            signal.setitimer(signal.ITIMER_REAL, _INSIST_S, _INSIST_S)
        if not on_its_way:
            raise tracked(_Terminated(128 + signal.SIGTERM))  # A local name would keep it alive.

    previous[signal.SIGTERM] = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        if signal.SIGALRM in previous:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in previous.items():
            signal.signal(number, handler)


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Exception:
    try:
        return function(item)
    except Exception as error:
        return error


def _serve(function: Callable[[Any], Any], connection: Connection) -> None:
    """A worker's life: answer tasks until the parent hangs up or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent decides.
    threading.Thread(target=_follow_parent, daemon=True).start()
    with exit_on_sigterm(), suppress(EOFError, ConnectionError):
        while True:
            outcome = _attempt(function, connection.recv())
            if isinstance(outcome, Exception):  # Pickling drops the traceback.
                outcome.add_note("".join(traceback.format_tb(outcome.__traceback__)))
            try:
                connection.send(outcome)
            except Exception as error:
                connection.send(RuntimeError(f"the task's outcome cannot be sent back: {error}"))


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


def _on_processes(
    function: Callable[[Item], Result], items: list[Item], workers: int
) -> Generator[tuple[Item, Result | Exception], None, None]:
    # concurrent.futures fails every task when one worker dies, and cannot say which task killed it.
    context = multiprocessing.get_context("spawn")
    waiting = deque((item, 1) for item in items)
    processes: dict[Any, Any] = {}
    busy: dict[Any, tuple[Item, int]] = {}

    def dispatch() -> None:
        while waiting and len(busy) < workers:
            connection = next((idle for idle in processes if idle not in busy), None)
            if connection is None:
                connection, far_end = context.Pipe()
                process = context.Process(target=_serve, args=(function, far_end), daemon=True)
                process.start()
                processes[connection] = process
                far_end.close()
            busy[connection] = waiting.popleft()
            with suppress(ConnectionError):  # A dead worker is noticed below, when its answer is read.
                connection.send(busy[connection][0])

    try:
        dispatch()
        while busy:
            connection: Any = wait(list(busy))[0]
            item, attempt = busy.pop(connection)
            try:
                outcome = connection.recv()
            except (EOFError, OSError):
                status = _stop([processes.pop(connection)])[0]
                connection.close()
                if attempt < ATTEMPTS:
                    waiting.append((item, attempt + 1))
                    dispatch()
                    continue
                outcome = WorkerLostError(f"its worker died {attempt} times (exit status {status})")
            except Exception as error:
                outcome = RuntimeError(f"the task's outcome cannot be read: {error}")
            dispatch()
            yield item, outcome
    finally:
        _stop(list(processes.values()))
        for connection in processes:
            connection.close()


def _stop(processes: list[Any]) -> list[int]:
    """End the processes, by force after the grace time, and return their exit statuses."""
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE_S
    for process in processes:
        process.join(max(0.0, deadline - time.monotonic()))
        process.kill()
        process.join()
    return [process.exitcode for process in processes]


def _on_cluster(
    function: Callable[[Item], Result], items: list[Item], scheduler: str
) -> Generator[tuple[Item, Result | Exception], None, None]:
    require_extra("cluster")
    from distributed import Client, KilledWorker, as_completed
    from distributed.comm import resolve_address

    try:
        resolve_address(scheduler)  # A Client that is given a malformed address hangs when it is closed.
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None
    with client:
        # The item travels in a closure, or Dask would look inside lists and tuples for tasks of its own.
        pending = {
            client.submit(_bind(function, item), pure=False): index for index, item in enumerate(items)
        }
        for future in as_completed(list(pending), loop=client.loop):
            item = items[pending.pop(future)]
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = WorkerLostError("every Dask worker that was given it died")
            except Exception as error:
                outcome = error
            future.release()
            yield item, outcome


def _bind(function: Callable[[Item], Result], item: Item) -> Callable[[], Result | Exception]:
    def amfnet_task() -> Result | Exception:
        return _attempt(function, item)

    return amfnet_task
