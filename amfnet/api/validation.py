"""Validating total ozone and NO2 against ground stations, and ozone against ozonesondes."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from amfnet.data.gases import COLUMNS, gas_named
from amfnet.data.ground.stations import read_ground
from amfnet.errors import InputError, warn, warn_skipped
from amfnet.reports.validation import Findings, headlines, write_validation
from amfnet.validation.collocation import Criteria
from amfnet.validation.inputs import Products, open_swaths
from amfnet.validation.sondes import compare_sondes
from amfnet.validation.stations import (
    DEFAULT_CRITERIA,
    PAIR_COLUMNS,
    Analysis,
    find_pairs,
    select_observations,
)


class Validation:
    """What `validate` found. Differences are 100 (satellite - ground) / ground.

    The tables of stations, or of sondes, are empty if none of them has a pair.

    Attributes:
        simulated: Whether any of the satellite data are simulated.
        skipped: A message for each file that could not be read.
        warnings: What else was left out or is doubtful.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.simulated = bool(findings.files.simulated)
        self.skipped, self.warnings = findings.skipped, findings.warnings

    def __repr__(self) -> str:
        return "\n".join(headlines(self._findings))

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each station, instrument type and day, with the columns of `pairs.csv`."""
        analysis = self._findings.stations
        return analysis.gas.stored(analysis.pairs) if analysis else pd.DataFrame(columns=PAIR_COLUMNS)

    @property
    def instruments(self) -> pd.DataFrame:
        """The count, mean, standard error, spread and correlation, indexed by instrument type."""
        analysis = self._findings.stations
        table = pd.DataFrame.from_dict(analysis.by_instrument if analysis else {}, orient="index")
        return self._findings.gas.stored(table)

    @property
    def stations(self) -> pd.DataFrame:
        """A row for each station and instrument type, the most consistent first."""
        return self._findings.stations.stations if self._findings.stations else pd.DataFrame()

    @property
    def sonde_flights(self) -> pd.DataFrame:
        """A row for each sonde that has a pixel, with the columns of `sonde_flights.csv`."""
        return self._findings.sondes.flights if self._findings.sondes else pd.DataFrame()

    @property
    def sonde_layers(self) -> pd.DataFrame:
        """A row for each layer that such a sonde crossed, with the columns of `sonde_layers.csv`."""
        return self._findings.sondes.layers if self._findings.sondes else pd.DataFrame()

    def write_report(self, folder: str | Path) -> Path:
        """Write `report.html`, `summary.json` and the CSV files; return the first one's path."""
        return write_validation(Path(folder), self._findings)


def validate(
    level2: Products,
    ground: pd.DataFrame | str | Path,
    *,
    gas: str | None = None,
    radius_km: float | None = None,
    hours: float | None = None,
    obs_types: str | Sequence[str] = "DS",
    sunward: bool = False,
    min_qa: float = 0.5,
    keep_misplaced: bool = False,
) -> Validation:
    """Pair total ozone or NO2 with ground stations, such as Brewers and Pandoras, and with ozonesondes.

    Args:
        level2: A Dataset, a file, a folder or a pattern; or a list of these.
        ground: A file or folder of WOUDC Extended CSV, Pandora files, plain CSV or sondes; or a table with
            the plain CSV's columns.
        gas: `o3` or `no2`. By default, what level 2 holds.
        radius_km: The farthest a pixel may lie from the station. By default 150 for ozone, and 20 for NO2.
        hours: The most time between pixel and observation. By default the station's local day for ozone, and
            0.5 for NO2.
        obs_types: `DS` (direct sun), `ZS` (zenith sky), `FM` (moon), other WOUDC codes, or `all`.
        sunward: Seek zenith-sky observations at the air that they sample, towards the sun.
        min_qa: Pixels with a lower `qa_value` are left out.
        keep_misplaced: Use a station even if its longitude contradicts its observation times.

    Returns:
        The pairs and their statistics, and a way to write the report.

    Raises:
        InputError: If there is no pair. The message says whether types, dates or distance are the cause.
    """
    files = open_swaths(level2, min_qa, gas_named(gas).total if gas else None, corners=False)
    measured = COLUMNS[files.variable]
    if files.variable != measured.total:
        raise InputError(
            f"{files.paths[0]}: has only {files.variable}, and stations measure {measured.total}"
        )
    usual = DEFAULT_CRITERIA[measured]
    criteria = Criteria(
        usual.radius_km if radius_km is None else radius_km, usual.hours if hours is None else hours, sunward
    )
    types = obs_types.replace(",", " ").split() if isinstance(obs_types, str) else list(obs_types)
    network = read_ground(ground, measured)
    for message in network.skipped:
        warn_skipped(message)
    if not keep_misplaced:
        network = network.without_misplaced()
    warnings: list[str] = []

    def note(messages: Sequence[str]) -> None:
        warnings.extend(messages)
        for message in messages:
            warn(message)

    note(network.warnings)
    analysis, sondes = None, None
    failures: dict[str, InputError] = {}  # Either kind may be without pairs, if the other has some.
    if len(network.observations):
        try:
            observations, unmet = select_observations(network, types, criteria)
            note(unmet)
            analysis = Analysis(find_pairs(files, observations, criteria, measured), measured)
        except InputError as error:
            failures["stations"] = error
    if network.sondes:
        try:
            sondes = compare_sondes(files, network.sondes, criteria)
            note(sondes.notes)
        except InputError as error:
            failures["sondes"] = error
    causes = [f"{kind}: {error}" for kind, error in failures.items()]
    if analysis is None and sondes is None:
        raise InputError("; ".join(causes)) if len(causes) > 1 else failures.popitem()[1]
    note(causes)
    warnings += files.warnings
    return Validation(
        Findings(measured, files, network, criteria, types, keep_misplaced, warnings, analysis, sondes)
    )
