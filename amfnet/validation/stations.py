"""Validation against ground stations: from files to pairs, and from pairs to the tables of the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from amfnet.data.gases import NO2, O3, Gas
from amfnet.data.ground.stations import Ground, is_zenith_sky, of_types
from amfnet.data.level2.products import ProductFiles
from amfnet.errors import InputError
from amfnet.validation import pair_statistics as statistics
from amfnet.validation.collocation import Collocator, Criteria

# The columns of pairs.csv, which its readers rely on: add to the end only.
PAIR_COLUMNS = (
    "station", "instrument", "date", "station_latitude", "station_longitude", "ground_du", "ground_count",
    "satellite_du", "difference_percent", "distance_km", "time", "latitude", "longitude",
    "solar_zenith_angle", "viewing_zenith_angle", "cloud_fraction", "cloud_pressure", "qa_value",
    "file", "scanline", "ground_pixel",
)  # fmt: skip
#: NO2 changes within a city and within the hour, so its pairs must be far closer than ozone's.
DEFAULT_CRITERIA = {O3: Criteria(), NO2: Criteria(radius_km=20.0, hours=0.5)}
_COLUMN_BIN_DU = {O3: 25.0, NO2: 2e15 / NO2.per_du}


def select_observations(
    ground: Ground, types: Sequence[str], criteria: Criteria
) -> tuple[pd.DataFrame, list[str]]:
    """The observations of the wanted types, and warnings about criteria that cannot apply to them."""
    observations = ground.observations[of_types(ground.observations, types)]
    if observations.empty:
        codes = ", ".join(sorted(ground.observations["obs_code"].unique()))
        raise InputError(
            f"no pairs: no ground observation is of type {', '.join(types)}; the files hold {codes}: "
            "choose with --obs-types"
        )
    warnings = []
    untimed = observations["time"].isna()
    if criteria.hours is not None and untimed.any():
        warnings.append(f"observations with no time, matched by local day and not --hours: {untimed.sum()}")
    if criteria.sunward:
        zenith = is_zenith_sky(observations)
        if not zenith.any():
            warnings.append("--sunward has no effect without zenith-sky observations; see --obs-types")
        elif (zenith & untimed).any():
            warnings.append(
                f"zenith-sky observations with no time, not moved sunward: {(zenith & untimed).sum()}"
            )
    return observations, warnings


def find_pairs(
    files: ProductFiles, observations: pd.DataFrame, criteria: Criteria, gas: Gas = O3
) -> pd.DataFrame:
    """Pairs with PAIR_COLUMNS; those that the product lacks are NaN."""
    collocator = Collocator(observations, criteria, gas)
    for swath in files:
        name = pd.Categorical.from_codes(np.zeros(len(swath.pixels), np.int8), [swath.path.name])
        collocator.add(swath.pixels.assign(file=name))
    pairs = collocator.pairs()
    pairs["satellite_du"] = pairs[gas.total] / gas.per_du
    pairs["difference_percent"] = statistics.difference_percent(pairs)
    return pairs.reindex(columns=PAIR_COLUMNS)


@dataclass(frozen=True)
class Analysis:
    """The standard tables, each with the instrument types apart."""

    pairs: pd.DataFrame
    gas: Gas = O3

    @cached_property
    def instruments(self) -> dict[str, pd.DataFrame]:
        """Pairs by instrument type: Brewer, Dobson, then the others, most pairs first."""
        groups = {str(name): pairs for name, pairs in self.pairs.groupby("instrument")}
        order = sorted(groups, key=lambda name: (name != "Brewer", name != "Dobson", -len(groups[name])))
        return {name: groups[name] for name in order}

    @cached_property
    def hemisphere(self) -> pd.Series:
        return (self.pairs["station_latitude"] >= 0).map({True: "north", False: "south"}).rename("hemisphere")

    @cached_property
    def overall(self) -> dict[str, float]:
        return self._described(self.pairs)

    @cached_property
    def by_instrument(self) -> dict[str, dict[str, float]]:
        return {name: self._described(pairs) for name, pairs in self.instruments.items()}

    @cached_property
    def slopes(self) -> dict[str, dict[str, statistics.Slope]]:
        return {name: statistics.slopes(pairs) for name, pairs in self.instruments.items()}

    @cached_property
    def drifts(self) -> dict[tuple[str, str], statistics.Slope]:
        """Percent per decade, by instrument type and hemisphere."""
        return {
            (name, str(side)): statistics.slopes(members)["decade"]
            for name, pairs in self.instruments.items()
            for side, members in pairs.groupby(self.hemisphere)
        }

    @cached_property
    def binned(self) -> dict[str, pd.DataFrame]:
        """Tables against each quantity that the product has."""
        widths = {"ground_du": _COLUMN_BIN_DU[self.gas]}
        return {
            name: self._grouped(statistics.bin_centres(self.pairs, name, widths.get(name)))
            for name in statistics.BINS
            if self.pairs[name].notna().any()
        }

    @cached_property
    def monthly(self) -> pd.DataFrame:
        table = self._grouped(self.hemisphere, statistics.months(self.pairs))
        return table[table["pairs"] >= statistics.LEAST_PAIRS_IN_MONTH]

    @cached_property
    def latitude_month(self) -> pd.DataFrame:
        """By latitude band and calendar month, all years together."""
        month = self.pairs["date"].dt.month.rename("month")
        return self._grouped(statistics.bin_centres(self.pairs, "latitude"), month)

    @cached_property
    def stations(self) -> pd.DataFrame:
        return statistics.rank_stations(self.pairs)

    def _described(self, pairs: pd.DataFrame) -> dict[str, float]:
        """A clean station's small columns inflate percentages of NO2, so it has plain differences too."""
        difference = pairs["satellite_du"] - pairs["ground_du"]
        plain = {f"{name}_difference_du": float(difference.agg(name)) for name in ("mean", "std", "median")}
        return statistics.describe(pairs) | (plain if self.gas.reaches_zero else {})

    def _grouped(self, *keys: pd.Series) -> pd.DataFrame:
        return statistics.grouped(self.pairs, self.pairs["instrument"], *keys)
