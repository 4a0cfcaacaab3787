"""The figures of the report on two products. Call them inside ``figure_style``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from amfnet.data.gases import Gas
from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.plot.charts import LABELS, MONTHS, date_axis, difference_axes
from amfnet.plot.maps import label_of
from amfnet.plot.projections import NO_DATA_COLOUR
from amfnet.plot.style import COLOURS
from amfnet.validation.comparison import Comparison, Histograms
from amfnet.validation.scan_bias import ScanBias

_MARGIN_BINS = 10
_POINTS_TO_DRAW = 300  # more matches than this are drawn as a density
_DENSITY_BINS = 120
_TAIL = 0.001  # the share of the matches that each end bar of the histogram may take in


def difference_label(gas: Gas) -> str:
    return (
        f"A \N{MINUS SIGN} B ({gas.shown_unit})" if gas.reaches_zero else "100 (A \N{MINUS SIGN} B) / B (%)"
    )


def _differences(table: pd.DataFrame, gas: Gas) -> tuple[pd.Series, pd.Series]:
    """The mean and the spread, in the unit of ``difference_label``."""
    table, ending = gas.shown(table), "difference_du" if gas.reaches_zero else "percent"
    return table[f"mean_{ending}"], table[f"std_{ending}"]


def distribution_figure(comparison: Comparison) -> Figure:
    histograms, overall, gas = comparison.histograms, comparison.overall(), comparison.gas
    figure = Figure(figsize=(10, 4))
    scatter, histogram = figure.subplots(1, 2)
    _draw_scatter(scatter, histograms)
    scatter.set(xlabel=f"B ({gas.shown_unit})", ylabel=f"A ({gas.shown_unit})")
    if np.isfinite(overall["correlation"]):
        scatter.set_title(f"r = {overall['correlation']:.3f}", loc="right")
    _draw_histogram(histogram, histograms)
    histogram.set(xlabel=difference_label(gas), ylabel="Matches")
    (mean,), (std,) = _differences(comparison.by("all"), gas)
    spread, unit = f" ± {std:.2f}" if overall["matches"] > 1 else "", "" if gas.reaches_zero else " %"
    histogram.set_title(f"{mean:+z.2f}{spread}{unit}, n = {overall['matches']:,}", loc="right")
    return figure


def _draw_scatter(axes: Axes, histograms: Histograms) -> None:
    edges = histograms.column_edges
    filled = np.nonzero(histograms.columns)
    a, b = ((edges[index] + edges[index + 1]) / 2 for index in filled)
    counts = histograms.columns[filled]
    width = edges[1] - edges[0]
    low, high = edges[np.min(filled)] - _MARGIN_BINS * width, edges[np.max(filled) + 1] + _MARGIN_BINS * width
    if counts.sum() > _POINTS_TO_DRAW:
        step = width * np.ceil((high - low) / width / _DENSITY_BINS)
        bins = np.arange(low, high + step, step)
        density = np.histogram2d(a, b, bins, weights=counts)[0]
        mesh = axes.pcolormesh(bins, bins, density, norm=LogNorm(1, max(density.max(), 10)))
        bar = axes.figure.colorbar(mesh, ax=axes, format=LogFormatter())
        bar.ax.set_title("Matches", loc="center", fontsize=9)
    else:
        axes.plot(b, a, "o", alpha=0.6, markeredgewidth=0)
    axes.plot([low, high], [low, high], color="#333333", linewidth=0.7)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")


def _draw_histogram(axes: Axes, histograms: Histograms) -> None:
    fine, counts = histograms.difference_edges, histograms.differences
    centres = (fine[1:] + fine[:-1]) / 2
    low, high = centres[np.searchsorted(np.cumsum(counts) / counts.sum(), [_TAIL, 1 - _TAIL])]
    bins = int(np.clip(2 * np.sqrt(counts.sum()), 10, 80))
    edges = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(min(low, -0.5), max(high, 0.5))
    axes.hist(centres.clip(edges[0], edges[-1]), list(edges), weights=counts, color=COLOURS[0])
    axes.axvline(0, color="#333333", linewidth=0.7)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_difference(axes: Axes, table: pd.DataFrame, name: str, gas: Gas) -> None:
    mean, spread = _differences(table, gas)
    x, spread = table[name], spread.fillna(0)
    difference_axes(axes, name, difference_label(gas))
    if len(table) > 3:
        axes.fill_between(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=8)
    axes.plot(x, mean, "o-" if len(table) <= 60 else "-", color=COLOURS[0])
    if np.ptp(axes.get_ylim()) < 0.1:  # identical products: do not magnify rounding
        axes.set_ylim(-0.1, 0.1)
    if name == "date":
        date_axis(axes, x, pd.Timedelta(days=2))


def zonal_figure(comparison: Comparison) -> Figure:
    table, gas = comparison.by("latitude"), comparison.gas
    figure = Figure(figsize=(10, 3.4))
    columns, difference = figure.subplots(1, 2)
    columns.plot(table["latitude"], gas.shown(table)["a_du"], "o-", label="A")
    columns.plot(table["latitude"], gas.shown(table)["b_du"], "s--", markerfacecolor="none", label="B")
    columns.set(xlabel=LABELS["latitude"], ylabel=label_of(comparison.column, {}))
    columns.legend()
    _draw_difference(difference, table, "latitude", gas)
    return figure


def dependence_figure(comparison: Comparison, names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        _draw_difference(axes, comparison.by(name), name, comparison.gas)
    return figure


def factor_figure(correction: ScanCorrection, months: np.ndarray) -> Figure:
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


def effect_figure(bias: ScanBias, correction: ScanCorrection) -> Figure:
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
