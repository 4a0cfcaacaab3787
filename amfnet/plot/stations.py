"""The figures of the report on ground stations. Call them inside ``figure_style``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from amfnet.data.gases import O3
from amfnet.plot.charts import LABELS, MONTHS, date_axis, difference_axes, labels_for, symmetric_limit
from amfnet.plot.projections import NO_DATA_COLOUR, Global, draw_base, latitude_label
from amfnet.plot.style import COLOURS, plain_label
from amfnet.validation.pair_statistics import DAYS_PER_DECADE
from amfnet.validation.stations import Analysis

DIFFERENCE = "Satellite \N{MINUS SIGN} ground (%)"
MOST_SERIES = 4
_STATIONS_IN_FIGURE, _STATION_ROW_INCHES = 6, 1.9
_MARKERS = "osD^"
_POINTS_TO_DRAW = 2000  # more pairs than this are drawn as a density


def _series(analysis: Analysis) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each instrument type that is drawn, with its style. Brewer and Dobson keep theirs in every report."""
    names = list(analysis.instruments)[:MOST_SERIES]
    fixed = {name: place for place, name in enumerate(("Brewer", "Dobson")) if name in names}
    free = (place for place in range(MOST_SERIES) if place not in fixed.values())
    for name in names:
        place = fixed[name] if name in fixed else next(free)
        yield name, {"color": COLOURS[place], "marker": _MARKERS[place], "label": plain_label(name[:40])}


def _panels(
    count: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns + 0.8, height * rows + 0.2))
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def dependence_figure(analysis: Analysis) -> Figure:
    figure, panels = _panels(len(analysis.binned), 2, 4.6, 2.7, sharey=True)
    series = list(_series(analysis))
    for letter, axes, (name, table) in zip("abcdef", panels, analysis.binned.items(), strict=False):
        difference_axes(axes, name, DIFFERENCE if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
        axes.set(title=f"({letter})", xlabel=labels_for(analysis.gas)[name])
        table = analysis.gas.shown(table)
        nudge = 0.008 * np.ptp(table[name].to_numpy())  # keeps the bars of two series apart
        for place, (instrument, style) in enumerate(series):
            rows = table[table["instrument"] == instrument]
            x = rows[name] + nudge * (place - (len(series) - 1) / 2)
            axes.errorbar(x, rows["mean_percent"], rows["std_percent"], ls="", elinewidth=0.8, **style)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=MOST_SERIES)
    return figure


def monthly_figure(analysis: Analysis) -> Figure:
    monthly = analysis.monthly.assign(middle=analysis.monthly["month"] + pd.Timedelta(days=14))
    sides = monthly.groupby("hemisphere")
    figure, panels = _panels(sides.ngroups, 1, 9.2, 2.7, sharey=True)
    for axes, (side, table) in zip(panels, sides, strict=True):
        difference_axes(axes, "date", DIFFERENCE)
        axes.set(title=f"{str(side).capitalize()}ern hemisphere", xlabel="")
        date_axis(axes, monthly["middle"], pd.Timedelta(days=45))
        for instrument, style in _series(analysis):
            rows = table[table["instrument"] == instrument]
            if rows.empty:
                continue
            drift = analysis.drifts[instrument, str(side)]
            if np.isfinite(drift.value):
                style["label"] += f": {drift.value:+z.2f} ± {drift.standard_error:.2f} % per decade"
                decades = (rows["middle"] - rows["middle"].iloc[0]).dt.days / DAYS_PER_DECADE
                level = np.average(rows["mean_percent"] - drift.value * decades, weights=rows["pairs"])
                axes.plot(rows["middle"], level + drift.value * decades, "--", color=style["color"])
            error = rows["std_percent"] / np.sqrt(rows["pairs"])
            axes.errorbar(rows["middle"], rows["mean_percent"], error, ls="", elinewidth=0.8, ms=3, **style)
        if axes.containers:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure


def latitude_month_figure(analysis: Analysis) -> Figure:
    series = list(_series(analysis))
    figure, panels = _panels(len(series), 2, 4.6, 3.4, sharey=True)
    table = analysis.latitude_month
    limit = symmetric_limit(table["mean_percent"])
    for axes, (instrument, style) in zip(panels, series, strict=True):
        rows = table[table["instrument"] == instrument]
        cells = rows.pivot(index="latitude", columns="month", values="mean_percent")
        cells = cells.reindex(index=np.arange(-85.0, 90, 10), columns=range(1, 13))
        mesh = axes.pcolormesh(cells.columns, cells.index, cells, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(title=style["label"], facecolor=NO_DATA_COLOUR, yticks=range(-90, 91, 30))
        axes.set_xticks(range(1, 13), MONTHS, fontsize=8)
        axes.grid(False)
    for axes in panels[::2]:
        axes.set_ylabel(LABELS["latitude"])
    figure.colorbar(mesh, ax=panels, label=DIFFERENCE, extend="both")
    return figure


def histogram_figure(analysis: Analysis) -> Figure:
    series = list(_series(analysis))
    figure, panels = _panels(len(series), 2, 4.6, 2.9)
    low, high = np.percentile(analysis.pairs["difference_percent"], [0.1, 99.9], method="nearest")
    bins = int(np.clip(2 * np.sqrt(len(analysis.pairs)), 10, 80))
    edges = MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(min(low, -1), max(high, 1))
    for axes, (instrument, style) in zip(panels, series, strict=True):
        difference = analysis.instruments[instrument]["difference_percent"]
        axes.hist(difference.clip(edges[0], edges[-1]), list(edges), color=style["color"])
        axes.axvline(0, color="#333333", linewidth=0.7)
        axes.set(title=style["label"], xlabel=DIFFERENCE, ylabel="Pairs")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        spread = f" ± {difference.std():.2f}" if len(difference) > 1 else ""
        axes.set_title(f"{difference.mean():+z.2f}{spread} %, n = {len(difference):,}", loc="right")
    return figure


def scatter_figure(analysis: Analysis) -> Figure:
    series = list(_series(analysis))
    figure, panels = _panels(len(series), 2, 4.6, 4.1)
    gas = analysis.gas
    columns = gas.shown(analysis.pairs[["ground_du", "satellite_du"]]).to_numpy(float)
    margin = 0.03 * np.abs(columns).max()
    ends = columns.min() - margin, columns.max() + margin
    for axes, (instrument, style) in zip(panels, series, strict=True):
        pairs = gas.shown(analysis.instruments[instrument])
        x, y = pairs["ground_du"], pairs["satellite_du"]
        if len(pairs) > _POINTS_TO_DRAW:
            density = axes.hexbin(x, y, gridsize=70, extent=(*ends, *ends), mincnt=1, norm=LogNorm(), lw=0.1)
            figure.colorbar(density, ax=axes, label="Pairs", shrink=0.8, format=LogFormatter())
        else:
            axes.plot(x, y, ls="", alpha=0.5, markeredgewidth=0, **style)
        axes.plot(ends, ends, color="#333333", linewidth=0.7)
        axes.set(xlim=ends, ylim=ends, aspect="equal", title=style["label"])
        axes.set(xlabel=labels_for(gas)["ground_du"], ylabel=f"Satellite column ({gas.shown_unit})")
        if np.isfinite(correlation := analysis.by_instrument[instrument]["correlation"]):
            axes.set_title(f"r = {correlation:.3f}", loc="right")
    return figure


def station_map(analysis: Analysis) -> Figure:
    figure, (axes,) = _panels(1, 1, 9.0, 4.6)
    draw_base(axes, Global())
    limit = symmetric_limit(analysis.stations["mean_percent"])
    for place, (instrument, style) in enumerate(_series(analysis)):
        rows = analysis.stations[analysis.stations["instrument"] == instrument]
        x, y = Global().forward(rows["latitude"].to_numpy(), rows["longitude"].to_numpy())
        look = {"marker": style["marker"], "edgecolors": "black", "linewidths": 0.6, "zorder": 4 + place}
        size = 80 / (1 + 1.6 * place)  # so that two instruments at one station both show
        dots = axes.scatter(x, y, size, rows["mean_percent"], cmap="RdBu_r", vmin=-limit, vmax=limit, **look)
        dots.set_clip_on(False)
        axes.scatter([], [], size, "white", label=style["label"], **look)
    figure.legend(loc="outside upper center", ncols=MOST_SERIES)
    figure.colorbar(dots, ax=axes, label=DIFFERENCE, shrink=0.7, extend="both")
    return figure


def station_series(analysis: Analysis) -> Iterator[tuple[list[str], Figure]]:
    """Figures with a row for each station that has several days, from north to south, and their names."""
    by_station = analysis.gas.shown(analysis.pairs).groupby("station")
    latitudes = (
        by_station["station_latitude"].median()[by_station["date"].nunique() > 1].sort_values(ascending=False)
    )
    styles = dict(_series(analysis))
    for start in range(0, len(latitudes), _STATIONS_IN_FIGURE):
        page = latitudes.iloc[start : start + _STATIONS_IN_FIGURE]
        height = _STATION_ROW_INCHES * len(page)
        # Fixed margins: a network has hundreds of panels, and fitting a layout would double their cost.
        figure = Figure(figsize=(10, height))
        figure.set_layout_engine("none")
        margins = {"left": 0.065, "right": 0.985, "top": 1 - 0.3 / height, "bottom": 0.42 / height}
        rows = figure.subplots(
            len(page), 2, squeeze=False, gridspec_kw=margins | {"hspace": 0.55, "wspace": 0.17}
        )
        for (columns, differences), (station, latitude) in zip(rows, page.items(), strict=True):
            _draw_station(columns, differences, by_station.get_group(station), styles)
            columns.set_ylabel("Column (DU)" if analysis.gas is O3 else analysis.gas.shown_unit)
            columns.set_title(f"{plain_label(str(station)[:30])}, {latitude_label(round(latitude, 1))}")
        yield [str(name) for name in page.index], figure


def _draw_station(
    columns: Axes, differences: Axes, pairs: pd.DataFrame, styles: dict[str, dict[str, Any]]
) -> None:
    look: dict[str, Any] = {"ls": "", "ms": 4.5 if len(pairs) < 100 else 2.2}
    for instrument, own in pairs.groupby("instrument"):
        other = {"color": "#888888", "marker": "v", "label": plain_label(str(instrument)[:40])}
        style: dict[str, Any] = styles.get(str(instrument), other) | look | {"markeredgewidth": 0}
        columns.plot(own["date"], own["ground_du"], **style)
        differences.plot(own["date"], own["difference_percent"], **style)
    columns.plot(pairs["date"], pairs["satellite_du"], "k+", markeredgewidth=0.6, label="Satellite", **look)
    differences.axhline(0, color="#555555", linewidth=0.7, zorder=1)
    differences.set_ylabel("Difference (%)")
    differences.set_title(f"mean {pairs['difference_percent'].mean():+z.2f} %, n = {len(pairs):,}")
    differences.legend(
        *columns.get_legend_handles_labels(), loc="lower right", bbox_to_anchor=(1, 1), ncols=3,
        borderaxespad=0, handletextpad=0, columnspacing=0.6, markerscale=5 / look["ms"],
    )  # fmt: skip
    for axes in (columns, differences):
        date_axis(axes, pairs["date"], max(np.ptp(pairs["date"]) / 40, pd.Timedelta(days=2)))
