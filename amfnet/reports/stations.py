"""What the report of ``amfnet validate`` says about total columns at ground stations."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from amfnet.data.ground.stations import Ground
from amfnet.plot import stations as figures
from amfnet.plot.charts import LABELS, labels_for, short_label
from amfnet.reports.page import Picture, Section, Table
from amfnet.validation.collocation import Criteria
from amfnet.validation.pair_statistics import (
    LEAST_DRIFT_DAYS,
    LEAST_PAIRS_TO_CORRELATE,
    LEAST_PAIRS_TO_RANK,
    Slope,
)
from amfnet.validation.stations import Analysis

# term of the fit -> (key in summary.json, heading, format)
_SLOPES = {
    "decade": ("drift_percent_per_decade", "Drift (% per decade)", ".2f"),
    "solar_zenith_angle": ("solar_zenith_percent_per_degree", "Solar zenith angle (% per degree)", ".4f"),
    "ground_pixel": ("scan_percent_per_pixel", "Scan position (% per pixel)", ".4f"),
}
_HEADINGS = LABELS | {
    "longitude": "Longitude (°)",
    "mean_percent": "Mean (%)",
    "standard_error_percent": "Standard error (%)",
    "std_percent": "Standard deviation (%)",
    "median_percent": "Median (%)",
    "consistency_percent": "Consistency (%)",
}
_PLAIN = {
    "mean_difference_du": "Mean",
    "std_difference_du": "Standard deviation",
    "median_difference_du": "Median",
}
_FORMATS = {"Pairs": ",", "Mean (%)": "+z.2f", "Median (%)": "+z.2f", "Correlation": ".3f", "Month": "%Y-%m"}


def station_sections(analysis: Analysis, ground: Ground, criteria: Criteria) -> list[Section]:
    """Call it inside ``figure_style``."""
    series: list[Any] = ["Each station's columns, and satellite \N{MINUS SIGN} ground, from north to south."]
    series += [Picture(figure, "; ".join(names)) for names, figure in figures.station_series(analysis)]
    if single := int((analysis.pairs.groupby("station")["date"].nunique() == 1).sum()):
        series.append(f"{single} station(s) have pairs on one day only, and so no series.")
    return [
        _result(analysis, criteria),
        _dependences(analysis),
        _series(analysis),
        _distribution(analysis),
        _stations(analysis, ground),
        Section("Time series", series),
    ]


def headlines(analysis: Analysis) -> list[str]:
    """One line for each instrument type."""
    lines, gas = [], analysis.gas
    for name, result in analysis.by_instrument.items():
        line = f"{name}: {result['pairs']:,} pair(s) at {result['stations']} station(s), "
        line += f"satellite - ground = {result['mean_percent']:+z.2f} %"
        if gas.reaches_zero:
            line += f" ({result['mean_difference_du'] * gas.per_du:+z.2e} {gas.unit})"
        if result["pairs"] > 1:
            line += f", standard deviation {result['std_percent']:.2f} %"
        lines.append(line)
    return lines


def station_summary(analysis: Analysis) -> dict[str, Any]:
    gas = analysis.gas
    instruments: dict[str, dict[str, Any]] = {}
    for name, result in analysis.by_instrument.items():
        slopes = {_SLOPES[term][0]: asdict(slope) for term, slope in analysis.slopes[name].items()}
        drifts = {side: asdict(drift) for (own, side), drift in analysis.drifts.items() if own == name}
        instruments[name] = {
            **gas.stored_values(result),
            **slopes,
            "hemisphere_drift_percent_per_decade": drifts,
        }
    monthly = analysis.monthly.assign(month=analysis.monthly["month"].dt.strftime("%Y-%m"))
    tables = {"month": monthly, "latitude_month": analysis.latitude_month, "station": analysis.stations}
    binned = {gas.stored_name(name): gas.stored(table) for name, table in analysis.binned.items()}
    return {**gas.stored_values(analysis.overall), "instruments": instruments, "by": binned | tables}


def _table(
    frame: pd.DataFrame, caption: str, folded: bool = False, formats: dict[str, str] | None = None
) -> Table:
    named = frame.rename(columns=lambda name: _HEADINGS.get(name, name[:1].upper() + name[1:]))
    return Table(named, caption, _FORMATS | (formats or {}), folded)


def _with_error(slope: Slope, spec: str) -> str | None:
    return f"{slope.value:+z{spec}} ± {slope.standard_error:{spec}}" if np.isfinite(slope.value) else None


def _result(analysis: Analysis, criteria: Criteria) -> Section:
    results = list(analysis.by_instrument.items())
    if len(results) > 1:
        results.append(("All together", analysis.overall))
    table = pd.DataFrame([{"instrument": name, **result} for name, result in results])
    when = "on its local day" if criteria.hours is None else f"within {criteria.hours:g} hours"
    relative = table.drop(columns=list(_PLAIN), errors="ignore")
    parts: list[Any] = [_table(relative, "Difference = 100 (satellite \N{MINUS SIGN} ground) / ground")]
    if analysis.gas.reaches_zero:
        plain = analysis.gas.shown(table[["instrument", *_PLAIN]]).rename(columns=_PLAIN)
        parts.append(_table(plain, f"Satellite \N{MINUS SIGN} ground, in {analysis.gas.shown_unit}"))
    parts += [
        f"A pair is a station's column for one day and the nearest pixel within {criteria.radius_km:g} km, "
        f"{when}. " + "Zenith-sky observations are moved towards the sun. " * criteria.sunward + "Standard "
        "errors allow for pairs that share a station or a month, where there are at least five of these.",
    ]
    if table["correlation"].isna().any():
        parts.append(f"A correlation needs {LEAST_PAIRS_TO_CORRELATE} pairs.")
    if len(analysis.instruments) > figures.MOST_SERIES:
        parts.append(f"Figures show the first {figures.MOST_SERIES} instrument types; tables show all.")
    return Section("Result", parts)


def _dependences(analysis: Analysis) -> Section:
    fits = [
        {"instrument": name}
        | {_SLOPES[term][1]: _with_error(slope, _SLOPES[term][2]) for term, slope in fit.items()}
        for name, fit in analysis.slopes.items()
    ]
    parts: list[Any] = [
        Picture(
            figures.dependence_figure(analysis),
            "Mean difference in each bin; bars are one standard deviation.",
        ),
        _table(
            pd.DataFrame(fits), "Slopes ± standard error, fitted together with an offset for each station"
        ),
    ]
    if any(value is None for fit in fits for value in fit.values()):
        parts.append(
            f"A dash marks a slope that the pairs cannot give. A drift needs {LEAST_DRIFT_DAYS} days."
        )
    for name, table in analysis.binned.items():
        heading = labels_for(analysis.gas)[name]
        shown = analysis.gas.shown(table).rename(columns={name: heading})
        parts.append(_table(shown, f"By {short_label(name)} (bin centres)", True, {heading: "g"}))
    return Section("Dependences", parts)


def _series(analysis: Analysis) -> Section:
    parts: list[Any] = ["No month has the two pairs that a monthly mean needs."]
    if not analysis.monthly.empty:
        caption = (
            "Monthly means of two or more pairs; bars are the standard error of the mean. "
            "Dashed lines have the slope of the hemisphere's drift, where one can be fitted."
        )
        parts = [
            Picture(figures.monthly_figure(analysis), caption),
            _table(analysis.monthly, "By month", True),
        ]
    caption = "Mean difference by 10° band and calendar month. Grey cells have no pairs."
    return Section("Time and season", [*parts, Picture(figures.latitude_month_figure(analysis), caption)])


def _distribution(analysis: Analysis) -> Section:
    caption = "Differences, with their mean ± standard deviation. The end bars include all beyond them."
    return Section(
        "Distribution",
        [
            Picture(figures.histogram_figure(analysis), caption),
            Picture(figures.scatter_figure(analysis), "Satellite against ground columns, with the 1:1 line."),
        ],
    )


def _stations(analysis: Analysis, ground: Ground) -> Section:
    table = analysis.stations
    doubtful = table["station"].isin(ground.observations.query("doubtful_position")["station"])
    if doubtful.any():
        table = table.assign(note=np.where(doubtful, "longitude in doubt", ""))
    text = (
        "Consistency is the root sum of squares of a station's standard deviation and of its mean's distance "
        "from the median station of its instrument type; lower is better. Stations with fewer than "
        f"{LEAST_PAIRS_TO_RANK} pairs come last."
    )
    picture = Picture(figures.station_map(analysis), "Mean difference at each station.")
    return Section("Stations", [picture, text, _table(table, "Stations, the most consistent first")])
