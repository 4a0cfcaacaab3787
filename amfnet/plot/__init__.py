"""Figures. ``map`` and ``fit`` are public; each returns a matplotlib Figure."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from amfnet.plot.fits import pixel_fit as fit
    from amfnet.plot.products import product_map as map

__all__ = ["fit", "map"]

_HOMES = {"fit": ("amfnet.plot.fits", "pixel_fit"), "map": ("amfnet.plot.products", "product_map")}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a report does not wait for the retrieval."""
    if name not in _HOMES:
        raise AttributeError(f"module 'amfnet.plot' has no attribute {name!r}")
    module, function = _HOMES[name]
    return getattr(import_module(module), function)


def __dir__() -> list[str]:
    return list(__all__)
