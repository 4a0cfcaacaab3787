"""Total ozone from nadir UV satellites: DOAS with neural air mass factors.

The public interface is what this module exports, and ``amfnet.rt.amf``. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from amfnet import rt
    from amfnet.api.columns import columns
    from amfnet.api.simulate import simulate
    from amfnet.data.ground.sondes import open_sonde
    from amfnet.data.level1.files import open_level1
    from amfnet.emulator.amf import Emulator
    from amfnet.errors import InputError
    from amfnet.retrieval.swath import retrieve

__version__ = "0.1.0"
__all__ = ["Emulator", "InputError", "columns", "open_level1", "open_sonde", "retrieve", "rt", "simulate"]

#: The module that holds each public name.
_HOMES = {
    "Emulator": "amfnet.emulator.amf",
    "InputError": "amfnet.errors",
    "columns": "amfnet.api.columns",
    "open_level1": "amfnet.data.level1.files",
    "open_sonde": "amfnet.data.ground.sondes",
    "retrieve": "amfnet.retrieval.swath",
    "simulate": "amfnet.api.simulate",
}
_PUBLIC_PACKAGES = ("rt",)


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``amfnet --help`` does not wait for xarray."""
    if name in _PUBLIC_PACKAGES:
        return import_module(f"amfnet.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'amfnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
