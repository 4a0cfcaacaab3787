"""What the reports on accuracy share: the tables of errors, and the names of the inputs."""

import pandas as pd

from amfnet.reports.page import Table

#: Of the inputs that ozone AMFs and box AMFs both have.
SCENE_LABELS = {
    "solar_zenith_deg": "Solar zenith angle (°)",
    "viewing_zenith_deg": "Viewing zenith angle (°)",
    "relative_azimuth_deg": "Relative azimuth (°)",
    "albedo": "Albedo",
    "pressure_hpa": "Floor pressure (hPa)",
}


def statistics_table(frame: pd.DataFrame, caption: str, decimals: int = 3) -> Table:
    """Column names as words, and per cents and pressures to a fixed number of decimals."""
    shown = frame.rename(
        columns=lambda name: name.replace("_percent", " (%)").replace("_hpa", " (hPa)").replace("_", " ")
    )
    return Table(shown, caption, {name: f".{decimals}f" for name in shown if name.endswith(")")})
