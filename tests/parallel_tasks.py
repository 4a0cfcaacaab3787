"""Tasks for test_parallel.py, in a module that a spawned worker can import quickly."""

import os
import signal
import sys
import time
from pathlib import Path

from amfnet._runtime.files import atomic_path
from amfnet._runtime.parallel import exit_on_sigterm, run_tasks


def square(item):
    """Squares numbers. A path kills the worker unless it exists, and "poison" always does."""
    if isinstance(item, Path) and item.exists():
        return "survived"
    if isinstance(item, Path):
        item.touch()
    if isinstance(item, Path) or item == "poison":
        os.kill(os.getpid(), signal.SIGKILL)
    return item**2


def write_for_ever(path):
    with atomic_path(path) as temporary:
        temporary.write_text(str(os.getpid()))
        time.sleep(600)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits SIG_IGN.
    with exit_on_sigterm():
        list(run_tasks(write_for_ever, [Path(sys.argv[1], name) for name in "abc"], 2))
