"""Maps of level-2 and level-3 products, with titles that say what they show."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from amfnet.data.gases import MOLECULES, SHOWN_MOLECULES
from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.dataset import Quantity
from amfnet.data.level3.reading import Level3Files
from amfnet.errors import InputError
from amfnet.plot.maps import Limits, footprint_map, grid_map, label_of
from amfnet.validation.gridding import positions
from amfnet.validation.inputs import Products, level3_periods, open_products

_LEAST_MOLECULES = 1e6  # a smaller limit of a colour scale is in the colour bar's unit


def product_map(
    level2_or_3: Products,
    variable: str | None = None,
    *,
    min_qa: float = 0.5,
    view: str = "auto",
    limits: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw level 2 by its pixels' footprints, or level 3 by its cells.

    Of several swaths the later lies on top. Several periods of level 3 are drawn as their mean.

    Args:
        level2_or_3: A Dataset, a file, a folder or a pattern; or a list of these.
        variable: Any variable with one value a pixel or cell. By default, the total column.
        min_qa: Level-2 pixels with a lower `qa_value` are left out.
        view: `global`, `north`, `south`, `region` (a box around the data), or `auto`: a region if the data
            are local, else the globe with both poles.
        limits: The ends of the colour scale. By default, round numbers that hold 99 % of the values. For NO2
            they may be in molecules cm-2, or in 1e15 of them as on the colour bar.
        title: By default, the dates and what was drawn.

    Returns:
        A figure: save it with `savefig`, or leave it last in a notebook's cell.
    """
    files = open_products(level2_or_3, min_qa, variable)
    if isinstance(files, Level3Files):
        (level3,) = level3_periods(files)
        return level3_map(level3, variable, view, limits, title)
    return swaths_map(files, view, limits, title)


def swaths_map(files: ProductFiles, view: str, limits: Limits | None, title: str | None = None) -> Figure:
    """Every usable pixel, by its footprint."""
    held = list(files) if len(files.paths) == 1 else files  # Only a lone swath is kept between the passes.
    times, count = [], 0
    for swath in held:
        times += [swath.pixels["time"].min(), swath.pixels["time"].max()]
        count += len(swath.pixels)
        quantity = Quantity.of(swath.product, files.variable)
    unit, limits = _drawn_unit(quantity.attrs, limits)

    def fields() -> Iterator[tuple[xr.Dataset, np.ndarray]]:
        for swath in held:
            values = np.full(swath.product["latitude"].shape, np.nan)
            values[positions(swath)] = swath.pixels[files.variable] / unit
            yield swath.product, values

    if title is None:
        first, last = min(times), max(times)
        until = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%Y-%m-%d %H:%M}"
        when = f"{first:%Y-%m-%d %H:%M}" + (f" to {until}" if until != f"{first:%H:%M}" else "")
        drawn = f"{count:,} pixels with qa_value ≥ {files.min_qa:g}"
        title = f"{when} UTC{_simulated(bool(files.simulated))}\n{drawn}"
    return footprint_map(
        fields, title=title, view=view, limits=limits, label=label_of(quantity.name, quantity.attrs)
    )


def level3_map(
    level3: xr.Dataset, variable: str | None, view: str, limits: Limits | None, title: str | None = None
) -> Figure:
    """One period, as ``level3_periods`` gives it. Its first variable is the gridded quantity."""
    name = variable or str(next(iter(level3.data_vars)))
    unit, limits = _drawn_unit(level3[name].attrs, limits)
    values = level3[name].where(level3["day_count"] > 0).values[0].astype(float) / unit
    if not np.isfinite(values).any():
        raise InputError(f"nothing to draw: {name} has no value on {dates_of(level3)}")
    if title is None:
        quality = (
            f", from pixels with qa_value ≥ {level3.attrs['min_qa']:g}" if "min_qa" in level3.attrs else ""
        )
        title = (
            f"{dates_of(level3)}{_simulated(level3.attrs['simulated'] == 'yes')}\n"
            f"Means in {180 / len(values):g}° cells{quality}"
        )
    return grid_map(values, title=title, view=view, limits=limits, label=label_of(name, level3[name].attrs))


def dates_of(level3: xr.Dataset) -> str:
    """The day, month or range of days of one period."""
    start, stop = level3["time_bounds"].values[0].astype("datetime64[D]")
    if level3.attrs["period"] == "month":
        return str(start.astype("datetime64[M]"))
    return str(start) if stop == start + 1 else f"{start} to {stop - 1}"


def _drawn_unit(attrs: Mapping, limits: Limits | None) -> tuple[float, Limits | None]:
    """What a variable is divided by to suit ``label_of``, and the limits after that."""
    unit = SHOWN_MOLECULES if attrs.get("units") == MOLECULES else 1.0
    if limits is not None and np.abs(limits).max() > _LEAST_MOLECULES:
        return unit, (limits[0] / unit, limits[1] / unit)
    return unit, limits


def _simulated(simulated: bool) -> str:
    return ", simulated" if simulated else ""
