"""Virtual stations: fixed places whose daily ozone is taken from a gridded product."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.ground.stations import OZONE_RANGE_DU
from amfnet.data.level1.pairing import expand
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import decode_time
from amfnet.data.text.units import OZONE_COLUMN, parse_unit
from amfnet.errors import InputError
from amfnet.physics.sphere import wrap_longitude

VIRTUAL = "Virtual"  #: their instrument type
_OZONE, _AXES = "ozone_total_column", ("time", "latitude", "longitude")
_SITES_ON_EQUATOR = 28  # gives 42 poleward of 60 degrees; the paper has 45
_LEAST_COMMON_DAYS = 10


def virtual_sites(poleward_of_deg: float) -> pd.DataFrame:
    """Rings every 10 degrees of latitude, with a site about every 1400 km along them."""
    sites = [
        (f"Virtual {abs(latitude)}{'NS'[latitude < 0]} {longitude:.0f}E", latitude, longitude)
        for latitude in range(-85, 90, 10)
        if abs(latitude) >= poleward_of_deg
        for longitude in np.linspace(0, 360, round(_SITES_ON_EQUATOR * np.cos(np.radians(latitude))), False)
    ]
    table = pd.DataFrame(sites, columns=["station", "latitude", "longitude"]).astype({"latitude": float})
    return table.assign(longitude=wrap_longitude(table["longitude"].round()))


def read_gridded(
    sources: list[Path], poleward_of_deg: float, ground: pd.DataFrame, on_skip: Callable[[str], None]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Observations at the virtual stations, and each real one's ``latitude`` and ground / grid ``ratio``."""
    virtual = virtual_sites(poleward_of_deg).assign(instrument=VIRTUAL)
    real = ground.groupby("station", as_index=False)[["latitude", "longitude"]].first().assign(instrument="")
    tables, causes = [], []
    for path in expand(sources):
        try:
            tables.append(_sampled(path, pd.concat([virtual, real], ignore_index=True)))
        except InputError as error:
            causes.append(str(error))
    if not tables:
        raise InputError(causes[0])
    for cause in causes:
        on_skip(cause)
    table = pd.concat(tables, ignore_index=True).drop_duplicates(["station", "instrument", "date"])
    is_virtual = table["instrument"] == VIRTUAL
    if not is_virtual.any():
        raise InputError(
            f"{sources[0]}: has no ozone at any virtual station poleward of {poleward_of_deg:g} degrees"
        )
    common = ground.merge(table[~is_virtual], on=["station", "date"], suffixes=("", "_grid"))
    ratios = (
        common.assign(ratio=common["ozone_du"] / common["ozone_du_grid"])
        .groupby("station")
        .agg(latitude=("latitude", "first"), ratio=("ratio", "median"), days=("date", "nunique"))
    )
    observations = table[is_virtual].assign(time=pd.NaT, obs_code="", doubtful_position=False)
    return observations, ratios[ratios["days"] >= _LEAST_COMMON_DAYS]


def ground_scale(ratios: pd.DataFrame, latitude_deg: pd.Series) -> np.ndarray:
    """The factor that puts the grid on the stations' scale: medians of 30-degree bands, joined by lines."""
    bands = ratios.groupby(ratios["latitude"] // 30)[["latitude", "ratio"]].median()
    return np.interp(latitude_deg, bands["latitude"], bands["ratio"])


def _sampled(path: Path, sites: pd.DataFrame) -> pd.DataFrame:
    """Each site's cell on each day. One day's grid is held at a time."""
    with closing(Source(path)) as source, source.closed_on_error():
        ozone = source.variable(_OZONE, _AXES)
        time, latitude, longitude = (source.whole(name, (name,)) for name in _AXES)
        days = decode_time(time, source.attributes("time").get("units"), path).astype("datetime64[D]")
        spans = np.diff(np.sort(days)) / np.timedelta64(28, "D") >= 1
        if "time_bounds" in source:
            bounds = decode_time(source.whole("time_bounds"), source.attributes("time")["units"], path)
            spans = np.diff(bounds) > np.timedelta64(1, "D")
        if spans.size and spans.all():
            raise InputError(f"{path}: holds means over more than a day; virtual stations need daily grids")
        units = str(ozone.attrs.get("units", "DU")).strip()
        if (unit := parse_unit(units, OZONE_COLUMN)) is None:
            raise InputError(f"{path}: {_OZONE} has unknown units {units!r}")
        row, on_rows = _nearest(latitude, sites["latitude"].to_numpy())
        column, on_columns = _nearest(longitude, sites["longitude"].to_numpy())
        values = np.array([ozone[index].values[row, column] for index in range(days.size)]) * unit.factor
    table = xr.DataArray(
        values.reshape(days.size, len(sites)), {"date": days.astype("datetime64[ns]"), "site": sites.index}
    )
    cells = table[~np.isnat(days), on_rows & on_columns].to_dataframe("ozone_du").reset_index()
    return cells[cells["ozone_du"].between(*OZONE_RANGE_DU)].join(sites, on="site").drop(columns="site")


def _nearest(centres_deg: np.ndarray, wanted_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of each wanted angle's cell, and whether the grid reaches it."""
    apart = np.nan_to_num(np.abs(wrap_longitude(wanted_deg[:, None] - centres_deg)), nan=360)
    width = np.abs(wrap_longitude(np.diff(centres_deg))).max(initial=0)
    return apart.argmin(axis=1), apart.min(axis=1) <= width / 2 + 1e-4
