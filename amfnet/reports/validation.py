"""The report folder of ``amfnet validate``."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from amfnet.data.gases import Gas
from amfnet.data.ground.stations import Ground
from amfnet.data.level2.products import ProductFiles
from amfnet.plot.style import figure_style
from amfnet.reports import sondes, stations
from amfnet.reports.page import Section, check_folder, remarks_section, write_report
from amfnet.reports.pairs import write_pairs
from amfnet.validation.collocation import Criteria
from amfnet.validation.sondes import SondeComparison
from amfnet.validation.stations import Analysis

SIMULATED = "The satellite data are simulated, so this is no validation against the real atmosphere."


@dataclass(frozen=True)
class Findings:
    """A validation's inputs, settings and results."""

    gas: Gas
    files: ProductFiles
    ground: Ground
    criteria: Criteria
    obs_types: Sequence[str]
    keep_misplaced: bool
    warnings: list[str]
    stations: Analysis | None  #: None if no station has a pair
    sondes: SondeComparison | None

    @property
    def skipped(self) -> list[str]:
        return self.ground.skipped + self.files.skipped


def headlines(findings: Findings) -> list[str]:
    lines = stations.headlines(findings.stations) if findings.stations else []
    lines += sondes.headlines(findings.sondes) if findings.sondes else []
    return lines + ([SIMULATED] if findings.files.simulated else [])


def write_validation(folder: Path, findings: Findings) -> Path:
    """Write ``report.html``, ``summary.json`` and the CSV files; return the first one's path."""
    check_folder(folder)
    files, ground = findings.files, findings.ground
    sections: list[Section] = []
    summary: dict[str, Any] = {"pairs": 0, "mean_percent": None, "std_percent": None}
    about = {"Satellite": str(files)}
    if analysis := findings.stations:
        with figure_style():
            sections += stations.station_sections(analysis, ground, findings.criteria)
        summary |= stations.station_summary(analysis)
        write_pairs(findings.gas.stored(analysis.pairs), folder / "pairs.csv")
        dates = analysis.pairs["date"]
        about["Ground"] = (
            f"{len(ground.observations):,} observations from {ground.observations['station'].nunique():,} "
            f"station(s); types used: {', '.join(findings.obs_types)}"
        )
        about["Pairs"] = f"from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}; each is a row of pairs.csv"
    if findings.sondes:
        before_the_long_time_series = len(sections) - 1
        sections.insert(before_the_long_time_series, sondes.sonde_section(findings.sondes))
        summary["sondes"] = sondes.sonde_summary(findings.sondes)
        sondes.write_tables(folder, findings.sondes)
        about["Sondes"] = f"{len(ground.sondes):,} flight(s); each one used is a row of sonde_flights.csv"
    chosen = {
        "min_qa": files.min_qa,
        "obs_types": findings.obs_types,
        "keep_misplaced": findings.keep_misplaced,
    }
    summary |= {
        "gas": findings.gas.name,
        "simulated": bool(files.simulated),
        "settings": asdict(findings.criteria) | chosen,
        "files": {"level2": len(files.paths), "ground": len(ground.files)},
        "skipped": findings.skipped,
        "warnings": findings.warnings,
    }
    notices = [SIMULATED] if files.simulated else []
    if remarks := len(findings.skipped) + len(findings.warnings):
        notices.append(f"See the {remarks} warning(s) at the end before using these numbers.")
    sections += remarks_section(findings.skipped, findings.warnings)
    title = f"Total {findings.gas.label} against " + (
        "ground stations" if findings.stations else "ozonesondes"
    )
    return write_report(folder, title, sections, summary, about=about, notices=notices)
