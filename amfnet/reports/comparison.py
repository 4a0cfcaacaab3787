"""The report of ``amfnet compare``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from amfnet.data.gases import Gas, column_title
from amfnet.data.level2.products import ProductFiles
from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.plot import comparison as figures
from amfnet.plot.charts import LABELS, MONTHS, short_label, symmetric_limit
from amfnet.plot.maps import colour_limits, grid_map, label_of
from amfnet.plot.style import figure_style
from amfnet.reports.page import Picture, Section, Table, remarks_section, write_report
from amfnet.validation.comparison import BIN_DEG, Comparison
from amfnet.validation.grid_comparison import Product
from amfnet.validation.scan_bias import ScanBias

_HEADINGS = LABELS | {
    "matches": "Matches",
    "mean_percent": "Mean difference (%)",
    "std_percent": "Standard deviation (%)",
    "correlation": "Correlation",
}
_IN_GAS_UNIT = {
    "a_du": "A",
    "b_du": "B",
    "mean_difference_du": "Mean difference",
    "std_difference_du": "Standard deviation",
}
_FORMATS = {"Matches": ",", "A (DU)": ".1f", "B (DU)": ".1f", "Mean difference (%)": "+z.2f"}
_FORMATS |= {"Correlation": ".3f", LABELS["date"]: "%Y-%m-%d"}
_FORMATS |= {LABELS["latitude"]: "g", LABELS["solar_zenith_angle"]: "g"}


def write_comparison(
    folder: Path,
    products: Mapping[str, Product],
    comparison: Comparison | None,
    bias: ScanBias | None,
    warnings: Sequence[str],
) -> Path:
    """Write the report and, given ``bias``, ``scan_correction.nc``; return the report's path."""
    sections: list[Section] = []
    summary: dict[str, Any] = {}
    with figure_style():
        if comparison:
            sections += _comparison_sections(comparison)
            summary |= {"variable": comparison.column} | comparison.gas.stored_values(comparison.overall())
            swaths = [files for files in products.values() if isinstance(files, ProductFiles)]
            summary["settings"] = {
                "resolution_deg": comparison.grid.resolution_deg,
                "hours": comparison.hours,
                "min_qa": swaths[0].min_qa if swaths else None,
            }
            summary["by"] = {
                name: comparison.gas.stored(comparison.by(name)) for name in comparison.groupings
            }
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
    summary["warnings"] = list(warnings)
    summary["products"] = {name: str(files) for name, files in products.items()}
    summary["simulated"] = {name: bool(files.simulated) for name, files in products.items()}
    notices = [
        f"{name} is simulated, so this report says nothing of the real atmosphere."
        for name, files in products.items()
        if files.simulated
    ]
    if all(summary["simulated"].values()) and len(products) > 1:
        notices = ["A and B are simulated, so this report says nothing of the real atmosphere."]
    sections += remarks_section(summary["skipped"], warnings)
    title = (
        f"Comparison of two {column_title(comparison.column)} products"
        if comparison
        else "Scan-angle correction"
    )
    return write_report(folder, title, sections, summary, about=summary["products"], notices=notices)


def _table(frame: pd.DataFrame, gas: Gas, caption: str, folded: bool = True) -> Table:
    headings = _HEADINGS | {name: f"{text} ({gas.shown_unit})" for name, text in _IN_GAS_UNIT.items()}
    return Table(gas.shown(frame).rename(columns=headings), caption, _FORMATS, folded)


def _comparison_sections(comparison: Comparison) -> list[Section]:
    gas = comparison.gas
    tables = {name: comparison.by(name) for name in comparison.groupings}
    cells = f"{comparison.grid.resolution_deg:g}° cells"
    if comparison.hours is None:
        method = (
            f"A match is one of the {cells} in one period of level 3; the other product is averaged over it."
        )
    else:
        method = (
            f"Pixels are averaged in {cells}, one overpass at a time. A match is an overpass of a cell by A, "
            f"with B's nearest within {comparison.hours:g} hours."
        )
    difference = "100 (A \N{MINUS SIGN} B) / B"
    if gas.reaches_zero:
        difference = "A \N{MINUS SIGN} B, with percentages of the mean of B"
    method += f" The difference is {difference}, and each match weighs as its cell's area."
    zonal = Picture(
        figures.zonal_figure(comparison),
        f"Means in {BIN_DEG}° bands. Shading is one standard deviation of the matches.",
    )
    distribution = Picture(
        figures.distribution_figure(comparison),
        "A against B with the 1:1 line, and their differences. The end bars include all beyond them.",
    )
    sections = [
        Section("Result", [_table(pd.DataFrame([comparison.overall()]), gas, "All matches", False), method]),
        Section("Distribution", [distribution]),
        Section("Maps", _maps(comparison)),
        Section("Zonal means", [zonal, _table(tables["latitude"], gas, "By latitude")]),
    ]
    names = ("solar_zenith_angle", "ground_pixel", "date")
    others = {name: tables[name] for name in names if name in tables and len(tables[name]) > 1}
    if others:
        caption = "Mean difference, and one standard deviation, against the geometry and date of A."
        listed = [_table(table, gas, f"By {short_label(name)}") for name, table in others.items()]
        sections.append(
            Section(
                "Dependences",
                [Picture(figures.dependence_figure(comparison, list(others)), caption), *listed],
            )
        )
    return sections


def _maps(comparison: Comparison) -> list[Picture]:
    gas, (a_du, b_du, difference) = comparison.gas, comparison.maps()
    difference = difference * comparison.shown_per_difference
    limit = symmetric_limit(difference)
    figure = grid_map(difference, limits=(-limit, limit), label=figures.difference_label(gas))
    maps = [Picture(figure, "Mean difference in each cell. Grey cells have no match.")]
    columns = np.array([a_du, b_du]) * gas.shown_per_du
    limits = colour_limits(columns[np.isfinite(columns)])
    for name, values in zip("AB", columns, strict=True):
        figure = grid_map(values, limits=limits, label=label_of(comparison.column, {}))
        maps.append(Picture(figure, f"Mean column of {name} over the same matches."))
    return maps


def _correction_section(bias: ScanBias, correction: ScanCorrection) -> Section:
    months = np.flatnonzero(correction.measured.any(axis=1))
    text = (
        f"Derived from {correction.method}, in {', '.join(MONTHS[month] for month in months)}. "
        f"The factors run from {correction.factor.min():.4f} to {correction.factor.max():.4f}. "
        "Months and bands without data take the factors of the nearest that have some. "
        "Apply them with: amfnet retrieve --scan-correction scan_correction.nc"
    )
    factors = Picture(
        figures.factor_figure(correction, months),
        "The factor that multiplies the column. Grey bands have too few data for factors of their own.",
    )
    effect = Picture(
        figures.effect_figure(bias, correction),
        "Bias against the reference positions (shaded), over all measured bands and months. "
        "The corrected points are not an independent test.",
    )
    return Section("Scan-angle correction", [text, factors, effect])
