"""Labels and axes shared by the comparison and validation reports."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from amfnet.data.gases import Gas

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
LABELS = {
    "latitude": "Latitude (°)",
    "solar_zenith_angle": "Solar zenith angle (°)",
    "ground_du": "Ground column (DU)",
    "cloud_fraction": "Cloud fraction",
    "cloud_pressure": "Cloud pressure (hPa)",
    "ground_pixel": "Scan position (ground pixel)",
    "date": "Date",
}


def labels_for(gas: Gas) -> dict[str, str]:
    return LABELS | {"ground_du": f"Ground column ({gas.shown_unit})"}


def short_label(name: str) -> str:
    return LABELS[name].partition(" (")[0].lower()


def difference_axes(axes: Axes, name: str, ylabel: str) -> None:
    """Prepare axes for a difference against one of LABELS."""
    axes.axhline(0, color="#555555", linewidth=0.7, zorder=1)
    axes.set(xlabel=LABELS[name], ylabel=ylabel)
    if name == "ground_pixel":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def date_axis(axes: Axes, dates: pd.Series, margin: pd.Timedelta) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlim(dates.min() - margin, dates.max() + margin)


def symmetric_limit(differences: ArrayLike) -> float:
    """A round end for a diverging colour scale that holds 99 % of the values."""
    most = max(float(np.nanpercentile(np.abs(differences), 99)), 0.1)
    return float(MaxNLocator(4).tick_values(0, most)[-1])
