"""Statistics of satellite-ground pairs: tables with ``ground_du`` and ``satellite_du``.

Pairs are not independent: those of a station share its calibration, and those of a month its
weather. Each standard error is therefore the largest of the ordinary one and those clustered by
station and by month (Liang and Zeger 1986), where there are enough clusters to tell.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LEAST_CLUSTERS = 5  # with fewer, a clustered error is mostly noise
LEAST_PAIRS_TO_RANK = 10  # a standard deviation is then good to a quarter
LEAST_PAIRS_TO_CORRELATE = 10  # three unrelated pairs give |r| above 0.9 more than one time in four
LEAST_PAIRS_IN_MONTH = 2  # so that a monthly mean has an error
LEAST_DRIFT_DAYS = 150  # a shorter record shows weather, not drift
DAYS_PER_YEAR = 365.25
DAYS_PER_DECADE = 10 * DAYS_PER_YEAR
#: The standard deviation of a normal distribution, over its median absolute deviation.
SIGMA_PER_MAD = 1.4826
_DAYS_FOR_SEASONS = 700  # about two cycles, which tell an annual wave from a drift
_LEAST_FIT_PAIRS = 10  # beyond the number of parameters
_WORST_CONDITION = 1e6  # of the scaled design: beyond it two terms cannot be told apart

# column of the pairs -> (width of a bin, the end of its range, which belongs to the last bin)
BINS = {
    "latitude": (10.0, 90.0),
    "solar_zenith_angle": (5.0, np.inf),
    "ground_du": (25.0, np.inf),
    "cloud_fraction": (0.1, 1.0),
    "cloud_pressure": (100.0, np.inf),
    "ground_pixel": (1.0, np.inf),
}
_MOST_SCAN_BINS = 32


def difference_percent(pairs: pd.DataFrame) -> pd.Series:
    """100 (satellite - ground) / ground."""
    return 100 * (pairs["satellite_du"].astype(float) - pairs["ground_du"]) / pairs["ground_du"]


def months(pairs: pd.DataFrame) -> pd.Series:
    """The first day of each pair's month."""
    return pairs["date"].dt.to_period("M").dt.start_time.rename("month")


def describe(pairs: pd.DataFrame) -> dict[str, float]:
    """Count, mean with its standard error, spread, and the correlation of the two columns."""
    difference = difference_percent(pairs)
    ground, satellite = pairs["ground_du"], pairs["satellite_du"].astype(float)
    varies = len(pairs) >= LEAST_PAIRS_TO_CORRELATE and ground.nunique() > 1 and satellite.nunique() > 1
    residual = (difference - difference.mean()).to_numpy()
    return {
        "pairs": len(pairs),
        "stations": pairs["station"].nunique(),
        "mean_percent": difference.mean(),
        "standard_error_percent": _standard_errors(pairs, np.ones((len(pairs), 1)), residual, 1)[0],
        "std_percent": difference.std(),
        "median_percent": difference.median(),
        "correlation": ground.corr(satellite) if varies else np.nan,
    }


def grouped(pairs: pd.DataFrame, *keys: pd.Series) -> pd.DataFrame:
    """Count, mean and spread of the differences for each combination of keys that occurs."""
    groups = difference_percent(pairs).groupby(list(keys))
    return groups.agg(pairs="size", mean_percent="mean", std_percent="std").reset_index()


def bin_centres(pairs: pd.DataFrame, name: str, width: float | None = None) -> pd.Series:
    """The centre of each pair's bin of one of BINS, or of another width. Latitude is the station's."""
    values = pairs["station_latitude" if name == "latitude" else name].astype(float)
    width, end = width or BINS[name][0], BINS[name][1]
    shift = 0.0
    if name == "ground_pixel":
        width, shift = np.ceil((np.ptp(values.to_numpy()) + 1) / _MOST_SCAN_BINS), 0.5
    index = np.floor(np.minimum(values, end - width / 2) / width + 1e-6)
    return ((index + 0.5) * width - shift).round(12).rename(name)


@dataclass(frozen=True)
class Slope:
    """Percent difference per unit; NaN where the pairs cannot give it."""

    value: float = np.nan
    standard_error: float = np.nan


def slopes(pairs: pd.DataFrame) -> dict[str, Slope]:
    """Dependence on time (per decade), solar zenith angle (per degree) and scan position (per pixel).

    They are fitted together, so that none stands in for another, with an offset for each station,
    so that stations joining or leaving make no drift. From two years on, an annual cycle in each
    hemisphere is fitted too; it takes up seasonal errors, such as a Dobson's dependence on temperature.
    """
    days = (pairs["date"] - pd.Timestamp("2000-01-01")).dt.days
    span_days = days.max() - days.min()
    terms = pairs.reindex(columns=["solar_zenith_angle", "ground_pixel"]).astype(float)
    terms.insert(0, "decade", days / DAYS_PER_DECADE if span_days >= LEAST_DRIFT_DAYS else np.nan)
    result = dict.fromkeys(terms, Slope())
    if span_days >= _DAYS_FOR_SEASONS:
        north = pairs["station_latitude"] >= 0
        for side, members in (("north", north), ("south", ~north)):
            for wave in (np.sin, np.cos):
                terms[f"{side} {wave.__name__}"] = wave(2 * np.pi * days / DAYS_PER_YEAR) * members
    mostly_known = terms.notna().mean() > 0.5
    terms = terms.loc[:, mostly_known].assign(difference=difference_percent(pairs)).dropna()
    pairs = pairs.loc[terms.index]
    # Taking out each station's mean is the same as fitting its offset.
    terms -= terms.groupby(pairs["station"]).transform("mean")
    difference = terms.pop("difference").to_numpy()
    terms = terms.loc[:, terms.std() > 1e-9]
    parameters = terms.shape[1] + pairs["station"].nunique()
    if terms.empty or len(pairs) < parameters + _LEAST_FIT_PAIRS:
        return result
    scale = terms.std().to_numpy()
    design = terms.to_numpy() / scale
    if np.linalg.cond(design) > _WORST_CONDITION:
        return result
    fitted = np.linalg.lstsq(design, difference)[0]
    errors = _standard_errors(pairs, design, difference - design @ fitted, parameters)
    found = dict(zip(terms, map(Slope, fitted / scale, errors / scale), strict=True))
    return {name: found.get(name, Slope()) for name in result}


def rank_stations(pairs: pd.DataFrame) -> pd.DataFrame:
    """One row for each station and instrument type, the most consistent first.

    ``consistency_percent`` = sqrt(std^2 + (mean - median of all stations' means)^2), the median being
    taken for each instrument type; lower is better, and a bias of the satellite itself does not count.
    Stations with fewer than LEAST_PAIRS_TO_RANK pairs come last.
    """
    table = (
        pairs.assign(difference=difference_percent(pairs))
        .groupby(["station", "instrument"])
        .agg(
            latitude=("station_latitude", "median"),
            longitude=("station_longitude", "first"),
            pairs=("difference", "size"),
            mean_percent=("difference", "mean"),
            std_percent=("difference", "std"),
        )
        .reset_index()
    )
    typical = table.groupby("instrument")["mean_percent"].transform("median")
    table["consistency_percent"] = np.hypot(table["std_percent"], table["mean_percent"] - typical)
    order = np.lexsort((table["consistency_percent"], table["pairs"] < LEAST_PAIRS_TO_RANK))
    table = table.iloc[order].reset_index(drop=True)
    table.insert(0, "rank", table.index + 1)
    return table


def _standard_errors(
    pairs: pd.DataFrame, design: np.ndarray, residual: np.ndarray, parameters: int
) -> np.ndarray:
    """Of least-squares coefficients, for a design X (pair, term) and residuals r (pair,).

        ordinary:   V = (X'X)^-1 r'r / (n - parameters)
        clustered:  V = G / (G - 1) sum_g u_g u_g',  with u_g = (X'X)^-1 X_g' r_g for each of G clusters

    Each term takes the largest of its variances (Liang and Zeger 1986).
    """
    if len(residual) <= parameters:
        return np.full(design.shape[1], np.nan)
    inverse = np.linalg.inv(design.T @ design)
    variances = [np.diag(inverse) * (residual @ residual) / (len(residual) - parameters)]
    influence = pd.DataFrame((design * residual[:, None]) @ inverse, index=pairs.index)
    for clusters in (pairs["station"], months(pairs)):
        sums = influence.groupby(clusters).sum().to_numpy()
        if len(sums) >= LEAST_CLUSTERS:
            variances.append((sums**2).sum(axis=0) * len(sums) / (len(sums) - 1))
    return np.sqrt(np.max(variances, axis=0))
