"""Map figures of a swath or a grid."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from amfnet.errors import InputError
from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM
from amfnet.plot.projections import Field, Global, Polar, Region, View, draw_field
from amfnet.plot.style import figure_style, plain_label

OZONE_LABEL = "Total ozone (DU)"
_LONE_PIXEL_KM = 50.0  # the least size drawn where a pixel has no neighbour to measure against


def swath_map(level2: xr.Dataset, *, min_qa: float = 0.5, title: str = "", view: str = "auto") -> Figure:
    """Draw the total ozone of one swath, each pixel reaching halfway to its neighbours.

    ``view`` is ``global``, ``north``, ``south``, ``region`` (a box around the data) or ``auto``:
    a region if the data are local, else the globe with both poles.
    """
    latitude, longitude, ozone = (
        level2[name].transpose("scanline", "ground_pixel").to_numpy().astype(float)
        for name in ("latitude", "longitude", "ozone_total_column")
    )
    if "qa_value" in level2:
        ozone[~(level2["qa_value"].transpose("scanline", "ground_pixel").to_numpy() >= min_qa)] = np.nan
    shown = np.isfinite(ozone + latitude + longitude)
    if not shown.any():
        raise InputError(f"no pixel to draw: none has a column with qa_value >= {min_qa:g}")
    views = _views(view, latitude[shown], longitude[shown], 0.5)
    field = swath_field(latitude, longitude, ozone)
    return _figure(field, views, ozone[shown], title, OZONE_LABEL, "viridis", None)


def grid_map(
    values: np.ndarray,
    *,
    title: str = "",
    view: str = "auto",
    limits: tuple[float, float] | None = None,
    label: str = OZONE_LABEL,
    colours: str = "viridis",
) -> Figure:
    """Draw a global grid (latitude from the south, longitude from 180 W) with NaN in empty cells."""
    step = 180 / values.shape[0]

    def field(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        row = np.clip(((latitude + 90) / step).astype(int), 0, values.shape[0] - 1)
        return values[row, np.floor((longitude + 180) / step).astype(int) % values.shape[1]]

    rows, columns = np.nonzero(np.isfinite(values))
    views = _views(view, (rows + 0.5) * step - 90, (columns + 0.5) * step - 180, step)
    return _figure(field, views, values[rows, columns], title, label, colours, limits)


def swath_field(latitude: np.ndarray, longitude: np.ndarray, values: np.ndarray) -> Field:
    """A function that gives the value of the swath's pixel under each point, and NaN off the swath."""
    centres = unit_vectors(latitude, longitude)
    along, across = _pixel_sides(centres)
    rows, columns = np.nonzero(np.isfinite(latitude + longitude))
    tree = KDTree(centres[rows, columns], balanced_tree=False)
    reach = 0.6 * np.nanmax(np.linalg.norm(along, axis=-1) + np.linalg.norm(across, axis=-1))

    def field(at_latitude: np.ndarray, at_longitude: np.ndarray) -> np.ndarray:
        points = unit_vectors(at_latitude, at_longitude).reshape(-1, 3)
        nearest = tree.query(points, distance_upper_bound=reach)[1]
        near = np.flatnonzero(nearest < tree.n)
        pixel = rows[nearest[near]], columns[nearest[near]]
        # Where the point lies, counted in scanlines and ground pixels from the nearest centre.
        offset = points[near] - centres[pixel]
        normal_along, normal_across = (np.cross(side[pixel], centres[pixel]) for side in (across, along))
        down = np.vecdot(offset, normal_along) / np.vecdot(along[pixel], normal_along)
        over = np.vecdot(offset, normal_across) / np.vecdot(across[pixel], normal_across)
        row, column = np.rint(pixel[0] + down), np.rint(pixel[1] + over)
        inside = (row >= 0) & (row < values.shape[0]) & (column >= 0) & (column < values.shape[1])
        inside &= (np.abs(down) < 0.75) & (np.abs(over) < 3)
        found = np.full(len(points), np.nan)
        found[near[inside]] = values[row[inside].astype(int), column[inside].astype(int)]
        return found.reshape(at_latitude.shape)

    return field


def _pixel_sides(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vectors to the next scanline and ground pixel, from the nearer neighbour so that gaps stay open."""
    sides = []
    for axis in (0, 1):
        before = np.diff(centres, axis=axis, prepend=np.nan)
        after = np.diff(centres, axis=axis, append=np.nan)
        lengths = [np.linalg.norm(step, axis=-1, keepdims=True) for step in (before, after)]
        side = np.where((lengths[0] < lengths[1]) | np.isnan(lengths[1]), before, after)
        sides.append(np.where(np.linalg.norm(side, axis=-1, keepdims=True) > 1e-9, side, np.nan))
    along, across = sides

    def square_to(side: np.ndarray) -> np.ndarray:
        turned = np.cross(centres, side)
        length = np.linalg.norm(turned, axis=-1, keepdims=True)
        return turned / length * _LONE_PIXEL_KM / EARTH_RADIUS_KM

    along = np.where(np.isnan(along), square_to(np.where(np.isnan(across), [1e-3, 0, 1], across)), along)
    parallel = np.linalg.norm(np.cross(along, across), axis=-1, keepdims=True) < 1e-12
    return along, np.where(np.isnan(across) | parallel, square_to(along), across)


def _views(name: str, latitude: np.ndarray, longitude: np.ndarray, margin_deg: float) -> list[View]:
    fixed: dict[str, View] = {"global": Global(), "north": Polar(1), "south": Polar(-1)}
    if name in fixed:
        return [fixed[name]]
    if name not in ("auto", "region"):
        raise InputError(f"view {name!r}: choose auto, global, north, south or region")
    region = Region.around(latitude, longitude, margin_deg)
    local = region.east - region.west <= 100 and max(region.north, -region.south) <= 80
    return [region] if local or name == "region" else list(fixed.values())


def _figure(
    field: Field,
    views: list[View],
    values: np.ndarray,
    title: str,
    label: str,
    colours: str,
    limits: tuple[float, float] | None,
) -> Figure:
    if limits is None:
        low, high = np.percentile(values, [0.5, 99.5])
        limits = 5 * np.floor(low / 5 - 0.01), 5 * np.ceil(high / 5 + 0.01)
    beyond = int(values.min() < limits[0]) + 2 * int(values.max() > limits[1])
    with figure_style():
        if len(views) == 3:
            figure = Figure(figsize=(10, 5.2))
            mosaic = figure.subplot_mosaic("gn;gs", width_ratios=[3.2, 1])
            panels = [mosaic[key] for key in "gns"]
            mosaic["n"].set_title("North of 45°N", loc="center", fontsize=9)
            mosaic["s"].set_title("South of 45°S", loc="center", fontsize=9)
        else:
            figure = Figure(figsize=(9, 5.4) if isinstance(views[0], Global) else (6.8, 6.4))
            panels = [figure.subplots()]
        for axes, view in zip(panels, views, strict=True):
            image = draw_field(axes, view, field, colours, Normalize(*limits))
        extend = ("neither", "min", "max", "both")[beyond]
        figure.colorbar(image, ax=panels, location="bottom", shrink=0.6, aspect=35, pad=0.03,
                        label=label, extend=extend)  # fmt: skip
        if title:
            figure.suptitle(plain_label(title))
    return figure
