"""Ground data from a file or folder: WOUDC Extended CSV, plain CSV, Pandora files and ozonesondes."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from amfnet.data.gases import O3, Gas
from amfnet.data.ground import extcsv, identity, sondes
from amfnet.data.ground.checks import OBSERVATION_TYPES, OZONE_RANGE_DU, checked
from amfnet.data.ground.pandora import is_pandora, read_pandora
from amfnet.data.ground.plain_csv import read_ground_csv
from amfnet.data.ground.records import Edition, Records
from amfnet.data.ground.woudc import read_woudc
from amfnet.data.text import frames
from amfnet.data.text.decoding import decode
from amfnet.errors import InputError

__all__ = ["OZONE_RANGE_DU", "Ground", "is_zenith_sky", "of_types", "read_ground"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ground:
    """``observations`` has the columns station, instrument, latitude, longitude, date (the local day),
    time (UTC, or NaT), ozone_du or no2_du, obs_code (empty if the table gives none) and doubtful_position.

    It has no rows if the files hold only sondes.
    """

    observations: pd.DataFrame
    files: list[Path]
    warnings: list[str]
    skipped: list[str]  #: one message for each file that could not be read
    sondes: list[xr.Dataset] = field(default_factory=list)  #: as from ``open_sonde``

    def without_misplaced(self) -> "Ground":
        """Without the stations whose times contradict their position. An error if nothing is left."""
        misplaced = self.observations["doubtful_position"]
        if not misplaced.any():
            return self
        names = ", ".join(self.observations["station"][misplaced].unique())
        message = f"left out as misplaced: {names}; mend the longitude or the times, or give --keep-misplaced"
        if misplaced.all() and not self.sondes:
            raise InputError(f"no pairs: every station is {message}")
        kept = self.observations[~misplaced].reset_index(drop=True)
        return replace(self, observations=kept, warnings=[*self.warnings, message])


def read_ground(path: str | Path | pd.DataFrame, gas: Gas = O3) -> Ground:
    """Read a file, every file below a folder, or a DataFrame with the columns of a plain CSV file.

    A file of another gas is skipped. Raises InputError only if nothing can be read.
    """
    if isinstance(path, pd.DataFrame):
        own_tables, notes = _station_tables(Path(frames.NAME), [read_ground_csv(path, gas)], gas)
        observations, on_stations = _joined(own_tables, gas)
        return Ground(observations, [], notes + on_stations, [])
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    tables: list[tuple[Path, Edition | None, pd.DataFrame]] = []
    files, flights, warnings, skipped = [], [], [], []
    for file in _files_below(path) if path.is_dir() else [path]:
        try:
            text = decode(file)
            if gas is not O3 and (sondes.is_sonde(text) or extcsv.is_extcsv(text)):
                raise InputError(f"{file}: is a sonde or a WOUDC file, which holds no total {gas.word}")
            if sondes.is_sonde(text):
                own_flights, notes = sondes.read_sondes(file, text)
                flights += own_flights
            else:
                own_tables, notes = _station_tables(file, _records(file, text, gas), gas)
                tables += own_tables
        except InputError as error:
            skipped.append(str(error))
            continue
        files.append(file)
        warnings += notes
    if not files:
        if len(skipped) == 1:
            raise InputError(skipped[0])
        causes = "; ".join(skipped[:5]) + ("; ..." if len(skipped) > 5 else "")
        raise InputError(
            f"{path}: no file could be read ({causes})" if skipped else f"{path}: holds no files"
        )
    observations, on_stations = _joined(tables, gas)
    flights, on_flights = sondes.each_flight_once(flights)
    _log.info(
        "%s: %d observations and %d sondes in %d files", path, len(observations), len(flights), len(files)
    )
    return Ground(observations, files, warnings + on_stations + on_flights, skipped, flights)


def of_types(observations: pd.DataFrame, types: Iterable[str]) -> pd.Series:
    """Which rows have one of these codes or OBSERVATION_TYPES, or no code at all. ``all`` takes every row."""
    wanted = {""}
    for name in (name.strip().upper() for name in types):
        wanted.update(OBSERVATION_TYPES.get(name, (name,)))
    return observations["obs_code"].isin(wanted) | ("ALL" in wanted)


def is_zenith_sky(observations: pd.DataFrame) -> pd.Series:
    return observations["obs_code"].isin(OBSERVATION_TYPES["ZS"]) | (observations["instrument"] == "SAOZ")


def _files_below(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )


def _records(path: Path, text: str, gas: Gas) -> list[Records]:
    if extcsv.is_extcsv(text):
        return read_woudc(extcsv.read_sections(path, text))
    return [read_pandora(path, text, gas) if is_pandora(text) else read_ground_csv(path, gas)]


def _station_tables(
    path: Path, records: list[Records], gas: Gas
) -> tuple[list[tuple[Path, Edition | None, pd.DataFrame]], list[str]]:
    """The checked rows of each edition in a file, and notes."""
    editions = list(dict.fromkeys(own.edition for own in records))
    numbered = [
        own.rows.assign(edition=editions.index(own.edition), series=str(own.edition and own.edition.series))
        for own in records
    ]
    rows, notes = checked(path, pd.concat(numbered, ignore_index=True), gas)
    tables = [
        (path, editions[number], rows[rows["edition"] == number]) for number in rows["edition"].unique()
    ]
    return tables, [note for own in records for note in own.notes] + notes


def _joined(
    tables: list[tuple[Path, Edition | None, pd.DataFrame]], gas: Gas
) -> tuple[pd.DataFrame, list[str]]:
    types = {
        "station": str, "instrument": str, "latitude": float, "longitude": float, "date": "datetime64[ns]",
        "time": "datetime64[ns]", gas.ground_column: float, "obs_code": str, "doubtful_position": bool,
    }  # fmt: skip
    if not tables:
        return pd.DataFrame(columns=list(types)).astype(types), []
    rows, on_editions = identity.latest_editions(tables)
    rows, on_names = identity.one_name_each(rows)
    # One file's times can show that a position is wrong in all.
    at_position = rows.groupby(["station", "latitude", "longitude"])["doubtful_position"]
    rows, on_copies = identity.without_copies(
        rows.assign(doubtful_position=at_position.transform("any")), gas.ground_column
    )
    return rows[list(types)], on_editions + on_names + on_copies
