"""Two products on a common grid: level 2 matched overpass by overpass, and level 3 period by period.

Daily means would blend the east edge of one orbit with the west edge of the next and so hide a
scan bias. Each overpass of a cell by A is instead matched with B's overpass nearest in time.

Ozone's difference is 100 (A - B) / B. NO2's columns reach zero, so its difference is A - B, and its
percentages are of the mean of B.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from amfnet.data.gases import COLUMNS, NO2, O3, Gas
from amfnet.data.level2.products import Swath
from amfnet.data.level3.grid import Grid
from amfnet.errors import InputError
from amfnet.validation.gridding import mean_where_counted
from amfnet.validation.pair_statistics import LEAST_PAIRS_TO_CORRELATE

BIN_DEG = 5  # of latitude and of solar zenith angle
_MOST_HOURS = 31 * 24  # B's cell means are held for this long
_OVERPASS_GAP = np.timedelta64(20, "m")  # longer than crossing a cell, shorter than an orbit
_LEAST_VARIATION = 2e-5  # of the columns, for a correlation: less is the rounding of the sums
_COLUMN_EDGES = {O3: np.linspace(0, 1000, 1001), NO2: np.linspace(-5, 70, 1501)}  # in the gas's shown unit


def overpass_means(pixels: pd.DataFrame, grid: Grid, column: str = O3.total) -> pd.DataFrame:
    """Means of the pixels in each cell at each overpass, in order of time. The column's is ``column_du``."""
    cell, time = grid.cell(pixels["latitude"], pixels["longitude"]), pixels["time"].to_numpy()
    order = np.lexsort((time, cell))
    cell, time = cell[order], time[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(cell) != 0) | (np.diff(time) > _OVERPASS_GAP)])
    counts = np.diff(starts, append=cell.size)
    means = {
        name: np.add.reduceat(pixels[name].to_numpy(float)[order], starts) / counts
        for name in (column, "solar_zenith_angle", "ground_pixel")
        if name in pixels
    }
    means["column_du"] = means.pop(column) / COLUMNS[column].per_du
    # Ties go up in odd cells and down in even ones; rounding to even would draw a sawtooth across the scan.
    means["ground_pixel"] = np.rint(means["ground_pixel"] + 1e-6 * (cell[starts] % 2 - 0.5)).astype(int)
    return pd.DataFrame({"cell": cell[starts], "time": time[starts], **means}).sort_values("time")


class Histograms:
    """Counts of the matches in fine bins, from which any number of them can be plotted.

    Values are in the units of the figures. Those beyond the outermost bins count in them.
    """

    def __init__(self, gas: Gas) -> None:
        self.column_edges, self.difference_edges = _COLUMN_EDGES[gas], np.linspace(-100, 100, 20_001)
        self.columns = np.zeros((self.column_edges.size - 1,) * 2, np.int64)  #: (A, B)
        self.differences = np.zeros(self.difference_edges.size - 1, np.int64)

    def add(self, a: np.ndarray, b: np.ndarray, difference: np.ndarray) -> None:
        inner = self.column_edges[1:-1]
        np.add.at(self.columns, (np.digitize(a, inner), np.digitize(b, inner)), 1)
        np.add.at(self.differences, np.digitize(difference, self.difference_edges[1:-1]), 1)


@dataclass
class Comparison:
    """Running sums over the matches, weighted by the area of the cell."""

    grid: Grid
    hours: float | None  #: the most time between two overpasses; None where periods are matched
    column: str = O3.total  #: one of ``gases.COLUMNS``
    histograms: Histograms = field(init=False)
    _sums: dict[str, pd.DataFrame] = field(default_factory=dict)
    _cells: np.ndarray = field(init=False)  # count, A, B, difference

    def __post_init__(self) -> None:
        self.histograms, self._cells = Histograms(self.gas), np.zeros((4, self.grid.size))

    @property
    def gas(self) -> Gas:
        return COLUMNS[self.column]

    @property
    def shown_per_difference(self) -> float:
        """What turns a difference, in per cent or in DU, into the unit of the figures."""
        return self.gas.shown_per_du if self.gas.reaches_zero else 1.0

    def add(self, matches: pd.DataFrame) -> None:
        """``matches`` has cell, time, latitude, a_du and b_du, and may have A's geometry."""
        a, b, shown = matches["a_du"], matches["b_du"], self.gas.shown_per_du
        difference = a - b if self.gas.reaches_zero else 100 * (a / b - 1)
        self.histograms.add(a * shown, b * shown, difference * self.shown_per_difference)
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
        varies = variances > (_LEAST_VARIATION**2 * mean["aa"]) * (_LEAST_VARIATION**2 * mean["bb"])
        variances = variances.where(varies & (sums["matches"] >= LEAST_PAIRS_TO_CORRELATE))
        spread = np.sqrt((mean["dd"] - mean["d"] ** 2).clip(lower=0)).where(sums["matches"] > 1)
        table = {"matches": sums["matches"].astype(int), "a_du": mean["a"], "b_du": mean["b"]}
        to_percent = 1.0
        if self.gas.reaches_zero:
            table |= {"mean_difference_du": mean["d"], "std_difference_du": spread}
            to_percent = 100 / mean["b"].where(mean["b"] > 0)
        table |= {
            "mean_percent": mean["d"] * to_percent,
            "std_percent": spread * to_percent,
            "correlation": (mean["ab"] - mean["a"] * mean["b"]) / np.sqrt(variances),
        }
        return pd.DataFrame(table).rename_axis(name).reset_index()

    def overall(self) -> dict[str, float]:
        return self.by("all").drop(columns="all").to_dict("records")[0]

    def headline(self) -> str:
        overall = self.overall()
        mean, spread = f"{overall['mean_percent']:+z.2f} %", f"{overall['std_percent']:.2f} %"
        if self.gas.reaches_zero:
            share = f" ({mean} of B)" if overall["b_du"] > 0 else ""
            mean = f"{overall['mean_difference_du'] * self.gas.per_du:+z.2e} {self.gas.unit}{share}"
            spread = f"{overall['std_difference_du'] * self.gas.per_du:.2e}"
        spread = f" with a standard deviation of {spread}" if overall["matches"] > 1 else ""
        matched = "cell means" if self.hours is None else "cell overpasses"
        return f"A - B = {mean}{spread}, over {overall['matches']:,} matched {matched}"

    def counts(self) -> np.ndarray:
        """The matches in each cell: (latitude, longitude)."""
        return self._cells[0].astype(np.int32).reshape(self.grid.shape)

    def maps(self) -> np.ndarray:
        """Each cell's mean A, mean B (DU) and mean difference: (3, latitude, longitude)."""
        return mean_where_counted(self._cells[1:], self._cells[0]).reshape(3, *self.grid.shape)


def with_latitude(matches: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    return matches.assign(latitude=grid.latitude_deg[matches["cell"] // grid.shape[1]])


def compare(
    a: Iterable[Swath],
    b: Iterable[Swath],
    grid: Grid,
    hours: float = 12.0,
    observer: Callable[[Swath, pd.DataFrame], None] | None = None,
    column: str = O3.total,
) -> Comparison:
    """Match swaths that come in order of time; ``observer`` sees each swath of A with its matches.

    Of B, only the cell means within ``hours`` of A's current file are held.
    """
    if not 0 <= hours <= _MOST_HOURS:
        raise InputError(f"hours {hours:g}: must be from 0 to {_MOST_HOURS}")
    window = pd.Timedelta(hours=hours)
    comparison = Comparison(grid, hours, column)
    unread, b_start = iter(b), None
    held: list[pd.DataFrame] = []
    a_times, b_times, overlap = [], [], False
    for swath in a:
        cells = overpass_means(swath.pixels, grid, column).rename(columns={"column_du": "a_du"})
        a_times += _ends(cells)
        earliest, latest = swath.start - window, a_times[-1] + window
        held = [earlier for earlier in held if _ends(earlier)[1] >= earliest]
        while (b_start is None or b_start <= latest) and (other := next(unread, None)):
            b_start, means = other.start, overpass_means(other.pixels, grid, column)
            b_times += _ends(means)
            if b_times[-1] >= earliest:
                held.append(means[["cell", "time"]].assign(b_du=means["column_du"]))
        matches = cells.iloc[:0].assign(b_du=np.nan)
        if near := [means for means in held if _ends(means)[0] <= latest]:
            overlap = True
            reference = pd.concat(near).sort_values("time")
            matches = pd.merge_asof(
                cells, reference, on="time", by="cell", direction="nearest", tolerance=window
            )
            matches = matches.dropna(subset="b_du")
        matches = with_latitude(matches, grid)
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
