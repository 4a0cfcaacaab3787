"""Pairing satellite pixels with ground observations.

Pixels may come from any level: a table with time, latitude and longitude, whose other columns are
carried into the pairs. Only the best pixel so far of each observation is held.

    collocator = Collocator(observations, Criteria(radius_km=120))
    for pixels in tables:
        collocator.add(pixels)
    pairs = collocator.pairs()
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from amfnet.data.gases import O3, Gas
from amfnet.data.ground.local_time import DAY, day_start, duration
from amfnet.data.ground.stations import is_zenith_sky
from amfnet.errors import InputError
from amfnet.physics.sphere import destination, distance_km, unit_vectors
from amfnet.physics.sun import solar_position
from amfnet.physics.units import EARTH_RADIUS_KM

OZONE_HEIGHT_KM = 22.0  # the peak of the ozone layer at middle latitudes
SCATTERING_HEIGHT_KM = 12.0  # gives the 350 km at twilight of Lambert et al. (1998)
_LAST_TWILIGHT_DEG = 92.0  # zenith-sky instruments stop measuring at about this solar zenith angle
_MOST_RADIUS_KM, _MOST_HOURS = 5000, 72  # beyond these a criterion is a slip of the unit
_MOST_HELD_TABLES = 200  # then they are merged, which bounds the memory
_SITE_NAMES = {"latitude": "station_latitude", "longitude": "station_longitude"}


@dataclass(frozen=True)
class Criteria:
    """``hours`` replaces the local day for observations that have a time.

    With ``sunward``, zenith-sky observations that have a time are sought at the air they sample.
    """

    radius_km: float = 150.0
    hours: float | None = None
    sunward: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.radius_km <= _MOST_RADIUS_KM:
            raise InputError(f"radius {self.radius_km:g} km: must be above 0 and at most {_MOST_RADIUS_KM}")
        if self.hours is not None and not 0 < self.hours <= _MOST_HOURS:
            raise InputError(f"hours {self.hours:g}: must be above 0 and at most {_MOST_HOURS}")


def sunward_distance_km(solar_zenith_deg: np.ndarray) -> np.ndarray:
    """How far from a zenith-sky instrument its light crossed the ozone layer.

    A straight ray that is scattered downwards at height s met the layer at height h a distance

        d = R (z - asin((R + s) / (R + h) sin z))

    towards the sun, in km. R is the Earth's radius, and z the solar zenith angle, capped at 92 degrees.
    The heights follow the estimate of Lambert et al. (1998).
    """
    zenith = np.radians(np.minimum(solar_zenith_deg, _LAST_TWILIGHT_DEG))
    ratio = (EARTH_RADIUS_KM + SCATTERING_HEIGHT_KM) / (EARTH_RADIUS_KM + OZONE_HEIGHT_KM)
    return EARTH_RADIUS_KM * (zenith - np.arcsin(ratio * np.sin(zenith)))


class Collocator:
    """Finds, for each station, instrument type and local day, the nearest pixel that meets the criteria.

    ``observations`` is as from ``read_ground``.
    """

    def __init__(self, observations: pd.DataFrame, criteria: Criteria | None = None, gas: Gas = O3) -> None:
        self.criteria, self._gas = criteria or Criteria(), gas
        ground = self._ground = observations.reset_index(drop=True)
        time = ground["time"].to_numpy("datetime64[ns]")
        latitude, longitude = (ground[name].to_numpy(float, copy=True) for name in ("latitude", "longitude"))
        self._start = day_start(ground["date"], longitude)
        self._stop = self._start + DAY - np.timedelta64(1, "ns")
        timed = ~np.isnat(time)
        if self.criteria.hours is not None:
            window = duration(self.criteria.hours)
            self._start[timed], self._stop[timed] = time[timed] - window, time[timed] + window
        moved = self._moved = timed & is_zenith_sky(ground).to_numpy() & self.criteria.sunward
        zenith, azimuth = solar_position(time[moved], latitude[moved], longitude[moved])
        latitude[moved], longitude[moved] = destination(
            latitude[moved], longitude[moved], azimuth, sunward_distance_km(zenith)
        )
        self._target = unit_vectors(latitude, longitude)
        self._distance_km = np.full(len(ground), np.inf)
        self._found: list[pd.DataFrame] = []  # pixels, indexed by observation; later ones are nearer
        self._span: list[np.datetime64] = []
        self._nearest_miss: tuple[float, str] = (np.inf, "")

    def add(self, pixels: pd.DataFrame) -> None:
        """Offer pixels, all with a valid time and position."""
        if pixels.empty:
            return
        time = pixels["time"].to_numpy("datetime64[ns]")
        self._span = [min([time.min(), *self._span]), max([time.max(), *self._span])]
        current = np.flatnonzero((self._start <= time.max()) & (self._stop >= time.min()))
        if not current.size:
            return
        points = unit_vectors(pixels["latitude"].to_numpy(), pixels["longitude"].to_numpy())
        tree = KDTree(points, leafsize=128, balanced_tree=False, compact_nodes=False)
        chord = 2 * np.sin(self.criteria.radius_km / EARTH_RADIUS_KM / 2)
        sites, rows_at = self._by_site(current)
        chosen = {}
        for site, rows in zip(sites, rows_at, strict=True):
            near = np.array(tree.query_ball_point(site, chord, return_sorted=True), dtype=np.intp)
            near = near[np.argsort(time[near], kind="stable")]
            away_km = distance_km(points[near], site)
            firsts = np.searchsorted(time[near], self._start[rows], "left")
            lasts = np.searchsorted(time[near], self._stop[rows], "right")
            for row, first, last in zip(rows, firsts, lasts, strict=True):
                if last > first:
                    best = first + away_km[first:last].argmin()
                    if away_km[best] < self._distance_km[row]:
                        self._distance_km[row], chosen[row] = away_km[best], near[best]
        if chosen:
            self._found.append(pixels.iloc[list(chosen.values())].set_axis(list(chosen)))
            if len(self._found) > _MOST_HELD_TABLES:
                self._found = [self._best_pixels()]
        elif not self._found:
            nearest = tree.query(sites)[1]
            away_km = distance_km(points[nearest], sites)
            station = self._ground["station"][rows_at[away_km.argmin()][0]]
            self._nearest_miss = min(self._nearest_miss, (away_km.min(), station))

    def pairs(self) -> pd.DataFrame:
        """One row for each station, instrument type and day; raises InputError, saying why, if none.

        The columns are station, instrument, date, station_latitude, station_longitude, ground_du,
        ground_count, distance_km, then the pixel's. ``ground_du`` is the mean of the day's observations
        that the pixel meets the criteria for. An observation moved sunward is a pair of its own.
        """
        if not self._found:
            raise InputError(f"no pairs: {self._why_none()}")
        pixels = self._best_pixels()
        rows = pixels.index.to_numpy()
        ground = self._ground.iloc[rows].assign(
            distance_km=self._distance_km[rows], alone=np.where(self._moved[rows], rows, -1)
        )
        days = ground.groupby(["station", "instrument", "date", "alone"])["distance_km"]
        leader = days.transform("idxmin").to_numpy()
        pixel = pixels.loc[leader]
        time = pixel["time"].to_numpy("datetime64[ns]")
        points = unit_vectors(pixel["latitude"].to_numpy(), pixel["longitude"].to_numpy())
        meets = (time >= self._start[rows]) & (time <= self._stop[rows])
        meets &= (distance_km(points, self._target[rows]) <= self.criteria.radius_km) | (leader == rows)
        measured_du = ground[self._gas.ground_column][meets]
        means = measured_du.groupby(leader[meets]).agg(ground_du="mean", ground_count="size")
        site = ground.loc[means.index].rename(columns=lambda name: _SITE_NAMES.get(name, name))
        columns = [site[["station", "instrument", "date", *_SITE_NAMES.values()]], means, site["distance_km"]]
        pairs = pd.concat([*columns, pixels.loc[means.index]], axis=1)
        return pairs.sort_values(["station", "instrument", "date"], ignore_index=True)

    def _by_site(self, rows: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The distinct places (site, 3) of some observations, and the observations at each."""
        sites, site_of, counts = np.unique(
            self._target[rows], axis=0, return_inverse=True, return_counts=True
        )
        in_order_of_site = rows[np.argsort(site_of.ravel())]
        return sites, np.split(in_order_of_site, np.cumsum(counts)[:-1])

    def _best_pixels(self) -> pd.DataFrame:
        found = pd.concat(self._found)
        return found[~found.index.duplicated(keep="last")].sort_index()

    def _why_none(self) -> str:
        if self._ground.empty or not self._span:
            return "there are no ground observations" if self._span else "there are no usable pixels"
        away_km, station = self._nearest_miss
        hours = self.criteria.hours
        when = "on the same local day" if hours is None else f"within {hours:g} hours"
        if np.isinf(away_km):
            first, last = (time.astype("datetime64[D]") for time in self._span)
            dates = self._ground["date"]
            return (
                f"the pixels run from {first} to {last} and the ground data from {dates.min():%Y-%m-%d} to "
                f"{dates.max():%Y-%m-%d}, with no observation {when}"
            )
        if away_km > self.criteria.radius_km:
            return (
                f"the nearest usable pixel is {away_km:.0f} km from a station observing then ({station}), "
                f"beyond the radius of {self.criteria.radius_km:g} km"
            )
        return f"pixels lie within {self.criteria.radius_km:g} km of {station}, but none {when}"
