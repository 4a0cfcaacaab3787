"""Map figures of swaths and grids."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from amfnet.data.gases import COLUMNS, MOLECULES, SHOWN_MOLECULES_UNIT, column_title
from amfnet.data.level1.layout import PIXEL
from amfnet.errors import InputError
from amfnet.physics.sphere import unit_vectors
from amfnet.plot.projections import Global, Polar, Region, View, dots, draw_image
from amfnet.plot.style import figure_style, plain_label
from amfnet.validation.footprints import contains, footprint_blocks

#: latitude, longitude -> the value there, or NaN
Field = Callable[[np.ndarray, np.ndarray], np.ndarray]
Limits = tuple[float, float]

OZONE_LABEL = "Total ozone (DU)"
_FIXED_VIEWS: dict[str, View] = {"global": Global(), "north": Polar(1), "south": Polar(-1)}
_LOCAL_WIDTH_DEG, _LOCAL_LATITUDE_DEG = 100, 80  # data within these get a regional view
_SCALE_PERCENTILES = (0.5, 99.5)  # so that a few wild pixels do not take up the colours
#: Long, skewed pixels need not hold the points nearest to their centres, so this many are tried.
_CANDIDATES = 12
_POINTS_AT_A_TIME = 2**16
_SAMPLED_PIXELS = 20_000  # of each swath, to choose the view and the colour scale


def label_of(name: str, attrs: Mapping[str, Any]) -> str:
    """A colour bar's label, from a variable's CF attributes. Molecules are drawn in units of 1e15."""
    text, units = str(attrs.get("long_name", name.replace("_", " "))), str(attrs.get("units", "1"))
    if name in COLUMNS:
        text, units = column_title(name), COLUMNS[name].unit
    units = SHOWN_MOLECULES_UNIT if units == MOLECULES else units
    return text[:1].upper() + text[1:] + ("" if units == "1" else f" ({units})")


def swath_map(level2: xr.Dataset, *, min_qa: float = 0.5, title: str = "", view: str = "auto") -> Figure:
    """Draw the total ozone of one swath, each pixel by its footprint.

    ``view`` is ``global``, ``north``, ``south``, ``region`` (a box around the data) or ``auto``:
    a region if the data are local, else the globe with both poles.
    """
    level2 = level2.transpose(*PIXEL, ...)
    ozone = level2["ozone_total_column"].where(level2["latitude"].notnull() & level2["longitude"].notnull())
    if "qa_value" in level2:
        ozone = ozone.where(level2["qa_value"] >= min_qa)
    if not np.isfinite(ozone).any():
        raise InputError(f"no pixel to draw: none has a column with qa_value >= {min_qa:g}")
    return footprint_map(lambda: [(level2, ozone.values)], title=title, view=view)


def footprint_map(
    swaths: Callable[[], Iterable[tuple[xr.Dataset, np.ndarray]]],
    *,
    title: str = "",
    view: str = "auto",
    limits: Limits | None = None,
    label: str = OZONE_LABEL,
) -> Figure:
    """Draw swaths pixel by pixel, later ones on top.

    ``swaths`` is called twice, so that one is held at a time. It gives each swath with its values
    (scanline, ground_pixel), which are NaN where nothing is to be drawn.
    """
    samples = []
    for swath, values in swaths():
        shown = np.isfinite(values)
        sample = np.array([swath["latitude"].values[shown], swath["longitude"].values[shown], values[shown]])
        extremes = np.r_[sample.argmin(axis=1), sample.argmax(axis=1)]
        samples += [sample[:, :: 1 + shown.sum() // _SAMPLED_PIXELS], sample[:, extremes]]
    latitude, longitude, sampled = np.hstack(samples).astype(float)
    views = _views(view, latitude, longitude, margin_deg=0.5)
    places = [dots(own) for own in views]
    images = [np.full(place[0].shape, np.nan) for place in places]
    for swath, values in swaths():
        field = swath_field(swath, values)
        for image, place in zip(images, places, strict=True):
            painted = field(*place)
            np.copyto(image, painted, where=np.isfinite(painted))
    return _figure(views, images, sampled, title, label, limits)


def grid_map(
    values: np.ndarray,
    *,
    title: str = "",
    view: str = "auto",
    limits: Limits | None = None,
    label: str = OZONE_LABEL,
) -> Figure:
    """Draw a global grid (latitude from the south, longitude from 180 W) with NaN in empty cells."""
    step = 180 / values.shape[0]

    def field(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        row = np.clip(((latitude + 90) / step).astype(int), 0, values.shape[0] - 1)
        return values[row, np.floor((longitude + 180) / step).astype(int) % values.shape[1]]

    rows, columns = np.nonzero(np.isfinite(values))
    views = _views(view, (rows + 0.5) * step - 90, (columns + 0.5) * step - 180, margin_deg=step)
    return _figure(views, [field(*dots(own)) for own in views], values[rows, columns], title, label, limits)


def swath_field(swath: xr.Dataset, values: np.ndarray) -> Field:
    """A function that gives the value of the pixel whose footprint holds each point, and NaN elsewhere."""
    shown = np.isfinite(values)
    corners = np.concatenate(
        [block[shown[lines]].astype(np.float32) for lines, block in footprint_blocks(swath, guess=True)]
    )
    known = np.isfinite(corners[:, 0, 0])
    corners, values = corners[known], values[shown][known]
    middles = corners.mean(axis=1)
    reach = np.linalg.norm(corners - middles[:, None], axis=-1).max(initial=0)
    tree = KDTree(middles, balanced_tree=False)

    def look_up(points: np.ndarray) -> np.ndarray:
        found = np.full(len(points), np.nan)
        unsettled = np.arange(len(points))
        for ranks in ([1], list(range(2, _CANDIDATES + 1))):
            candidates = tree.query(points[unsettled], ranks, distance_upper_bound=reach)[1]
            for pixel in candidates.T:
                near = (pixel < tree.n) & np.isnan(found[unsettled])
                inside = contains(corners[pixel[near]].astype(float), points[unsettled[near]])
                found[unsettled[near][inside]] = values[pixel[near][inside]]
            unsettled = unsettled[np.isnan(found[unsettled]) & (candidates[:, -1] < tree.n)]
        return found

    def field(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        points = unit_vectors(latitude, longitude).reshape(-1, 3)
        parts = np.array_split(points, 1 + len(points) // _POINTS_AT_A_TIME)
        return np.concatenate([look_up(part) for part in parts]).reshape(np.shape(latitude))

    return field


def _views(name: str, latitude: np.ndarray, longitude: np.ndarray, margin_deg: float) -> list[View]:
    if name in _FIXED_VIEWS:
        return [_FIXED_VIEWS[name]]
    if name not in ("auto", "region"):
        raise InputError(f"view {name!r}: choose auto, global, north, south or region")
    region = Region.around(latitude, longitude, margin_deg)
    narrow = region.east - region.west <= _LOCAL_WIDTH_DEG
    local = narrow and max(region.north, -region.south) <= _LOCAL_LATITUDE_DEG
    return [region] if local or name == "region" else list(_FIXED_VIEWS.values())


def colour_limits(values: np.ndarray) -> Limits:
    """Round ends for the colours; symmetric about zero for values that lie well on both sides of it."""
    low, high = np.percentile(values, _SCALE_PERCENTILES)
    if high - low <= 1e-6 * abs(high):
        low, high = low - (0.01 * abs(low) or 1), high + (0.01 * abs(high) or 1)
    ticks = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(low, high)
    if min(-low, high) > (high - low) / 4:
        return -np.abs(ticks).max(), np.abs(ticks).max()
    return ticks[0], ticks[-1]


def _figure(
    views: list[View],
    images: list[np.ndarray],
    values: np.ndarray,
    title: str,
    label: str,
    limits: Limits | None,
) -> Figure:
    low, high = limits or colour_limits(values)
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError(f"range {low:g} {high:g}: give the lower end of the colour scale first")
    below, above = values.min() < low, values.max() > high
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    with figure_style():
        if len(views) == len(_FIXED_VIEWS):
            figure = Figure(figsize=(10, 5.2))
            mosaic = figure.subplot_mosaic("gn;gs", width_ratios=[3.2, 1])
            panels = [mosaic[key] for key in "gns"]
            mosaic["n"].set_title("North of 45°N", loc="center", fontsize=9)
            mosaic["s"].set_title("South of 45°S", loc="center", fontsize=9)
        else:
            figure = Figure(figsize=(9, 5.4) if isinstance(views[0], Global) else (6.8, 6.4))
            panels = [figure.subplots()]
        for axes, view, image in zip(panels, views, images, strict=True):
            drawn = draw_image(
                axes, view, image, "RdBu_r" if low == -high else "viridis", Normalize(low, high)
            )
        figure.colorbar(drawn, ax=panels, location="bottom", shrink=0.6, aspect=35, pad=0.03,
                        label=plain_label(label), extend=extend)  # fmt: skip
        if title:
            figure.suptitle(plain_label(title))
    return figure
