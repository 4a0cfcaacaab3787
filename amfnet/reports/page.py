"""Report folders: one self-contained ``report.html`` and a ``summary.json``.

with figure_style():
    figure = Figure(figsize=(7, 4))
    figure.subplots().plot(x, y)
section = Section("Result", ["A paragraph.", Table(frame, "Caption"), Picture(figure, "Caption")])
write_report(folder, "Title", [section], {"rms_percent": 0.1})
"""

import base64
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from amfnet import __version__
from amfnet._runtime.files import write_text
from amfnet.errors import InputError
from amfnet.plot.style import DPI, figure_style

SUMMARY_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Table:
    """A table, without its index. ``formats`` maps a column to a format such as ``"+.2f"``."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    folded: bool = False  # closed until the reader clicks the caption


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Verdicts:
    """Rows of a name, a verdict and the reason. ``ok``, ``doubtful`` and ``problem`` have colours."""

    rows: Sequence[tuple[str, str, str]]


Part = str | list[str] | Table | Picture | Verdicts


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs (strings), bullet lists (lists of strings), tables and pictures."""

    title: str
    parts: Sequence[Part]


def write_report(
    folder: str | Path,
    title: str,
    sections: Sequence[Section],
    summary: Mapping[str, Any],
    *,
    about: Mapping[str, str] | None = None,
    notices: Sequence[str] = (),
) -> Path:
    """Write ``report.html`` and ``summary.json`` into ``folder``, and return the former's path.

    Under the title stand ``about``, which names the inputs, and ``notices``, which no reader may miss.
    All text is escaped. In the summary, NaN and infinities become null and data frames lists of rows.
    """
    folder = check_folder(folder)
    template = (Path(__file__).parent / "report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(template).render(
        title=title,
        version=__version__,
        about=about or {},
        notices=notices,
        sections=[(section.title, [_rendered(part) for part in section.parts]) for section in sections],
    )
    content = {"format_version": SUMMARY_FORMAT_VERSION, "amfnet_version": __version__, **summary}
    text = json.dumps(_jsonable(content), indent=2, allow_nan=False)
    write_text(folder / "report.html", page)
    write_text(folder / "summary.json", text + "\n")
    return folder / "report.html"


def remarks_section(skipped: Sequence[str], warnings: Sequence[str]) -> list[Section]:
    """A section that lists skipped files and warnings, or none if there are none."""
    remarks = [f"Skipped: {message}" for message in skipped] + list(warnings)
    return [Section("Warnings", [remarks])] if remarks else []


def check_folder(folder: str | Path) -> Path:
    """Refuse a report folder that is a file; call this before long work."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, where a report folder is to be written")
    return folder


def _rendered(part: Part) -> dict[str, Any]:
    if isinstance(part, str):
        return {"kind": "text", "text": part}
    if isinstance(part, list):
        return {"kind": "list", "entries": part}
    if isinstance(part, Verdicts):
        return {"kind": "verdicts", "rows": part.rows}
    if isinstance(part, Picture):
        png = io.BytesIO()
        with figure_style():
            part.figure.savefig(png, format="png", dpi=DPI)
        return {
            "kind": "picture",
            "png": base64.b64encode(png.getvalue()).decode("ascii"),
            "width": round(part.figure.get_figwidth() * 100),
            "caption": part.caption,
        }
    names = [str(name) for name in part.frame.columns]
    return {
        "kind": "table",
        "caption": part.caption,
        "folded": part.folded,
        "names": names,
        "numeric": [pd.api.types.is_numeric_dtype(kind) for kind in part.frame.dtypes],
        "rows": [
            [_cell(value, part.formats.get(name)) for name, value in zip(names, row, strict=True)]
            for row in part.frame.itertuples(index=False)
        ],
    }


def _cell(value: Any, spec: str | None) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, float | np.floating):
        return format(value, spec or ".2f")
    return format(value, spec) if spec and not isinstance(value, str) else str(value)


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _jsonable(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _jsonable(value[()])
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return [_jsonable(item) for item in value]
    if value is None or pd.isna(value):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Path | np.datetime64):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
