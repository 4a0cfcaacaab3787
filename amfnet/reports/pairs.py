"""``pairs.csv``: one row for each satellite-ground pair."""

from pathlib import Path

import pandas as pd

from amfnet._runtime.files import atomic_path
from amfnet.data.text.delimited import as_text


def write_pairs(pairs: pd.DataFrame, path: Path) -> None:
    """Write pairs as UTF-8 CSV, in which no name can run as a spreadsheet's formula."""
    texts = {name: pairs[name].astype(str).map(as_text) for name in ("station", "instrument", "file")}
    dates = {
        "date": pairs["date"].dt.strftime("%Y-%m-%d"),
        "time": pairs["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    }
    with atomic_path(path) as temporary:
        pairs.assign(**texts, **dates).to_csv(
            temporary, index=False, float_format="%.7g", lineterminator="\n"
        )
