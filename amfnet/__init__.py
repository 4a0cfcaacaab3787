"""Total ozone from nadir UV satellites: DOAS with neural air mass factors.

The public interface is what this module, ``amfnet.plot`` and ``amfnet.rt`` export. The rest may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from amfnet import plot, rt
    from amfnet.api.amf import amf
    from amfnet.api.columns import columns
    from amfnet.api.comparison import compare
    from amfnet.api.demo import open_demo
    from amfnet.api.inspection import inspect
    from amfnet.api.maps import grid
    from amfnet.api.simulate import simulate
    from amfnet.api.validation import validate
    from amfnet.data.ground.sondes import open_sonde
    from amfnet.data.level1.files import open_level1
    from amfnet.data.level2.opening import open_level2
    from amfnet.emulator.amf import Emulator
    from amfnet.emulator.box import BoxEmulator
    from amfnet.errors import InputError, InputWarning
    from amfnet.retrieval.amf.profile import profile_amf
    from amfnet.retrieval.swath import retrieve

__version__ = "0.1.0"
__all__ = [
    "BoxEmulator", "Emulator", "InputError", "InputWarning", "amf", "columns", "compare", "grid", "inspect",
    "open_demo", "open_level1", "open_level2", "open_sonde", "plot", "profile_amf", "retrieve", "rt",
    "simulate", "validate",
]  # fmt: skip

#: The module that holds each public name.
_HOMES = {
    "BoxEmulator": "amfnet.emulator.box",
    "Emulator": "amfnet.emulator.amf",
    "InputError": "amfnet.errors",
    "InputWarning": "amfnet.errors",
    "amf": "amfnet.api.amf",
    "columns": "amfnet.api.columns",
    "compare": "amfnet.api.comparison",
    "grid": "amfnet.api.maps",
    "inspect": "amfnet.api.inspection",
    "open_demo": "amfnet.api.demo",
    "open_level1": "amfnet.data.level1.files",
    "open_level2": "amfnet.data.level2.opening",
    "open_sonde": "amfnet.data.ground.sondes",
    "profile_amf": "amfnet.retrieval.amf.profile",
    "retrieve": "amfnet.retrieval.swath",
    "simulate": "amfnet.api.simulate",
    "validate": "amfnet.api.validation",
}
_PUBLIC_PACKAGES = ("plot", "rt")


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``amfnet --help`` does not wait for xarray."""
    if name in _PUBLIC_PACKAGES:
        return import_module(f"amfnet.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'amfnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
