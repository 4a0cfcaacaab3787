"""Finding input files, and the irradiance and cloud file that belong to each."""

import glob
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amfnet.data.level1.files import survey
from amfnet.data.level1.reader import NETCDF_SUFFIXES as NETCDF_SUFFIXES
from amfnet.data.level1.reader import SAME_SCANLINE, Role
from amfnet.data.level1.registry import level1_suffixes
from amfnet.errors import InputError
from amfnet.physics.window import OZONE_WINDOW, Window


def expand(sources: Iterable[Path]) -> dict[Path, bool]:
    """Each file once, and whether it was named itself or found in a folder or by a pattern."""
    found: dict[Path, tuple[Path, bool]] = {}
    for source in sources:
        if source.is_dir():
            paths = [
                p for p in source.glob("[!.]*") if p.suffix.lower() in level1_suffixes() and not p.is_dir()
            ]
        else:  # Windows shells leave patterns to the program.
            paths = [] if source.exists() else [Path(name) for name in glob.glob(str(source))]
        for path in sorted(paths) or [source]:  # An empty folder or a missing file fails in its turn.
            found.setdefault(path.resolve(), (path, path == source))
    return dict(found.values())


@dataclass(frozen=True)
class _Candidate:
    """A companion file, and the times that it covers."""

    path: Path
    instrument: str
    first: np.datetime64
    last: np.datetime64
    merit: int

    def seconds_from(self, moment: np.datetime64) -> float:
        return float(abs(self.first - moment) / np.timedelta64(1, "s"))

    def count_covered(self, times: np.ndarray) -> int:
        return int(
            np.count_nonzero((times >= self.first - SAME_SCANLINE) & (times < self.last + SAME_SCANLINE))
        )


class Companions:
    """Irradiance or cloud files. A single named file serves every input; of several, time decides.

    ``role`` is "irradiance" or "clouds". ``paths`` are the files that can serve.
    """

    def __init__(self, sources: list[Path], role: str, window: Window = OZONE_WINDOW) -> None:
        self._role, self._window = Role(role), window
        self._candidates: list[_Candidate] = []
        files = expand(sources)
        for path, named in files.items():
            if named and not path.is_file():
                raise InputError(f"{path}: {'holds no netCDF file' if path.is_dir() else 'no such file'}")
        self.paths = list(files)
        self._by_time = len(files) > 1 or not all(files.values())
        if not self._by_time:
            return
        causes = []
        for path in files:
            try:
                found = survey(path, window)
            except InputError as error:  # Folders hold other files too. An orbit left without one says so.
                causes.append(str(error))
                continue
            if found.role is self._role:
                first, last = found.times[[0, -1]]
                self._candidates.append(_Candidate(path, found.instrument, first, last, found.merit))
        if not self._candidates:
            example = f" ({causes[0]})" if causes else ""
            raise InputError(
                f"{', '.join(map(str, sources))}: no readable file there can serve as --{role}{example}"
            )
        self.paths = [candidate.path for candidate in self._candidates]

    def choose(self, level1: Path) -> Path | None:
        """The irradiance nearest in time, or the cloud file that covers the most scanlines."""
        if not self._by_time:
            return self.paths[0] if self.paths else None
        radiance = survey(level1, self._window)
        times = radiance.times
        fitting = [file for file in self._candidates if radiance.instrument in (file.instrument, "")]
        if self._role is Role.IRRADIANCE:
            best = min(fitting, key=lambda file: file.seconds_from(times[times.size // 2]), default=None)
        else:
            covering = [file for file in fitting if file.count_covered(times)]
            best = max(covering, key=lambda file: (file.count_covered(times), file.merit), default=None)
        if best is None:
            raise InputError(
                f"{level1}: none of the readable --{self._role} files is of its instrument and time"
            )
        return best.path
