"""Comparisons in which one product, or both, is level 3.

The product with the longer periods leads. The other is averaged over each of those periods, and both are
brought to the common grid. A match is a cell in a period.
"""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np
import pandas as pd

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.grid import Grid, GriddedMean
from amfnet.data.level3.reading import Level3Files
from amfnet.errors import InputError
from amfnet.validation.comparison import Comparison, with_latitude
from amfnet.validation.gridding import daily_means, joined, regridded

Product = ProductFiles | Level3Files


def compare_means(
    a: Product, b: Product, grid: Grid, column: str, on_warning: Callable[[str], None]
) -> Comparison:
    a_leads = _longest_days(a) >= _longest_days(b)
    leader, follower = (a, b) if a_leads else (b, a)
    assert isinstance(leader, Level3Files)
    comparison, overlap, unlike = Comparison(grid, None, column), False, []
    gas = comparison.gas
    for leading, following in _in_step(leader, follower, grid):
        overlap = True
        if leading.day_count.max() != following.day_count.max() and _days(following) < _days(leading):
            unlike.append(leading)
        a_du, b_du = (regridded(mean.value, grid).ravel() / gas.per_du for mean in (leading, following))
        if not a_leads:
            a_du, b_du = b_du, a_du
        cell = np.flatnonzero(np.minimum(a_du, b_du) >= gas.pixel_range_du[0])
        time = np.full(cell.size, leading.start, "datetime64[ns]")
        matches = pd.DataFrame({"cell": cell, "time": time, "a_du": a_du[cell], "b_du": b_du[cell]})
        comparison.add(with_latitude(matches, grid))
    leading_name, following_name = "AB" if a_leads else "BA"
    if not overlap:
        (first, _), (_, stop) = leader.periods[0], leader.periods[-1]
        raise InputError(
            f"nothing to compare: {leading_name} runs from {first} to {stop - 1}, "
            f"and {following_name} has no data that lie wholly within one of its periods"
        )
    if not comparison.groupings:
        raise InputError(
            f"nothing to compare: A and B never cover the same {grid.resolution_deg:g} degree cell"
        )
    if unlike:
        on_warning(
            f"{following_name} covers only part of {len(unlike)} period(s) of {leading_name}, first from "
            f"{unlike[0].start}, so the differences include the change of {gas.word} with time"
        )
    return comparison


def _days(mean: GriddedMean) -> int:
    return int((mean.stop - mean.start).astype(int))


def _longest_days(product: Product) -> int:
    if isinstance(product, ProductFiles):
        return 0
    return max(int((stop - start).astype(int)) for start, stop in product.periods)


def _in_step(leader: Level3Files, follower: Product, grid: Grid) -> Iterator[tuple[GriddedMean, GriddedMean]]:
    """Each of the leader's periods that holds some of the follower's, with the mean of those."""
    starts, stops = np.array(leader.periods).T

    def period_holding(mean: GriddedMean) -> int | None:
        index = int(np.searchsorted(starts, mean.start, side="right")) - 1
        return index if index >= 0 and mean.stop <= stops[index] else None

    if isinstance(follower, Level3Files):
        means = iter(follower)
    else:  # Gridded as the leader was. Files that do not say were made by pixel centres.
        weighting = leader.provenance.settings.get("weighting", "centre")
        means = daily_means(follower, grid, follower.variable, weighting)
    unread = enumerate(leader)
    for wanted, members in groupby(means, period_holding):
        if wanted is not None:
            yield next(mean for index, mean in unread if index == wanted), joined(members)
