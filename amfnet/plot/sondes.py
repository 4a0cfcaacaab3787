"""The figures of the comparison with ozonesondes. Call them inside ``figure_style``."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter

from amfnet.plot.style import COLOURS, plain_label
from amfnet.validation.sondes import SondeComparison

MOST_FLIGHTS = 12  # that get a panel of their own

#: The start of a column's name -> its label and colour.
_PROFILES = {
    "sonde": ("Sonde", "black"),
    "apriori": ("A priori", COLOURS[0]),
    "retrieved": ("Retrieved", COLOURS[1]),
}
_PRESSURE_TICKS_HPA = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_PANELS_IN_A_ROW = 4
_MINUS = "\N{MINUS SIGN}"


def _pressure_axis(axes: Axes, layers: pd.DataFrame) -> None:
    axes.set_yscale("log")
    axes.set_yticks(_PRESSURE_TICKS_HPA)
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylim(max(layers["bottom_hpa"].max(), 1000), layers["top_hpa"].min())


def _steps(axes: Axes, layers: pd.DataFrame) -> None:
    edges = [layers["bottom_hpa"].iloc[0], *layers["top_hpa"]]
    for name, (label, colour) in _PROFILES.items():
        if layers[f"{name}_du"].notna().any():
            values = layers[f"{name}_du"]
            dashes = "--" if name == "retrieved" else "-"  # It often lies on the a priori.
            axes.stairs(
                values,
                edges,
                orientation="horizontal",
                baseline=None,
                color=colour,
                label=label,
                linewidth=1.3,
                linestyle=dashes,
            )


def layers_figure(comparison: SondeComparison) -> Figure:
    """The mean profiles, and their differences from the sondes'."""
    layers = comparison.by_layer()
    figure = Figure(figsize=(8.4, 3.9))
    profiles, differences = figure.subplots(1, 2, sharey=True)
    _steps(profiles, layers)
    profiles.set(title="(a) Mean profile", xlabel="Ozone in the layer (DU)", ylabel="Pressure (hPa)")
    profiles.set_xlim(left=0)
    middle_hpa = np.sqrt(layers["bottom_hpa"] * layers["top_hpa"])
    differences.axvline(0, color="black", linewidth=0.8)
    for name, apart in (("apriori", 1.04), ("retrieved", 0.96)):  # so that their bars do not overlap
        mean, spread = layers[f"{name}_mean_percent"], layers[f"{name}_std_percent"].fillna(0)
        differences.errorbar(
            mean, middle_hpa * apart, xerr=spread, fmt="o-", color=_PROFILES[name][1], elinewidth=0.8
        )
    differences.set(
        title="(b) Mean difference and standard deviation", xlabel=f"Satellite {_MINUS} sonde (%)"
    )
    _pressure_axis(profiles, layers)
    figure.legend(*profiles.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def flights_figure(comparison: SondeComparison) -> Figure:
    """The profiles of the first MOST_FLIGHTS flights."""
    flights = list(comparison.layers.groupby(["launch", "station"]))[:MOST_FLIGHTS]
    columns = min(len(flights), _PANELS_IN_A_ROW)
    rows = -(-len(flights) // columns)
    figure = Figure(figsize=(2.1 * columns + 1.2, 2.6 * rows + 0.6))
    panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).ravel())
    for axes, ((launch, station), layers) in zip(panels, flights, strict=False):
        _steps(axes, layers)
        axes.set_title(f"{plain_label(station[:24])}\n{launch:%Y-%m-%d %H:%M}")
        axes.set(
            xlabel="Ozone in the layer (DU)",
            xlim=(0, 1.05 * comparison.layers.filter(like="_du").max().max()),
        )
    for spare in panels[len(flights) :]:
        spare.remove()
    for axes in panels[::columns]:
        axes.set_ylabel("Pressure (hPa)")
    _pressure_axis(panels[0], comparison.layers)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3)
    return figure


def totals_figure(comparison: SondeComparison) -> Figure:
    flights = comparison.flights
    figure = Figure(figsize=(8.4, 3.7))
    scatter, by_latitude = figure.subplots(1, 2)
    series = (
        ("Sonde, completed", "sonde_du", "difference_percent", "o", COLOURS[2]),
        (
            "Through the kernel",
            "sonde_through_kernel_du",
            "difference_through_kernel_percent",
            "x",
            COLOURS[3],
        ),
    )
    for label, total, difference, marker, colour in series:
        if flights[total].notna().any():
            scatter.plot(
                flights[total], flights["satellite_du"], marker, color=colour, label=label, markersize=5
            )
            by_latitude.plot(
                flights["station_latitude"], flights[difference], marker, color=colour, markersize=5
            )
    columns = flights[["sonde_du", "sonde_through_kernel_du", "satellite_du"]]
    limits = columns.min().min() - 10, columns.max().max() + 10
    scatter.plot(limits, limits, color="black", linewidth=0.8, zorder=1)
    scatter.set(
        title="(a) Total ozone", xlabel="Sonde (DU)", ylabel="Satellite (DU)", xlim=limits, ylim=limits
    )
    by_latitude.axhline(0, color="black", linewidth=0.8, zorder=1)
    by_latitude.set(title="(b) Difference", xlabel="Latitude (°)", ylabel=f"Satellite {_MINUS} sonde (%)")
    by_latitude.set(xlim=(-90, 90), xticks=range(-90, 91, 30))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
