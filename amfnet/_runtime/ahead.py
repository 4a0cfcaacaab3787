"""Compiling a large kernel on another core, the first time that it is wanted."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from amfnet._runtime.parallel import usable_cores


class Ahead:
    """numba compiles one thing at a time in a process, so another process puts the kernel into the cache.

    ``rehearse`` is a function in a module that calls the kernel with the types that it will get. Should
    anything here fail, the kernel is compiled on its first call as any other is.
    """

    def __init__(self, kernel: Any, rehearse: Callable[[], None]) -> None:
        self._kernel, self._rehearse = kernel, rehearse
        self._process: subprocess.Popen | None = None

    def _is_worthwhile(self) -> bool:
        folder = self._kernel.stats.cache_path
        if self._process or self._kernel.signatures or folder is None or usable_cores() < 2:
            return False
        # In a program that embeds Python, ``sys.executable`` may be that program.
        is_python = Path(sys.executable or "").name.startswith("python")
        return is_python and not any(Path(folder).glob(f"*.{self._kernel.py_func.__qualname__}-*.nbi"))

    def start(self) -> None:
        """Call this as soon as it is known that the kernel will be needed."""
        code = f"from {self._rehearse.__module__} import {self._rehearse.__name__} as rehearse; rehearse()"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            if self._is_worthwhile():
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", code], env=environment, **silent
                )
                atexit.register(self._stop)

    def wait(self) -> None:
        """Call this before the kernel."""
        if self._process:
            self._process.wait()

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
