"""The figures of the report on two products. Call them inside ``figure_style``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.plot.charts import LABELS, MONTHS, date_axis, difference_axes
from amfnet.plot.projections import NO_DATA_COLOUR
from amfnet.plot.style import COLOURS
from amfnet.validation.comparison import Histograms
from amfnet.validation.scan_bias import ScanBias

DIFFERENCE = "100 (A \N{MINUS SIGN} B) / B (%)"
_POINTS_TO_DRAW = 300  # more matches than this are drawn as a density
_DENSITY_BINS = 120
_TAIL = 0.001  # the share of the matches that each end bar of the histogram may take in


def distribution_figure(histograms: Histograms, overall: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(10, 4))
    scatter, histogram = figure.subplots(1, 2)
    _draw_scatter(scatter, histograms)
    if np.isfinite(overall["correlation"]):
        scatter.set_title(f"r = {overall['correlation']:.3f}", loc="right")
    _draw_histogram(histogram, histograms)
    spread = f" ± {overall['std_percent']:.2f}" if overall["matches"] > 1 else ""
    histogram.set_title(f"{overall['mean_percent']:+z.2f}{spread} %, n = {overall['matches']:,}", loc="right")
    return figure


def _draw_scatter(axes: Axes, histograms: Histograms) -> None:
    edges = histograms.COLUMN_EDGES_DU
    filled = np.nonzero(histograms.columns)
    a_du, b_du = ((edges[index] + edges[index + 1]) / 2 for index in filled)
    counts = histograms.columns[filled]
    low, high = np.floor(min(a_du.min(), b_du.min())) - 10, np.ceil(max(a_du.max(), b_du.max())) + 10
    if counts.sum() > _POINTS_TO_DRAW:
        step = np.ceil((high - low) / _DENSITY_BINS)
        bins = np.arange(low, high + step, step)
        density = np.histogram2d(a_du, b_du, bins, weights=counts)[0]
        mesh = axes.pcolormesh(bins, bins, density, norm=LogNorm(1, max(density.max(), 10)))
        axes.figure.colorbar(mesh, ax=axes, label="Matches", format=LogFormatter())
    else:
        axes.plot(b_du, a_du, "o", alpha=0.6, markeredgewidth=0)
    axes.plot([low, high], [low, high], color="#333333", linewidth=0.7)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal", xlabel="B (DU)", ylabel="A (DU)")


def _draw_histogram(axes: Axes, histograms: Histograms) -> None:
    fine, counts = histograms.DIFFERENCE_EDGES_PERCENT, histograms.differences
    centres = (fine[1:] + fine[:-1]) / 2
    low, high = centres[np.searchsorted(np.cumsum(counts) / counts.sum(), [_TAIL, 1 - _TAIL])]
    bins = int(np.clip(2 * np.sqrt(counts.sum()), 10, 80))
    edges = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(min(low, -0.5), max(high, 0.5))
    axes.hist(centres.clip(edges[0], edges[-1]), list(edges), weights=counts, color=COLOURS[0])
    axes.axvline(0, color="#333333", linewidth=0.7)
    axes.set(xlabel=DIFFERENCE, ylabel="Matches")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_difference(axes: Axes, table: pd.DataFrame, name: str) -> None:
    x, mean, spread = table[name], table["mean_percent"], table["std_percent"].fillna(0)
    difference_axes(axes, name, DIFFERENCE)
    if len(table) > 3:
        axes.fill_between(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, mean - spread, mean + spread, color=COLOURS[0], alpha=0.18, linewidth=8)
    axes.plot(x, mean, "o-" if len(table) <= 60 else "-", color=COLOURS[0])
    if np.ptp(axes.get_ylim()) < 0.1:  # identical products: do not magnify rounding
        axes.set_ylim(-0.1, 0.1)
    if name == "date":
        date_axis(axes, x, pd.Timedelta(days=2))


def zonal_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    columns, difference = figure.subplots(1, 2)
    columns.plot(table["latitude"], table["a_du"], "o-", label="A")
    columns.plot(table["latitude"], table["b_du"], "s--", markerfacecolor="none", label="B")
    columns.set(xlabel=LABELS["latitude"], ylabel="Total ozone (DU)")
    columns.legend()
    _draw_difference(difference, table, "latitude")
    return figure


def dependence_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    for axes, name in zip(figure.subplots(1, len(tables), squeeze=False)[0], tables, strict=True):
        _draw_difference(axes, tables[name], name)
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
