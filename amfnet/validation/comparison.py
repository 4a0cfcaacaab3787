"""Two products on a common grid: level 2 matched overpass by overpass, and level 3 period by period.

Daily means would blend the east edge of one orbit with the west edge of the next and so hide a
scan bias. Each overpass of a cell by A is instead matched with B's overpass nearest in time.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from amfnet.data.level2.products import Swath
from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError
from amfnet.validation.gridding import mean_where_counted
from amfnet.validation.pair_statistics import LEAST_PAIRS_TO_CORRELATE

BIN_DEG = 5  # of latitude and of solar zenith angle
_MOST_HOURS = 31 * 24  # B's cell means are held for this long
_OVERPASS_GAP = np.timedelta64(20, "m")  # longer than crossing a cell, shorter than an orbit


def overpass_means(pixels: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Means of the pixels in each cell at each overpass, in order of time."""
    cell, time = grid.cell(pixels["latitude"], pixels["longitude"]), pixels["time"].to_numpy()
    order = np.lexsort((time, cell))
    cell, time = cell[order], time[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(cell) != 0) | (np.diff(time) > _OVERPASS_GAP)])
    counts = np.diff(starts, append=cell.size)
    means = {
        name: np.add.reduceat(pixels[name].to_numpy(float)[order], starts) / counts
        for name in ("ozone_total_column", "solar_zenith_angle", "ground_pixel")
        if name in pixels
    }
    # Ties go up in odd cells and down in even ones; rounding to even would draw a sawtooth across the scan.
    means["ground_pixel"] = np.rint(means["ground_pixel"] + 1e-6 * (cell[starts] % 2 - 0.5)).astype(int)
    return pd.DataFrame({"cell": cell[starts], "time": time[starts], **means}).sort_values("time")


class Histograms:
    """Counts of the matches in fine bins, from which any number of them can be plotted.

    Values beyond the outermost bins count in those.
    """

    COLUMN_EDGES_DU = np.linspace(0, 1000, 1001)
    DIFFERENCE_EDGES_PERCENT = np.linspace(-100, 100, 20_001)

    def __init__(self) -> None:
        self.columns = np.zeros((self.COLUMN_EDGES_DU.size - 1,) * 2, np.int64)  #: (A, B)
        self.differences = np.zeros(self.DIFFERENCE_EDGES_PERCENT.size - 1, np.int64)

    def add(self, a_du: np.ndarray, b_du: np.ndarray, difference_percent: np.ndarray) -> None:
        inner_du, inner_percent = self.COLUMN_EDGES_DU[1:-1], self.DIFFERENCE_EDGES_PERCENT[1:-1]
        np.add.at(self.columns, (np.digitize(a_du, inner_du), np.digitize(b_du, inner_du)), 1)
        np.add.at(self.differences, np.digitize(difference_percent, inner_percent), 1)


@dataclass
class Comparison:
    """Running sums over the matches, weighted by the area of the cell."""

    grid: Grid
    hours: float | None  #: the most time between two overpasses; None where periods are matched
    histograms: Histograms = field(default_factory=Histograms)
    _sums: dict[str, pd.DataFrame] = field(default_factory=dict)
    _cells: np.ndarray = field(init=False)  # count, A, B, difference

    def __post_init__(self) -> None:
        self._cells = np.zeros((4, self.grid.size))

    def add(self, matches: pd.DataFrame) -> None:
        a, b, difference = (matches[name] for name in ("a_du", "b_du", "difference_percent"))
        self.histograms.add(a.to_numpy(), b.to_numpy(), difference.to_numpy())
        for total, values in zip(self._cells, (1, a, b, difference), strict=True):
            np.add.at(total, matches["cell"].to_numpy(), np.asarray(values))
        moments = {"weight": 1.0, "a": a, "b": b, "aa": a * a, "ab": a * b, "bb": b * b}
        moments |= {"d": difference, "dd": difference**2}
        terms = pd.DataFrame(moments).mul(np.cos(np.radians(matches["latitude"])), axis=0).assign(matches=1)
        keys = {
            "all": np.zeros(len(matches)),
            "latitude": (matches["latitude"] // BIN_DEG + 0.5) * BIN_DEG,
            "date": matches["time"].dt.floor("D"),
        }
        if "ground_pixel" in matches:
            keys["ground_pixel"] = matches["ground_pixel"]
        if "solar_zenith_angle" in matches:
            keys["solar_zenith_angle"] = (matches["solar_zenith_angle"] // BIN_DEG + 0.5) * BIN_DEG
        for name, key in keys.items():
            sums = terms.groupby(key).sum()
            if len(sums):
                self._sums[name] = sums.add(self._sums[name], fill_value=0) if name in self._sums else sums

    @property
    def groupings(self) -> list[str]:
        return [name for name in self._sums if name != "all"]

    def by(self, name: str) -> pd.DataFrame:
        """Statistics for each value of one of ``groupings``; angles are the centres of bins."""
        sums = self._sums[name].sort_index()
        mean = sums.div(sums["weight"], axis=0)
        variances = (mean["aa"] - mean["a"] ** 2) * (mean["bb"] - mean["b"] ** 2)
        variances = variances.where((variances > 1e-9) & (sums["matches"] >= LEAST_PAIRS_TO_CORRELATE))
        table = {
            "matches": sums["matches"].astype(int),
            "a_du": mean["a"],
            "b_du": mean["b"],
            "mean_percent": mean["d"],
            "std_percent": np.sqrt((mean["dd"] - mean["d"] ** 2).clip(lower=0)).where(sums["matches"] > 1),
            "correlation": (mean["ab"] - mean["a"] * mean["b"]) / np.sqrt(variances),
        }
        return pd.DataFrame(table).rename_axis(name).reset_index()

    def overall(self) -> dict[str, float]:
        return self.by("all").drop(columns="all").to_dict("records")[0]

    def headline(self) -> str:
        overall = self.overall()
        spread = (
            f" with a standard deviation of {overall['std_percent']:.2f} %" if overall["matches"] > 1 else ""
        )
        matched = "cell means" if self.hours is None else "cell overpasses"
        mean, count = overall["mean_percent"], overall["matches"]
        return f"A - B = {mean:+z.2f} %{spread}, over {count:,} matched {matched}"

    def counts(self) -> np.ndarray:
        """The matches in each cell: (latitude, longitude)."""
        return self._cells[0].astype(np.int32).reshape(self.grid.shape)

    def maps(self) -> np.ndarray:
        """Each cell's mean A, mean B and mean percent difference: (3, latitude, longitude)."""
        return mean_where_counted(self._cells[1:], self._cells[0]).reshape(3, *self.grid.shape)


def with_differences(matches: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Matches (cell, time, a_du, b_du) with their latitude and 100 (A - B) / B."""
    return matches.assign(
        latitude=grid.latitude_deg[matches["cell"] // grid.shape[1]],
        difference_percent=100 * (matches["a_du"] / matches["b_du"] - 1),
    )


def compare(
    a: Iterable[Swath],
    b: Iterable[Swath],
    grid: Grid,
    hours: float = 12.0,
    observer: Callable[[Swath, pd.DataFrame], None] | None = None,
) -> Comparison:
    """Match swaths that come in order of time; ``observer`` sees each swath of A with its matches.

    Of B, only the cell means within ``hours`` of A's current file are held.
    """
    if not 0 <= hours <= _MOST_HOURS:
        raise InputError(f"hours {hours:g}: must be from 0 to {_MOST_HOURS}")
    window = pd.Timedelta(hours=hours)
    comparison = Comparison(grid, hours)
    unread, b_start = iter(b), None
    held: list[pd.DataFrame] = []
    a_times, b_times, overlap = [], [], False
    for swath in a:
        cells = overpass_means(swath.pixels, grid).rename(columns={"ozone_total_column": "a_du"})
        a_times += _ends(cells)
        earliest, latest = swath.start - window, a_times[-1] + window
        held = [earlier for earlier in held if _ends(earlier)[1] >= earliest]
        while (b_start is None or b_start <= latest) and (other := next(unread, None)):
            b_start, means = other.start, overpass_means(other.pixels, grid)
            b_times += _ends(means)
            if b_times[-1] >= earliest:
                held.append(means[["cell", "time"]].assign(b_du=means["ozone_total_column"]))
        matches = cells.iloc[:0].assign(b_du=np.nan)
        if near := [means for means in held if _ends(means)[0] <= latest]:
            overlap = True
            reference = pd.concat(near).sort_values("time")
            matches = pd.merge_asof(
                cells, reference, on="time", by="cell", direction="nearest", tolerance=window
            )
            matches = matches.dropna(subset="b_du")
        matches = with_differences(matches, grid)
        comparison.add(matches)
        if observer:
            observer(swath, matches)
    if comparison.groupings:
        return comparison
    if overlap:
        raise InputError(
            f"nothing to compare: A and B never cover the same {grid.resolution_deg:g} degree cell "
            f"within {hours:g} hours; try a larger --resolution or --hours"
        )
    raise InputError(
        f"nothing to compare: A runs from {min(a_times):%Y-%m-%d %H:%M} to {max(a_times):%Y-%m-%d %H:%M}, "
        f"and B, which starts at {min(b_times):%Y-%m-%d %H:%M}, has nothing within {hours:g} hours of it"
    )


def _ends(cells: pd.DataFrame) -> list[pd.Timestamp]:
    return [cells["time"].iloc[0], cells["time"].iloc[-1]]
