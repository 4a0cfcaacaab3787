"""What the report of ``amfnet validate`` says about ozonesondes."""

from pathlib import Path
from typing import Any

import pandas as pd

from amfnet._runtime.files import atomic_path
from amfnet.data.text.delimited import as_text
from amfnet.plot import sondes as figures
from amfnet.plot.style import figure_style
from amfnet.reports.page import Picture, Section, Table
from amfnet.validation.sondes import LATEST_BURST_HPA, SondeComparison

_TOTALS = {"difference_percent": "total", "difference_through_kernel_percent": "through_kernel"}
#: A column -> its heading and format.
_FLIGHT_COLUMNS = {
    "station": ("Station", ""),
    "launch": ("Launch (UTC)", "%Y-%m-%d %H:%M"),
    "distance_km": ("Distance (km)", ".0f"),
    "burst_hpa": ("Burst (hPa)", ".1f"),
    "above_burst_du": ("Above it (DU)", ".1f"),
    "sonde_du": ("Sonde (DU)", ".1f"),
    "satellite_du": ("Satellite (DU)", ".1f"),
    "difference_percent": ("Difference (%)", "+z.2f"),
    "difference_through_kernel_percent": ("Through the kernel (%)", "+z.2f"),
}
_LAYER_COLUMNS = {
    "layer": ("Layer", ""),
    "top_hpa": ("Top (hPa)", ".1f"),
    "flights": ("Flights", ","),
    "sonde_du": ("Sonde (DU)", ".1f"),
    "apriori_mean_percent": ("A priori (%)", "+z.1f"),
    "apriori_std_percent": ("A priori, deviation (%)", ".1f"),
    "retrieved_mean_percent": ("Retrieved (%)", "+z.1f"),
    "retrieved_std_percent": ("Retrieved, deviation (%)", ".1f"),
}
_UNFOLDED_FLIGHTS = 20


def _totals(comparison: SondeComparison) -> dict[str, dict[str, float]]:
    differences = {name: comparison.flights[column].dropna() for column, name in _TOTALS.items()}
    return {
        name: {"flights": len(own), "mean_percent": own.mean(), "std_percent": own.std()}
        for name, own in differences.items()
    }


def headlines(comparison: SondeComparison) -> list[str]:
    starts = {"total": "Sondes", "through_kernel": "Sondes through the kernel"}
    return [
        f"{starts[name]}: {result['flights']:,} flight(s), "
        f"satellite - sonde = {result['mean_percent']:+z.2f} %"
        + (f", standard deviation {result['std_percent']:.2f} %" if result["flights"] > 1 else "")
        for name, result in _totals(comparison).items()
        if result["flights"]
    ]


def sonde_summary(comparison: SondeComparison) -> dict[str, Any]:
    """For summary.json."""
    return {**_totals(comparison), "layers": comparison.by_layer()}


def _table(
    frame: pd.DataFrame, columns: dict[str, tuple[str, str]], caption: str, folded: bool = False
) -> Table:
    shown = frame[list(columns)].dropna(axis="columns", how="all")
    named = shown.rename(columns={name: heading for name, (heading, _) in columns.items()})
    return Table(named, caption, dict(columns.values()), folded)


def sonde_section(comparison: SondeComparison) -> Section:
    flights = comparison.flights
    with figure_style():
        parts: list[Any] = [
            headlines(comparison),
            f"Each flight that reached {LATEST_BURST_HPA:g} hPa is paired with the nearest pixel. Above "
            "the burst it is completed with a climatology. Through the kernel, its total is the one that the "
            "retrieval would find under the sonde's profile, so that errors of the a priori drop out.",
            Picture(figures.totals_figure(comparison), "Total ozone, one point for each flight."),
            _table(flights, _FLIGHT_COLUMNS, "Flights", folded=len(flights) > _UNFOLDED_FLIGHTS),
        ]
        if not comparison.layers.empty:
            which = (
                "each flight"
                if len(flights) <= figures.MOST_FLIGHTS
                else f"the first {figures.MOST_FLIGHTS} flights"
            )
            parts += [
                Picture(figures.layers_figure(comparison), "The layers that the sondes crossed whole."),
                _table(comparison.by_layer(), _LAYER_COLUMNS, "Satellite \N{MINUS SIGN} sonde, by layer"),
                Picture(figures.flights_figure(comparison), f"The profiles of {which}."),
            ]
    return Section("Ozonesondes", parts)


def write_tables(folder: str | Path, comparison: SondeComparison) -> None:
    """Write sonde_flights.csv and sonde_layers.csv."""
    for name, frame in (("sonde_flights.csv", comparison.flights), ("sonde_layers.csv", comparison.layers)):
        texts = {
            own: frame[own].astype(str).map(as_text)
            for own in ("station", "sonde_file", "file")
            if own in frame
        }
        with atomic_path(Path(folder) / name) as temporary:
            frame.assign(**texts).to_csv(
                temporary,
                index=False,
                float_format="%.7g",
                date_format="%Y-%m-%dT%H:%M:%SZ",
                lineterminator="\n",
            )
