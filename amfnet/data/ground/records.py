"""What each reader of station files returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Edition:
    """Which series a WOUDC file belongs to, and which issue of it the file is."""

    series: tuple[str, ...]  #: the platform, the instrument and its number, and the kind of table
    version: tuple[int, ...]
    generated: str  #: an ISO date, or nothing


@dataclass(frozen=True)
class Records:
    """Observations as one table of a file gives them, unchecked.

    ``rows`` has the columns station, station_id (or nothing), instrument, latitude, longitude, date (the
    local day), time (UTC, or NaT), ozone_du or no2_du, obs_code, daily_mean and line.
    """

    rows: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    edition: Edition | None = None
