"""Checks of one file's observations, and the tidying of their names and codes."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from amfnet.data.gases import O3, Gas
from amfnet.data.ground.position import contradiction
from amfnet.data.text.decoding import decode
from amfnet.errors import InputError

OZONE_RANGE_DU = O3.ground_range_du
UNSPECIFIED = "Unspecified"

# WOUDC observation codes by type. Dobson records use digits, Brewer records letters.
OBSERVATION_TYPES = {
    "DS": ("DS", "0"),  # direct sun
    "FM": ("FM", "1"),  # moon
    "ZS": ("ZS", "ZB", "ZC", "2", "3", "4", "5", "6", "7"),  # zenith sky
}
_KNOWN_CODES = {"", "8", "9", "UV", "GI"}.union(*OBSERVATION_TYPES.values())
_INSTRUMENTS = ("Brewer", "Dobson", "SAOZ", "Pandora")


def _each(texts: pd.Series, tidy: Callable[[str], str]) -> pd.Series:
    return texts.map({text: tidy(text) for text in texts.unique()})


def _code(code: str) -> str:
    """``ds.`` gives DS, and ``0.0`` gives 0."""
    return re.sub(r"^0*(\d)([.,]0*)?$", r"\1", unicodedata.normalize("NFKC", code).upper().rstrip("."))


def _instrument(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return next((known for known in _INSTRUMENTS if known.lower() in name.lower()), name or UNSPECIFIED)


def _measured(path: Path, rows: pd.DataFrame, gas: Gas) -> tuple[pd.DataFrame, list[str]]:
    """The rows that have a column. Each must say where and when."""
    measured = rows[gas.ground_column].between(*gas.ground_range_du)
    least, most = (end * gas.per_du for end in gas.ground_range_du)
    limits = f"{least:g} to {most:g} {gas.unit}"
    if not measured.any():
        raise InputError(f"{path}: has no {gas.word} column from {limits}")
    gaps, rows = rows["line"][~measured], rows[measured]
    faults = {
        "has no station name": rows["station"] == "",
        "has no date": rows["date"].isna(),
        "needs a latitude from -90 to 90": ~rows["latitude"].between(-90, 90),
        "needs a longitude from -180 to 360": ~rows["longitude"].between(-180, 360),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            raise InputError(f"{path}: line {rows['line'][faulty].iloc[0]} {fault}")
    if gaps.empty:
        return rows, []
    return rows, [
        f"{path}: rows without a column from {limits} left out: {len(gaps)}, first line {gaps.iloc[0]}"
    ]


def checked(path: Path, rows: pd.DataFrame, gas: Gas = O3) -> tuple[pd.DataFrame, list[str]]:
    """The sound rows of ``Records``, tidied and with a column doubtful_position; and notes."""
    rows, notes = _measured(path, rows, gas)
    rows = rows.assign(
        station=_each(rows["station"], lambda name: " ".join(unicodedata.normalize("NFC", name).split())),
        instrument=_each(rows["instrument"], _instrument),
        longitude=rows["longitude"].where(rows["longitude"] <= 180, rows["longitude"] - 360),
        obs_code=_each(rows["obs_code"], _code),
        doubtful_position=False,
    )
    if unknown := sorted(set(rows["obs_code"].unique()) - _KNOWN_CODES):
        codes = ", ".join(map(repr, unknown[:5]))
        notes.append(f"{path}: has blank or unknown observation codes ({codes}); see --obs-types")
    if garbled := _garbled_name(path, rows["station"]):
        notes.append(f"{path}: is not UTF-8, so names such as {garbled!r} may be misspelt; save it as UTF-8")
    sunlit = rows[rows["time"].notna() & ~rows["obs_code"].isin(OBSERVATION_TYPES["FM"])]
    for (station, longitude), own in sunlit.groupby(["station", "longitude"]):
        if cause := contradiction(own):
            notes.append(
                f"{path}: the longitude of {station}, {longitude:g}, contradicts its observation "
                f"times: {cause}"
            )
            rows.loc[own.index, "doubtful_position"] = True
    return rows, notes


def _garbled_name(path: Path, names: pd.Series) -> str:
    """A name that does not look Western European, in a file that had to be read as Windows-1252."""
    odd = next((name for name in names.unique() if re.search(r"[^ -~]{2}|[^ -~À-ÿ]", name)), "")
    try:
        if odd and path.is_file():
            decode(path, "utf-8")
    except InputError:
        return odd
    return ""
