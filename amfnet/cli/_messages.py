"""What the library warns of and logs, as lines on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amfnet.errors import InputWarning, SkippedWarning

_LOGGER = logging.getLogger("amfnet")


def say_skipped(message: str) -> None:
    print(f"skipped: {message}", file=sys.stderr)


def say_warning(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def log_steps(wanted: bool) -> None:
    """The callback of ``--verbose``."""
    if wanted and not _LOGGER.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
        _LOGGER.addHandler(handler)
        _LOGGER.setLevel(logging.INFO)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print each InputWarning as one line. Afterwards, leave warnings and logging as they were."""
    show_others, level, handlers = warnings.showwarning, _LOGGER.level, list(_LOGGER.handlers)

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, SkippedWarning):
            say_skipped(str(message))
        elif issubclass(category, InputWarning):
            say_warning(str(message))
        else:
            show_others(message, category, *where, **more)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        try:
            yield
        finally:
            _LOGGER.setLevel(level)
            _LOGGER.handlers[:] = handlers
