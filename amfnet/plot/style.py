"""The look of every figure, and writing one to a file."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from amfnet._runtime.files import atomic_path

DPI = 150

# Okabe and Ito's palette, which readers with colour-vision deficiency can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}


def figure_style() -> AbstractContextManager[None]:
    """The project's style, for figures made inside the ``with`` block."""
    return matplotlib.rc_context(_STYLE)


def plain_label(text: str) -> str:
    """A user's text, made safe for a figure, where dollar signs would start a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure atomically, in the format that the name's ending gives."""
    with atomic_path(path) as temporary, figure_style():
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=DPI)
