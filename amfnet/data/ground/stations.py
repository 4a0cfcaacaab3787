"""Total ozone from ground stations: a file or folder of WOUDC Extended CSV and plain CSV."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from amfnet.data.ground.plain_csv import read_ground_csv
from amfnet.data.ground.position import contradiction
from amfnet.data.ground.woudc import is_woudc, read_woudc
from amfnet.data.text.table import decode
from amfnet.errors import InputError

OZONE_RANGE_DU = (50.0, 800.0)  # wider than any column on record; anything outside marks a gap
UNSPECIFIED = "Unspecified"

# WOUDC observation codes by type. Dobson records use digits, Brewer records letters.
OBSERVATION_TYPES = {
    "DS": ("DS", "0"),  # direct sun
    "FM": ("FM", "1"),  # moon
    "ZS": ("ZS", "ZB", "ZC", "2", "3", "4", "5", "6", "7"),  # zenith sky
}
_KNOWN_CODES = {"", "8", "9", "UV", "GI"}.union(*OBSERVATION_TYPES.values())
_INSTRUMENTS = ("Brewer", "Dobson", "SAOZ")
_COLUMNS = ["station", "instrument", "latitude", "longitude", "date", "time", "ozone_du", "obs_code"]


@dataclass(frozen=True)
class Ground:
    """``observations`` has the columns station, instrument, latitude, longitude, date (the local day),
    time (UTC, or NaT), ozone_du, obs_code (empty if the table gives none) and doubtful_position.
    """

    observations: pd.DataFrame
    files: list[Path]
    warnings: list[str]
    skipped: list[str]  # one message for each file that could not be read


def read_ground(path: str | Path) -> Ground:
    """Read a file, or every file below a folder. Raises InputError only if nothing can be read."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    frames, warnings, skipped = {}, [], []
    for file in _files_below(path) if path.is_dir() else [path]:
        try:
            text = decode(file)
            frame = read_woudc(file, text) if is_woudc(text) else read_ground_csv(file)
            frames[file], remarks = _checked(file, frame)
            warnings += remarks
        except InputError as error:
            skipped.append(str(error))
    if not frames:
        if len(skipped) == 1:
            raise InputError(skipped[0])
        causes = "; ".join(skipped[:5]) + ("; ..." if len(skipped) > 5 else "")
        raise InputError(
            f"{path}: no file could be read ({causes})" if skipped else f"{path}: holds no files"
        )
    observations = pd.concat(frames.values(), ignore_index=True).drop_duplicates(_COLUMNS, ignore_index=True)
    for name in ("station", "instrument"):  # An archive spells one station with and without capitals.
        observations[name] = observations.groupby(observations[name].str.casefold())[name].transform("first")
    return Ground(observations, list(frames), warnings, skipped)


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


def _each(texts: pd.Series, tidy: Callable[[str], str]) -> pd.Series:
    return texts.map({text: tidy(text) for text in texts.unique()})


def _code(code: str) -> str:
    """``ds.`` gives DS, and ``0.0`` gives 0."""
    return re.sub(r"^0*(\d)([.,]0*)?$", r"\1", unicodedata.normalize("NFKC", code).upper().rstrip("."))


def _instrument(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return next((known for known in _INSTRUMENTS if known.lower() in name.lower()), name or UNSPECIFIED)


def _checked(path: Path, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    warnings = []
    measured = frame["ozone_du"].between(*OZONE_RANGE_DU)
    limits = "{:g} to {:g} DU".format(*OZONE_RANGE_DU)
    if not measured.any():
        raise InputError(f"{path}: has no ozone column from {limits}")
    if not measured.all():
        gaps = frame["where"][~measured]
        warnings.append(
            f"{path}: rows without a column from {limits} left out: {len(gaps)}, first {gaps.iloc[0]}"
        )
    frame = frame[measured]
    faults = {
        "has no station name": frame["station"] == "",
        "has no date": frame["date"].isna(),
        "needs a latitude from -90 to 90": ~frame["latitude"].between(-90, 90),
        "needs a longitude from -180 to 360": ~frame["longitude"].between(-180, 360),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{path}: {frame['where'][rows].iloc[0]} {fault}")
    frame = frame.assign(
        station=_each(frame["station"], lambda name: " ".join(unicodedata.normalize("NFC", name).split())),
        instrument=_each(frame["instrument"], _instrument),
        longitude=frame["longitude"].where(frame["longitude"] <= 180, frame["longitude"] - 360),
        obs_code=_each(frame["obs_code"], _code),
        doubtful_position=False,
    )
    if unknown := sorted(set(frame["obs_code"].unique()) - _KNOWN_CODES):
        codes = ", ".join(map(repr, unknown[:5]))
        warnings.append(f"{path}: has blank or unknown observation codes ({codes}); see --obs-types")
    if garbled := _garbled_name(path, frame["station"]):
        warnings.append(
            f"{path}: is not UTF-8, so names such as {garbled!r} may be misspelt; save it as UTF-8"
        )
    sunlit = frame[frame["time"].notna() & ~frame["obs_code"].isin(OBSERVATION_TYPES["FM"])]
    for station, rows in sunlit.groupby("station"):
        if cause := contradiction(rows):
            warnings.append(
                f"{path}: the longitude of {station}, {rows['longitude'].iloc[0]:g}, contradicts its "
                f"observation times: {cause}"
            )
            frame.loc[frame["station"] == station, "doubtful_position"] = True
    return frame[[*_COLUMNS, "doubtful_position"]], warnings


def _garbled_name(path: Path, names: pd.Series) -> str:
    """A name that does not look Western European, in a file that had to be read as Windows-1252."""
    odd = next((name for name in names.unique() if re.search(r"[^ -~]{2}|[^ -~À-ÿ]", name)), "")
    try:
        if odd:
            decode(path, "utf-8")
    except InputError:
        return odd
    return ""
