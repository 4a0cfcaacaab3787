"""Finding input files, and the irradiance and cloud file that belong to each."""

import glob
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from amfnet.data.level1.files import survey
from amfnet.errors import InputError

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5")


def expand(sources: Iterable[Path]) -> dict[Path, bool]:
    """Each file once, and whether it was named itself or found in a folder or by a pattern."""
    found: dict[Path, tuple[Path, bool]] = {}
    for source in sources:
        if source.is_dir():
            paths = [
                p for p in source.glob("[!.]*") if p.suffix.lower() in NETCDF_SUFFIXES and not p.is_dir()
            ]
        else:  # Windows shells leave patterns to the program.
            paths = [] if source.exists() else [Path(name) for name in glob.glob(str(source))]
        for path in sorted(paths) or [source]:  # An empty folder or a missing file fails in its turn.
            found.setdefault(path.resolve(), (path, path == source))
    return dict(found.values())


class Companions:
    """Irradiance or cloud files. A single named file serves every input; of several, time decides."""

    def __init__(self, sources: list[Path], role: str) -> None:
        self._role = role
        self._spans: list[tuple[Path, str | None, np.datetime64, np.datetime64]] = []
        candidates = expand(sources)
        for path, named in candidates.items():
            if named and not path.is_file():
                raise InputError(f"{path}: {'holds no netCDF file' if path.is_dir() else 'no such file'}")
        self.paths = list(candidates)
        self._by_time = len(candidates) > 1 or not all(candidates.values())
        if not self._by_time:
            return
        for path in candidates:
            with suppress(InputError):  # Folders hold other files too. An orbit left without one says so.
                found, instrument, times = survey(path)
                if found == role:
                    self._spans.append((path, instrument, times.min(), times.max()))
        if not self._spans:
            raise InputError(f"{', '.join(map(str, sources))}: no readable file there can serve as --{role}")
        self.paths = [path for path, *_ in self._spans]

    def choose(self, level1: Path) -> Path | None:
        """The irradiance nearest in time, or the cloud file that covers the most scanlines."""
        if not self._by_time:
            return self.paths[0] if self.paths else None
        _, instrument, times = survey(level1)
        times = np.sort(times)
        spans = [(path, first, last) for path, own, first, last in self._spans if instrument in (own, None)]
        if self._role == "irradiance":
            scores = [-abs(first - times[times.size // 2]) / np.timedelta64(1, "s") for _, first, _ in spans]
        else:
            margin = np.timedelta64(400, "ms")
            scores = [
                np.diff(times.searchsorted([first - margin, last + margin]))[0] for _, first, last in spans
            ]
        if not scores or (self._role == "clouds" and max(scores) == 0):
            raise InputError(
                f"{level1}: none of the readable --{self._role} files is of its instrument and time"
            )
        return spans[int(np.argmax(scores))][0]
