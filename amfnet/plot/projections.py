"""Map views, and drawing on them.

A field is painted by looking up each dot of the image on the globe, so no cell is ever
stretched across the date line or torn at a pole.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, MaxNLocator

from amfnet.physics.sphere import wrap_longitude

Pair = tuple[np.ndarray, np.ndarray]

NO_DATA_COLOUR = "#d6d6d6"  # well apart from the white at the middle of a diverging scale


@cache
def coastlines() -> Pair:
    """Latitudes and longitudes of the packaged coastlines, with NaN between lines."""
    with np.load(Path(__file__).parent / "coastlines.npz") as stored:
        points = np.cumsum(stored["steps"], axis=1) * float(stored["step_deg"])
        points = np.insert(points, stored["starts"], np.nan, axis=1)
    return points[0], points[1]


def latitude_label(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees < 0 else ''}"


def longitude_label(degrees: float) -> str:
    degrees = round(float(wrap_longitude(degrees)), 6)
    return f"{abs(degrees):g}°{'' if degrees in (0, -180) else 'E' if degrees > 0 else 'W'}"


class Global:
    """The Equal Earth projection (Savric, Patterson and Jenny 2018), which keeps areas true.

    On the unit sphere, with sin t = sqrt(3) / 2 sin(latitude) and the paper's polynomial P:

        y = P(t),   x = 2 / sqrt(3) longitude cos t / P'(t)
    """

    _NORTHING = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])

    def forward(self, latitude: np.ndarray, longitude: np.ndarray) -> Pair:
        theta = np.arcsin(np.sqrt(0.75) * np.sin(np.radians(latitude)))
        x = np.radians(longitude) * np.cos(theta) / (np.sqrt(0.75) * self._NORTHING.deriv()(theta))
        return x, self._NORTHING(theta)

    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        latitudes = np.linspace(-90, 90, 1801)
        per_degree, northing = self.forward(latitudes, np.ones(1))
        return np.interp(y, northing, latitudes), x / np.interp(y, northing, per_degree)

    def outline(self) -> Pair:
        side = np.linspace(-90, 90, 91)
        return self.forward(np.r_[side, -side], np.repeat([-180.0, 180.0], side.size))

    def frame(self, axes: Axes) -> None:
        axes.set_axis_off()
        _graticule(axes, self, np.arange(-60, 61, 30), np.arange(-120, 121, 60))
        for latitude in range(-60, 61, 30):
            place = self.forward(np.array(latitude), np.array(-183 - abs(latitude) / 15))
            _note(axes, place, latitude_label(latitude), ha="right")
        for longitude in (-120, 0, 120):
            x, y = self.forward(np.array(-90), np.array(longitude))
            _note(axes, (x, y - 0.08), longitude_label(longitude))


@dataclass(frozen=True)
class Polar:
    """Lambert's equal-area view of the north (sign 1) or south (-1) pole, out to 45 degrees.

    On the unit sphere, a point at an angle c from the pole is drawn at the radius 2 sin(c / 2).
    """

    sign: int

    def forward(self, latitude: np.ndarray, longitude: np.ndarray) -> Pair:
        radius = 2 * np.sin(np.radians(90 - self.sign * latitude) / 2)
        return radius * np.sin(np.radians(longitude)), -self.sign * radius * np.cos(np.radians(longitude))

    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        latitude = self.sign * (90 - 2 * np.degrees(np.arcsin(np.hypot(x, y) / 2)))
        return latitude, np.degrees(np.arctan2(x, -self.sign * y))

    def outline(self) -> Pair:
        return self.forward(np.array(45.0 * self.sign), np.linspace(-180, 180, 181))

    def frame(self, axes: Axes) -> None:
        axes.set_axis_off()
        _graticule(axes, self, self.sign * np.array([60, 75]), np.arange(-180, 180, 45))
        for longitude in (-135, -45, 45, 135):
            place = self.forward(np.array(43.0 * self.sign), np.array(longitude))
            side, level = "left" if place[0] > 0 else "right", "bottom" if place[1] > 0 else "top"
            _note(axes, place, longitude_label(longitude), ha=side, va=level)


@dataclass(frozen=True)
class Region:
    """A latitude-longitude box; ``east`` exceeds 180 when it spans the date line."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, latitude: np.ndarray, longitude: np.ndarray, margin_deg: float = 1.0) -> "Region":
        """The narrowest box that holds the points, widened to a landscape shape."""
        degrees = np.unique(wrap_longitude(longitude).round(1))
        gaps = np.diff(degrees, append=degrees[0] + 360)
        width = 360 - gaps.max()
        centre = float(wrap_longitude(degrees[(gaps.argmax() + 1) % degrees.size] + width / 2))
        middle, height = (latitude.max() + latitude.min()) / 2, np.ptp(latitude)
        shrink = max(np.cos(np.radians(middle)), 0.2)
        height = 1.1 * max(height, width * shrink / 2) + 2 * margin_deg
        width = min(max(1.1 * width + 2 * margin_deg, 1.3 * height / shrink), 360)
        south, north = max(middle - height / 2, -90), min(middle + height / 2, 90)
        return cls(float(south), float(north), float(centre - width / 2), float(centre + width / 2))

    def forward(self, latitude: np.ndarray, longitude: np.ndarray) -> Pair:
        centre = (self.west + self.east) / 2
        return centre + wrap_longitude(longitude - centre), latitude

    def inverse(self, x: np.ndarray, y: np.ndarray) -> Pair:
        return y, x

    def outline(self) -> Pair:
        west, east, south, north = self.west, self.east, self.south, self.north
        return np.array([west, east, east, west]), np.array([south, south, north, north])

    def frame(self, axes: Axes) -> None:
        axes.set_aspect(1 / max(np.cos(np.radians((self.south + self.north) / 2)), 0.2))
        for axis, label in ((axes.xaxis, longitude_label), (axes.yaxis, latitude_label)):
            axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _, label=label: label(value)))
        axes.set_axisbelow(False)
        axes.grid(color="black", alpha=0.2, linewidth=0.4)


View = Global | Polar | Region


def draw_base(axes: Axes, view: View) -> Polygon:
    """Draw the outline, graticule and coastlines of a view; return the outline."""
    x, y = view.outline()
    corners = np.column_stack([x, y])
    axes.add_patch(Polygon(corners, facecolor=NO_DATA_COLOUR, edgecolor="none", zorder=-1))
    outline = Polygon(corners, fill=False, edgecolor="#333333", linewidth=0.7, zorder=3, clip_on=False)
    axes.add_patch(outline)
    coast_x, coast_y = view.forward(*coastlines())
    if isinstance(view, Region):
        coast_x[np.abs(np.diff(coast_x, prepend=np.nan)) > 180] = np.nan
    axes.plot(coast_x, coast_y, color="white", alpha=0.35, linewidth=1.0, zorder=2)  # shows on dark colours
    axes.plot(coast_x, coast_y, color="#1a1a1a", linewidth=0.4, zorder=2)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    view.frame(axes)
    for line in axes.lines:
        line.set_clip_path(outline)
    return outline


def dots(view: View) -> Pair:
    """The latitude and longitude of each dot (row, column) of a view's image, from the bottom left."""
    x, y = view.outline()
    rows, columns = (620, 1280) if isinstance(view, Global) else (700, 700)
    across = x.min() + np.ptp(x) * (np.arange(columns) + 0.5) / columns
    upward = y.min() + np.ptp(y) * (np.arange(rows) + 0.5) / rows
    return view.inverse(*np.meshgrid(across, upward))


def draw_image(axes: Axes, view: View, values: np.ndarray, colours: str, scale: Normalize) -> AxesImage:
    """Paint the values at a view's ``dots`` over the base map."""
    x, y = view.outline()
    extent = x.min(), x.max(), y.min(), y.max()
    image = axes.imshow(values, colours, scale, extent=extent, origin="lower", interpolation="nearest")
    image.set_clip_path(draw_base(axes, view))
    return image


def _graticule(axes: Axes, view: View, latitudes: np.ndarray, longitudes: np.ndarray) -> None:
    sweep = np.linspace(-1, 1, 181)
    lines = [(np.full_like(sweep, latitude), 180 * sweep) for latitude in latitudes]
    lines += [(90 * sweep, np.full_like(sweep, longitude)) for longitude in longitudes]
    for line in lines:
        axes.plot(*view.forward(*line), color="black", alpha=0.2, linewidth=0.4, zorder=1)


def _note(axes: Axes, place: Pair, text: str, ha: str = "center", va: str = "center") -> None:
    axes.text(float(place[0]), float(place[1]), text, ha=ha, va=va, fontsize=7.5, color="#444444")
