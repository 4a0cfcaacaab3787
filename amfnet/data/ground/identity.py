"""Which observations belong together: editions of one file, copies, and stations that share a name."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.ground.records import Edition
from amfnet.physics.sphere import distance_km, unit_vectors

#: Positions within this distance are one site. Rounding to half a degree moves one by less.
SAME_SITE_KM = 50.0

_MOST_SITES = 5  # A name with more sites, never two on one day, is a ship's.
_LEAST_COPIED_DAYS = 3  # Fewer equal columns may be chance.
_MOMENT = ["station", "instrument", "date", "time", "obs_code"]


def latest_editions(
    tables: Sequence[tuple[Path, Edition | None, pd.DataFrame]],
) -> tuple[pd.DataFrame, list[str]]:
    """All rows, with their ``file``, but for those that a later edition of their series replaces; and notes.

    Editions meet only if they share a day. A higher version then replaces daily means for the whole months
    that it holds, as it may have withdrawn days. Otherwise the later one replaces the span of its days.
    """
    by_series = defaultdict(list)
    for path, edition, rows in tables:
        if edition:
            by_series[edition.series].append((path, edition, rows["date"].min(), rows["date"].max()))
    kept, notes = [], []
    for path, edition, rows in tables:
        first_day, last_day = rows["date"].min(), rows["date"].max()
        for later_path, later, first, last in by_series[edition.series] if edition else ():
            assert edition is not None
            is_later = (later.version, later.generated) > (edition.version, edition.generated)
            if not is_later or first > last_day or last < first_day:
                continue
            if later.version > edition.version and rows["daily_mean"].all():
                first, last = first.to_period("M").start_time, last.to_period("M").end_time
            replaced = rows["date"].between(first, last)
            if replaced.any():
                notes.append(
                    f"{path}: {replaced.sum()} observations give way to the later version in {later_path}"
                )
                rows = rows[~replaced]
        kept.append(rows.assign(file=str(path)))
    return pd.concat(kept, ignore_index=True), notes


def _sites(positions: pd.DataFrame) -> np.ndarray:
    """A number for each position: that of the first one within SAME_SITE_KM."""
    points = unit_vectors(positions["latitude"].to_numpy(float), positions["longitude"].to_numpy(float))
    site = np.full(len(points), -1)
    while (site < 0).any():
        first = int(np.argmax(site < 0))
        site[(site < 0) & (distance_km(points, points[first]) <= SAME_SITE_KM)] = first
    return site


def _place(latitude: float, longitude: float) -> str:
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.2f}{north} {abs(longitude):.2f}{east}"


def _labels(name: str, rows: pd.DataFrame) -> pd.Series:
    """For the rows of one name: that name, and in brackets what tells its stations apart."""
    identity = ["station_id", "latitude", "longitude"]
    places = rows[identity].drop_duplicates(ignore_index=True)
    places["site"] = _sites(places)
    at_site = rows.merge(places, on=identity, how="left")
    if places["site"].nunique() > _MOST_SITES and at_site.groupby("date")["site"].nunique().max() == 1:
        places["site"] = 0
    # A table with no identifiers belongs to the station at its site.
    known = places["station_id"].where(places["station_id"] != "")
    places["id"] = known.fillna(known.groupby(places["site"]).transform("first")).fillna("")
    stations = places.drop_duplicates(["id", "site"])
    if len(stations) == 1:
        return pd.Series(name, rows.index)
    shared_id = set(stations["id"][stations["id"].duplicated()]) | {""}
    labels = []
    for own_id, site in zip(places["id"], places["site"], strict=True):
        place = _place(places["latitude"][site], places["longitude"][site])
        labels.append(f"{name} ({f'{own_id} {place}'.strip() if own_id in shared_id else own_id})")
    labelled = rows.merge(places.assign(label=labels), on=identity, how="left")
    return pd.Series(labelled["label"].to_numpy(), rows.index)


def one_name_each(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows with one name for each station and one station for each name; and notes.

    An archive spells a station in several ways, so its identifier goes first, at one site. Stations of one
    name are told apart by their identifiers, or else by their positions.
    """
    rows = rows.copy()
    for _, own in rows[rows["station_id"] != ""].groupby("station_id"):
        if own["station"].nunique() > 1:
            rows.loc[own.index, "station"] = own["station"].groupby(_sites(own)).transform("first")
    for column in ("station", "instrument"):
        rows[column] = rows.groupby(rows[column].str.casefold())[column].transform("first")
    notes = []
    for name, own in list(rows.groupby("station")):
        labels = _labels(str(name), own)
        if labels.nunique() > 1:
            rows.loc[own.index, "station"] = labels
            notes.append(
                f"{labels.nunique()} stations are called {name}, and are kept apart: "
                + ", ".join(labels.unique()[:5])
            )
    return rows, notes


def without_copies(rows: pd.DataFrame, column: str = "ozone_du") -> tuple[pd.DataFrame, list[str]]:
    """Each observation once; and notes on what may still be there twice."""
    rows = rows.drop_duplicates([*_MOMENT, "latitude", "longitude", column], ignore_index=True)
    notes = []
    repeated = rows[rows.duplicated(_MOMENT, keep=False)]
    # Two instruments of a type are told apart by their series.
    by_moment = repeated.groupby([*_MOMENT, "series"], dropna=False)
    clashing = repeated[
        (by_moment["file"].transform("nunique") > 1) & (by_moment[column].transform("nunique") > 1)
    ]
    for station, own in clashing.groupby("station"):
        files = " and ".join(own["file"].unique()[:2])
        notes.append(
            f"{files} give different columns for {station} on {own['date'].min():%Y-%m-%d}, and neither "
            "is marked as the later; both are used"
        )

    same = rows.assign(latitude=rows["latitude"].round(1), longitude=rows["longitude"].round(1))
    values = ["instrument", "latitude", "longitude", "date", column]
    same = same.drop_duplicates(["station", *values])
    same = same[same.duplicated(values, keep=False)]
    first_name = same.groupby(values)["station"].transform("first")
    for (first, second), own in same[same["station"] != first_name].groupby([first_name, "station"]):
        days = own["date"].nunique()
        if days >= max(_LEAST_COPIED_DAYS, rows["date"][rows["station"] == second].nunique() / 2):
            notes.append(
                f"{first} and {second} share a position, and columns on {days} days: one station twice?"
            )
    return rows, notes
