"""Finding pixels that come twice: in a copy of a file, two versions of an orbit, or a subset."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from amfnet.data.level1.reader import SAME_SCANLINE
from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM

#: Under half of the smallest pixel (TEMPO's 2 km), and above what reprocessing moves a pixel's centre.
SAME_PLACE_KM = 0.9


@dataclass(frozen=True)
class _Sightings:
    """When and where one file's pixels were measured."""

    path: Path
    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray

    @cached_property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        return self.time.min() - SAME_SCANLINE, self.time.max() + SAME_SCANLINE

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree  # Slow to import, and needed only where files overlap.

        return KDTree(self.points(slice(None)), balanced_tree=False)

    def points(self, which: Any) -> np.ndarray:
        """Place and time as (pixel, 4), scaled so that one measurement lies within 1 of itself."""
        place = unit_vectors(self.latitude[which], self.longitude[which]) * (EARTH_RADIUS_KM / SAME_PLACE_KM)
        moment = (self.time[which] - np.datetime64("2000-01-01")) / SAME_SCANLINE
        return np.column_stack([place, moment])


class RepeatFinder:
    """Takes the pixels of files in order of their start, and keeps only those that may yet come again."""

    def __init__(self) -> None:
        self._earlier: list[_Sightings] = []

    def find(
        self, path: Path, pixels: pd.DataFrame, next_start: np.datetime64 | None
    ) -> tuple[np.ndarray, Path | None]:
        """The mask of the pixels that an earlier file had, and the first such file.

        ``next_start`` is the start of the file that follows, if there is one.
        """
        own = _Sightings(path, *(pixels[name].to_numpy() for name in ("time", "latitude", "longitude")))
        repeated, original = np.zeros(len(pixels), bool), None
        for earlier in self._earlier:
            first, last = earlier.span
            candidates = np.flatnonzero((own.time >= first) & (own.time <= last) & ~repeated)
            if candidates.size:
                distance, _ = earlier.tree.query(own.points(candidates), distance_upper_bound=1)
                repeated[candidates] = np.isfinite(distance)
                if original is None and repeated.any():
                    original = earlier.path
        if not repeated.all():
            self._earlier.append(own)
        self._earlier = [
            kept for kept in self._earlier if next_start is not None and kept.span[1] >= next_start
        ]
        return repeated, original
