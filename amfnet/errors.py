"""The errors that users are meant to see."""

import warnings
from importlib.util import find_spec

_EXTRA_MODULES = {
    "train": ("torch", "lightning", "optuna", "sklearn", "onnx", "sasktran2", "tomli_w"),
    "cluster": ("distributed",),
}


class InputError(ValueError):
    """Bad input. The message is one line that names the file, or the argument, and the cause."""


class InputWarning(UserWarning):
    """Input that is doubtful, or that was left out. The work goes on; the message names the cause."""


class SkippedWarning(InputWarning):
    """A file that could not be used, among others that could."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message says what to install."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def warn_skipped(message: str) -> None:
    warnings.warn(message, SkippedWarning, stacklevel=3)


def require_extra(extra: str, *modules: str) -> None:
    """Raise MissingExtraError unless ``modules`` (default: all of the extra's) can be imported."""
    missing = [name for name in modules or _EXTRA_MODULES[extra] if find_spec(name) is None]
    if missing:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({', '.join(missing)} not found): "
            f"run pip install '.[{extra}]' in the amfnet checkout"
        )
