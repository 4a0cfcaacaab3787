"""Finding the readers in a package, so that a new one needs no entry in any list."""

import importlib
import inspect
import pkgutil
from types import ModuleType
from typing import Any


def implementations(base: type, package: ModuleType) -> tuple[Any, ...]:
    """The public subclasses of ``base`` that a package's modules define, but for the abstract ones."""
    found = []
    for entry in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{entry.name}")
        for name, member in inspect.getmembers(module, inspect.isclass):
            defined_here = member.__module__ == module.__name__ and not name.startswith("_")
            if defined_here and issubclass(member, base) and not inspect.isabstract(member):
                found.append(member)
    return tuple(found)
