"""The report of ``amfnet compare``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.plot.charts import LABELS, MONTHS, date_axis, difference_axes, short_label, symmetric_limit
from amfnet.plot.maps import grid_map
from amfnet.plot.projections import NO_DATA_COLOUR
from amfnet.plot.style import COLOURS, figure_style
from amfnet.reports.page import Picture, Section, Table, write_report
from amfnet.validation.comparison import BIN_DEG, Comparison
from amfnet.validation.scan_bias import ScanBias

_DIFFERENCE = "100 (A \N{MINUS SIGN} B) / B (%)"
_HEADINGS = LABELS | {
    "matches": "Matches",
    "a_du": "A (DU)",
    "b_du": "B (DU)",
    "mean_percent": "Mean difference (%)",
    "std_percent": "Standard deviation (%)",
    "correlation": "Correlation",
}
_FORMATS = {"Matches": ",", "A (DU)": ".1f", "B (DU)": ".1f", "Mean difference (%)": "+z.2f"}
_FORMATS |= {"Correlation": ".3f", LABELS["date"]: "%Y-%m-%d"}
_FORMATS |= {LABELS["latitude"]: "g", LABELS["solar_zenith_angle"]: "g"}


def write_comparison(
    folder: Path, products: Mapping[str, ProductFiles], comparison: Comparison | None, bias: ScanBias | None
) -> Path:
    """Write the report and, given ``bias``, ``scan_correction.nc``; return the report's path."""
    sections: list[Section] = []
    summary: dict[str, Any] = {}
    with figure_style():
        if comparison:
            sections += _comparison_sections(comparison)
            summary |= comparison.overall()
            summary["settings"] = {
                "resolution_deg": comparison.grid.resolution_deg,
                "hours": comparison.hours,
                "min_qa": products["A"].min_qa,
            }
            summary["by"] = {name: comparison.by(name) for name in comparison.groupings}
        if bias:
            correction = bias.correction()
            sections.append(_correction_section(bias, correction))
            summary["scan_correction"] = {
                "method": correction.method,
                "months": np.flatnonzero(correction.measured.any(axis=1)) + 1,
                "smallest_factor": correction.factor.min(),
                "largest_factor": correction.factor.max(),
            }
            correction.save(folder / "scan_correction.nc")
    summary["files"] = {name: len(files.paths) for name, files in products.items()}
    summary["skipped"] = [message for files in products.values() for message in files.skipped]
    inputs = [f"{name}: {files}" for name, files in products.items()]
    sections.append(Section("Inputs", [inputs + [f"Skipped: {message}" for message in summary["skipped"]]]))
    title = "Comparison of two total ozone products" if comparison else "Scan-angle correction"
    return write_report(folder, title, sections, summary)


def _table(frame: pd.DataFrame, caption: str, folded: bool = True) -> Table:
    return Table(frame.rename(columns=_HEADINGS), caption, _FORMATS, folded)


def _comparison_sections(comparison: Comparison) -> list[Section]:
    a, b, difference = comparison.maps()
    limit = symmetric_limit(difference)
    low, high = np.nanpercentile([a, b], [0.5, 99.5])
    tables = {name: comparison.by(name) for name in comparison.groupings}
    method = (
        f"Pixels are averaged in {comparison.grid.resolution_deg:g}° cells, one overpass at a time. "
        f"A match is an overpass of a cell by A, with B's nearest within {comparison.hours:g} hours. "
        "The difference is 100 (A \N{MINUS SIGN} B) / B, and each match weighs as its cell's area."
    )
    maps = [
        Picture(
            grid_map(difference, limits=(-limit, limit), label=_DIFFERENCE, colours="RdBu_r"),
            "Mean difference in each cell. Grey cells have no match.",
        )
    ]
    maps += [
        Picture(grid_map(values, limits=(low - 1, high + 1)), f"Mean column of {name} over the same matches.")
        for name, values in (("A", a), ("B", b))
    ]
    zonal = Picture(
        _zonal_figure(tables["latitude"]),
        f"Means in {BIN_DEG}° bands. Shading is one standard deviation of the matches.",
    )
    others = {name: table for name, table in tables.items() if name != "latitude"}
    dependence = Picture(
        _dependence_figure(others),
        "Mean difference, and one standard deviation, against the geometry and date of A.",
    )
    return [
        Section("Result", [_table(pd.DataFrame([comparison.overall()]), "All matches", False), method]),
        Section("Maps", maps),
        Section("Zonal means", [zonal, _table(tables["latitude"], "By latitude")]),
        Section(
            "Dependences",
            [dependence, *(_table(table, f"By {short_label(name)}") for name, table in others.items())],
        ),
    ]


def _draw_difference(axes: Axes, table: pd.DataFrame, name: str) -> None:
    x, mean, spread = table[name], table["mean_percent"], table["std_percent"].fillna(0)
    difference_axes(axes, name, _DIFFERENCE)
    if len(table) > 3:
        axes.fill_between(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=8)
    axes.plot(x, mean, "o-" if len(table) <= 60 else "-", color=COLOURS[0])
    if np.ptp(axes.get_ylim()) < 0.1:  # identical products: do not magnify rounding
        axes.set_ylim(-0.1, 0.1)
    if name == "date":
        date_axis(axes, x, pd.Timedelta(days=2))


def _zonal_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    columns, difference = figure.subplots(1, 2)
    columns.plot(table["latitude"], table["a_du"], "o-", label="A")
    columns.plot(table["latitude"], table["b_du"], "s--", markerfacecolor="none", label="B")
    columns.set(xlabel=LABELS["latitude"], ylabel="Total ozone (DU)")
    columns.legend()
    _draw_difference(difference, table, "latitude")
    return figure


def _dependence_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    names = [name for name in ("solar_zenith_angle", "ground_pixel", "date") if name in tables]
    if len(tables["date"]) == 1:
        names.remove("date")
    figure = Figure(figsize=(10, 3.4))
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        _draw_difference(axes, tables[name], name)
    return figure


def _correction_section(bias: ScanBias, correction: ScanCorrection) -> Section:
    months = np.flatnonzero(correction.measured.any(axis=1))
    text = (
        f"Derived from {correction.method}, in {', '.join(MONTHS[month] for month in months)}. "
        f"The factors run from {correction.factor.min():.4f} to {correction.factor.max():.4f}. "
        "Months and bands without data take the factors of the nearest that have some. "
        "Apply them with: amfnet retrieve --scan-correction scan_correction.nc"
    )
    factors = Picture(
        _factor_figure(correction, months),
        "The factor that multiplies the column. Grey bands have too few data for factors of their own.",
    )
    effect = Picture(
        _effect_figure(bias, correction),
        "Bias against the reference positions (shaded), over all measured bands and months. "
        "The corrected points are not an independent test.",
    )
    return Section("Scan-angle correction", [text, factors, effect])


def _factor_figure(correction: ScanCorrection, months: np.ndarray) -> Figure:
    columns = min(len(months), 4)
    rows = -(-len(months) // columns)
    figure = Figure(figsize=(min(10, 3.5 + 2.5 * columns), 1.0 + 2.3 * rows))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    limit = max(np.abs(correction.factor - 1).max(), 0.002)
    for axes in panels[len(months) :]:
        axes.set_visible(False)
    for axes, month in zip(panels, months, strict=False):
        shown = np.where(correction.measured[month, :, None], correction.factor[month], np.nan)
        mesh = axes.pcolormesh(
            correction.ground_pixel,
            correction.latitude_deg,
            shown,
            cmap="RdBu_r",
            vmin=1 - limit,
            vmax=1 + limit,
        )
        axes.set(title=MONTHS[month], facecolor=NO_DATA_COLOUR, yticks=range(-90, 91, 30))
        axes.set_xlabel(LABELS["ground_pixel"])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(False)
    for axes in panels[::columns]:
        axes.set_ylabel(LABELS["latitude"])
    figure.colorbar(mesh, ax=panels, label="Correction factor")
    return figure


def _effect_figure(bias: ScanBias, correction: ScanCorrection) -> Figure:
    ratio, count = bias.ratios()
    weight = count * correction.measured[..., None]
    seen = weight.any(axis=(0, 1))
    figure = Figure(figsize=(6, 3.3))
    axes = figure.subplots()
    difference_axes(axes, "ground_pixel", "Scan bias (%)")
    axes.axvspan(bias.reference_pixels[0] - 0.5, bias.reference_pixels[1] + 0.5, color="#eeeeee", zorder=0)
    for label, values in (("As retrieved", ratio), ("Corrected", ratio * correction.factor)):
        mean = np.nansum(values * weight, axis=(0, 1))[seen] / weight.sum(axis=(0, 1))[seen]
        axes.plot(correction.ground_pixel[seen], 100 * (mean - 1), "o", markersize=3, label=label)
    axes.legend()
    return figure
