"""Loops that numba compiles on first use, for the processor at hand."""

import hashlib
import inspect
import numbers
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # a division by zero gives inf or NaN
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # lets sums use SIMD, and keeps the meaning of NaN
    "no_rewrites": True,  # They serve array expressions, and take an eighth of the time to compile.
    "no_cfunc_wrapper": True,
    # no reference counts, which would cost more than a short loop; so nothing can be allocated
    "_nrt": False,
}
_OF_A_STEP: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True}
_PACKAGE = __name__.partition(".")[0]


def _own_module(value: object) -> ModuleType | None:
    """This package's module that is the value, or that defines it as a step or an operation."""
    is_compiled = type(value).__module__.startswith("numba.")
    module = inspect.getmodule(value) if is_compiled or inspect.ismodule(value) else None
    return module if module and module.__name__.startswith(_PACKAGE) else None


@cache
def _source(path: str) -> str:
    return Path(path).read_text(encoding="utf-8")


def _ingredients(namespace: dict[str, Any], seen: set[ModuleType]) -> list[str]:
    """The numbers in a module's namespace; and the same, with their source, of the modules that it uses."""
    found = []
    for name, value in namespace.items():
        if isinstance(value, numbers.Number):
            found.append(f"{name} = {value}")
        elif (module := _own_module(value)) and module not in seen:
            seen.add(module)
            found += [_source(inspect.getfile(module)), *_ingredients(vars(module), seen)]
    return found


def compiled(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and works in arrays that its caller allocates.

    The machine code is kept beside the source or, in a read-only installation, in the user's cache folder.
    With nowhere to keep it, each process compiles anew. numba notices changes to the kernel's own file alone,
    so the name under which the code is kept tells all that went into it.
    """
    try:
        sources = [_source(__file__), _source(inspect.getfile(function))]
        ingredients = "\n".join([numba.__version__, *sources, *_ingredients(function.__globals__, set())])
        function.__qualname__ += "_" + hashlib.sha256(ingredients.encode()).hexdigest()[:8]
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):
        return cast(Function, numba.njit(**_OPTIONS)(function))


def step(function: Function) -> Function:
    """A function that only compiled code calls. It is inlined, as passing arrays is slow."""
    return cast(Function, numba.njit(**_OPTIONS | _OF_A_STEP)(function))
