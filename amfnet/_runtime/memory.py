"""Handing freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Call this after work with large temporary arrays, before other threads start theirs.

    glibc keeps what one thread has freed for that thread alone. Other C libraries are left to themselves.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
