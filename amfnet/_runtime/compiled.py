"""Loops that numba compiles on first use, for the processor at hand."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # a division by zero gives inf or NaN
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # lets sums use SIMD, and keeps the meaning of NaN
    "no_cfunc_wrapper": True,
    # no reference counts, which would cost more than a short loop; so nothing can be allocated
    "_nrt": False,
}
_OF_A_STEP: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True}


def compiled(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and works in arrays that its caller allocates.

    The machine code is kept beside the source or, in a read-only installation, in the user's cache folder.
    With nowhere to keep it, each process compiles anew. The cache notices changes to the kernel's own file
    alone, so its steps and constants belong in that file.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def step(function: Function) -> Function:
    """A function that only compiled code calls. It is inlined, as passing arrays is slow."""
    return cast(Function, numba.njit(**_OPTIONS | _OF_A_STEP)(function))
