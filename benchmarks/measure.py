"""Timing and printing, for all the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small process stands in between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(done.stdout + done.stderr if done.returncode else 0)
"""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def usage_of(
    command: Sequence[object], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> Usage:
    """Of a whole process, run in this folder with these further environment variables."""
    watched = [sys.executable, "-S", "-c", _WATCHER, *map(str, command)]
    printed = subprocess.check_output(watched, cwd=folder, env={**os.environ, **(variables or {})})
    seconds, cpu_seconds, peak = map(float, printed.split())
    return Usage(seconds, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def show(name: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "  met" if met else "  MISSED"
    print(f"{name:<58}{figure:>24}" + (f"   target {target}{verdict}" if target else ""), flush=True)
