"""The tables of errors in the reports on accuracy."""

import pandas as pd

from amfnet.reports.page import Table


def statistics_table(frame: pd.DataFrame, caption: str, decimals: int = 3) -> Table:
    """Column names as words, and per cents and pressures to a fixed number of decimals."""
    shown = frame.rename(
        columns=lambda name: name.replace("_percent", " (%)").replace("_hpa", " (hPa)").replace("_", " ")
    )
    return Table(shown, caption, {name: f".{decimals}f" for name in shown if name.endswith(")")})
