"""The folder that ``amfnet direct train`` writes, with Table 1 and Figs. 2 and 3 of Müller et al. (2002)."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from amfnet._runtime.files import atomic_path
from amfnet.onestep.chain import Remarks, Result, Settings, tested
from amfnet.onestep.virtual import VIRTUAL
from amfnet.plot.charts import date_axis, difference_axes
from amfnet.plot.style import COLOURS, figure_style, plain_label
from amfnet.reports.page import Picture, Section, Table, remarks_section, write_report
from amfnet.reports.pairs import write_pairs
from amfnet.validation import pair_statistics as statistics
from amfnet.validation.stations import PAIR_COLUMNS

WEIGHTS, PAIRS = "direct.onnx", "pairs.csv"
_MOST_STATION_PANELS = 6
_REGIME_DEG = 10  # of latitude around a test station
#: By whether real stations, and virtual ones, were trained on there.
_REGIMES = {(False, False): "none", (True, False): "ground", (False, True): "gridded", (True, True): "both"}
_HEADINGS = {
    "latitude": "Latitude (°)",
    "longitude": "Longitude (°)",
    "bias_percent": "Bias (%)",
    "mean_percent": "Mean (%)",
    "std_percent": "Standard deviation (%)",
    "consistency_percent": "Consistency (%)",
    "rms_du": "RMS (DU)",
}
_FORMATS = {
    "Pairs": ",",
    "Bias (%)": "+z.2f",
    "Mean (%)": "+z.2f",
    "Latitude (°)": ".1f",
    "Longitude (°)": ".1f",
}


def _errors(pairs: pd.DataFrame) -> dict[str, float]:
    difference = statistics.difference_percent(pairs)
    return {
        "pairs": len(pairs),
        "bias_percent": difference.mean(),
        "std_percent": difference.std(),
        "rms_du": float(np.sqrt(np.mean((pairs["satellite_du"] - pairs["ground_du"]) ** 2))),
    }


def _overall(pairs: pd.DataFrame) -> dict[str, Any]:
    drift = statistics.slopes(pairs)["decade"]
    return _errors(pairs) | {
        "stations": pairs["station"].nunique(),
        "drift_percent_per_decade": asdict(drift),
    }


def _test_stations(pairs: pd.DataFrame) -> pd.DataFrame:
    """Table 1. The regime is the kind of training data within 10 degrees of latitude."""
    training, rows = pairs[pairs["role"] == "training"], []
    for station, own in pairs[pairs["role"] == "test"].groupby("station"):
        latitude, longitude = own[["station_latitude", "station_longitude"]].iloc[0]
        virtual = (
            training["instrument"][(training["station_latitude"] - latitude).abs() <= _REGIME_DEG] == VIRTUAL
        )
        regime = _REGIMES[bool((~virtual).any()), bool(virtual.any())]
        place = {"station": station, "latitude": latitude, "longitude": longitude, "regime": regime}
        rows.append(place | _errors(own))
    return pd.DataFrame(rows).sort_values("latitude", ascending=False)


def summarise(result: Result, settings: Settings, remarks: Remarks) -> dict[str, Any]:
    pairs, test = result.pairs, tested(result.pairs)
    ageless = test.assign(satellite_du=test["without_age_du"]) if "without_age_du" in test else None
    return {
        "test": _overall(test) | {"share_in_range": test["in_range"].mean()},
        "test_without_age": None if ageless is None else _overall(ageless),
        "test_stations": _test_stations(pairs),
        "roles": pairs["role"].value_counts().to_dict(),
        "ranking": result.stations,
        "history": result.history,
        "weights": asdict(result.description),
        "settings": asdict(settings),
        "skipped": remarks.skipped,
        "warnings": remarks.warnings,
    }


def headlines(summary: dict[str, Any]) -> list[str]:
    def errors(found: dict[str, Any]) -> str:
        drift, error = found["drift_percent_per_decade"].values()
        trend = f", drift {drift:+z.1f} ± {error:.1f} % per decade" if np.isfinite(drift) else ""
        return f"rms {found['rms_du']:.1f} DU, bias {found['bias_percent']:+z.2f} %{trend}"

    test, ageless = summary["test"], summary["test_without_age"]
    return [
        f"Trained on {summary['roles']['training']:,} of {sum(summary['roles'].values()):,} pairs",
        f"{test['pairs']:,} pair(s) at {test['stations']} held-out station(s): {errors(test)}",
        *([f"The same without the age input: {errors(ageless)}"] if ageless else []),
    ]


def write_folder(folder: Path, result: Result, summary: dict[str, Any]) -> Path:
    """Write the weights, the pairs and the report; return the last one's path."""
    with figure_style():
        sections = _sections(result, summary)
    with atomic_path(folder / WEIGHTS) as temporary:
        temporary.write_bytes(result.content)
    pairs = result.pairs.assign(difference_percent=statistics.difference_percent(result.pairs))
    write_pairs(pairs.reindex(columns=[*PAIR_COLUMNS, "role"]), folder / PAIRS)
    return write_report(folder, "One-step network for total ozone", sections, summary)


def _table(frame: pd.DataFrame, caption: str, folded: bool = False) -> Table:
    return Table(
        frame.rename(columns=lambda name: _HEADINGS.get(name, name.capitalize())), caption, _FORMATS, folded
    )


def _sections(result: Result, summary: dict[str, Any]) -> list[Section]:
    instrument, test = result.description.instrument, tested(result.pairs)
    grid, sun = instrument.grid_nm, "irradiance" if instrument.irradiance else "solar atlas"
    roles = pd.DataFrame(summary["roles"].items(), columns=["role", "pairs"])
    limits = pd.DataFrame(
        [(name, *ends) for name, ends in result.description.domain.items()],
        columns=["quantity", "least", "greatest"],
    )
    ranking = result.stations.assign(kept=result.stations["kept"].map({True: "yes", False: "no"}))
    return [
        Section(
            "Result",
            [
                headlines(summary),
                f"Instrument: {instrument.name}. Recipe: {result.description.recipe}. The errors include the "
                f"stations' own, and count every test pair; {100 * (1 - test['in_range'].mean()):.1f} % "
                "of them would be flagged as unlike the training data.",
                _table(
                    summary["test_stations"],
                    "Table 1. Held-out stations: (network - station) / station. The regime is the kind of "
                    "training data within 10° of latitude.",
                ),
            ],
        ),
        Section(
            "Training",
            [
                Picture(
                    _history_figure(result.history),
                    "Fig. 2. The rms error during training. Each network is kept as it was at its least "
                    "error on the pairs set aside to stop it. The test stations decide nothing. "
                    "The bagged recipe starts from a linear fit, so its curves start low.",
                )
            ],
        ),
        Section(
            "Stability",
            [
                Picture(
                    _series_figure(test),
                    "Fig. 3. Monthly median differences at held-out stations, and lines fitted to all pairs.",
                )
            ],
        ),
        Section(
            "Data",
            [
                f"The inputs are {grid.size} radiances from {grid[0]:.1f} to {grid[-1]:.1f} nm, divided by "
                f"the {sun}. Age counts from {result.description.epoch}.",
                _table(roles, f"What became of the pairs. Each is a row of {PAIRS}."),
                _table(limits, "Pixels outside these limits get no column."),
                _table(ranking, "The ranking of the stations that were not held out", True),
            ],
        ),
        *remarks_section(summary["skipped"], summary["warnings"]),
    ]


def _history_figure(history: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3.6))
    axes = figure.subplots()
    for name in ("training", "stopping", "test"):
        axes.loglog(history["step"], history[f"{name}_du"], label=f"{name.capitalize()} pairs")
    axes.yaxis.set_major_formatter(LogFormatter())
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.7)))
    axes.set(xlabel="Training step", ylabel="RMS error (DU)")
    axes.legend()
    return figure


def _series_figure(test: pd.DataFrame) -> Figure:
    """All stations together, then a few from north to south."""
    names = test.groupby("station")["station_latitude"].first().sort_values(ascending=False)
    names = names.iloc[np.linspace(0, len(names) - 1, min(len(names), _MOST_STATION_PANELS)).astype(int)]
    shown = [("All held-out stations", test)] + [
        (f"{str(name)[:40]}, {abs(latitude):.0f}° {'NS'[latitude < 0]}", test[test["station"] == name])
        for name, latitude in names.items()
    ]
    rows = 1 + -(-len(names) // 2)
    figure = Figure(figsize=(9.6, 2.3 * rows + 0.3))
    cells = figure.add_gridspec(rows, 2)
    series = {"satellite_du": "Network", "without_age_du": "Network without the age input"}
    for place, (title, pairs) in enumerate(shown):
        cell = cells[place + 1] if place else cells[0, :]
        axes = figure.add_subplot(cell, sharey=figure.axes[1] if place > 1 else None)
        difference_axes(axes, "date", "Network \N{MINUS SIGN} ground (DU)" if cell.is_first_col() else "")
        axes.set(title=plain_label(title), xlabel="")
        date_axis(axes, test["date"], pd.Timedelta(days=30))
        days = (pairs["date"] - pairs["date"].min()).dt.days
        for colour, column in zip(COLOURS, pairs.columns.intersection(list(series)), strict=False):
            difference = pairs[column] - pairs["ground_du"]
            monthly = difference.groupby(statistics.months(pairs)).median().asfreq("MS")
            axes.plot(
                monthly.index + pd.Timedelta(days=14), monthly, ".-", color=colour, label=series[column]
            )
            if days.max() >= statistics.LEAST_DRIFT_DAYS:
                line = np.polyval(np.polyfit(days, difference, 1), [0, days.max()])
                axes.plot(pairs["date"].agg(["min", "max"]), line, color=colour, linewidth=0.7)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
