"""Which collocations train the network, and which test it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from amfnet.errors import InputError
from amfnet.onestep.virtual import VIRTUAL
from amfnet.physics.sphere import distance_km, unit_vectors
from amfnet.validation.pair_statistics import (
    LEAST_PAIRS_TO_RANK,
    SIGMA_PER_MAD,
    difference_percent,
    rank_stations,
)

LEAST_PAIRS, LEAST_STATIONS = 30, 2  #: to train on
BIN_DU, BIN_DEG = 10.0, 10.0
_TEST_SHARE = 0.2
_BAND_DEG = 30.0
_OUTLIER_PERCENT, _OUTLIER_SIGMAS = 15.0, 6.0


def held_out_stations(pairs: pd.DataFrame, named: Sequence[str]) -> list[str]:
    """Those named, or else a fifth of the real and of the virtual stations, spread evenly in latitude.

    The choice ignores how well a station agrees with the satellite, which would flatter the test.
    """
    if named:
        known = {name.casefold(): name for name in pairs["station"].unique()}
        if missing := [name for name in named if name.casefold() not in known]:
            examples = ", ".join(list(known.values())[:5])
            raise InputError(
                f"--test-station {missing[0]}: has no collocation; those that have include {examples}"
            )
        return sorted({known[name.casefold()] for name in named})
    chosen: list[str] = []
    for _, members in pairs.groupby(pairs["instrument"] == VIRTUAL):
        stations = members.groupby("station")["station_latitude"].agg(["median", "size"])
        count = max(1, round(_TEST_SHARE * len(stations)))
        busy = stations[stations["size"] >= stations["size"].median() / 2].sort_values(
            "median", kind="stable"
        )
        chosen += list(busy.index[((np.arange(count) + 0.5) * len(busy) / count).astype(int)])
    return chosen


def near_stations(pairs: pd.DataFrame, stations: Sequence[str], radius_km: float) -> np.ndarray:
    """Which pairs have a pixel that one of these stations could be paired with too."""
    sites = pairs.loc[pairs["station"].isin(stations), ["station_latitude", "station_longitude"]]
    targets = unit_vectors(*sites.drop_duplicates().to_numpy().T)
    points = unit_vectors(pairs["latitude"].to_numpy(), pairs["longitude"].to_numpy())
    return distance_km(points, targets[KDTree(targets).query(points)[1]]) <= radius_km


def outliers(pairs: pd.DataFrame) -> pd.Series:
    """Pairs so far from ``satellite_du`` that the ground value or the spectrum must be wrong."""
    difference = difference_percent(pairs)
    own = difference.groupby(pairs["station"])
    # A station's steady offset is a matter for the ranking.
    usual = own.transform("median").where(own.transform("size") >= LEAST_PAIRS_TO_RANK, difference.median())
    away = (difference - usual).abs()
    return away > max(_OUTLIER_PERCENT, _OUTLIER_SIGMAS * SIGMA_PER_MAD * away.median())


def ranked(pairs: pd.DataFrame, keep: float) -> pd.DataFrame:
    """``rank_stations``, with ``kept`` for the most consistent share of each 30-degree band.

    One ranking for the globe would drop the poles, where the retrieval is at fault and not the stations.
    Virtual stations, and those with too few pairs to judge, are kept.
    """
    table = rank_stations(pairs)
    judged = table[(table["pairs"] >= LEAST_PAIRS_TO_RANK) & (table["instrument"] != VIRTUAL)]
    ranks = judged.groupby(np.minimum(judged["latitude"], 89) // _BAND_DEG)["rank"]
    dropped = judged.index[ranks.rank() > np.ceil(keep * ranks.transform("size") - 1e-9)]
    return table.assign(kept=~table.index.isin(dropped))


def over_cap(pairs: pd.DataFrame, cap: int, seed: int) -> pd.Series:
    """A random choice of the pairs beyond ``cap`` in each bin of column and latitude."""
    mixed = pairs.sample(frac=1, random_state=np.random.default_rng(seed))
    bins = [mixed["ground_du"] // BIN_DU, np.minimum(mixed["station_latitude"], 89) // BIN_DEG]
    return (mixed.groupby(bins).cumcount() >= cap).reindex(pairs.index)


def check_enough(pairs: pd.DataFrame) -> None:
    """Raise InputError, saying where the pairs went, if too few have the ``role`` of training."""
    training = pairs[pairs["role"] == "training"]
    stations = training["station"].nunique()
    if len(training) < LEAST_PAIRS or stations < LEAST_STATIONS:
        roles = ", ".join(f"{count} {role}" for role, count in pairs["role"].value_counts().items())
        raise InputError(
            f"too few collocations: training needs {LEAST_PAIRS} at {LEAST_STATIONS} stations, besides a "
            f"test station, and has {len(training)} at {stations} (of {len(pairs)}: {roles}); "
            "add level-1 files, stations or --gridded"
        )
