"""From level-1 files to level-2 files: what to write where, and doing it file by file."""

import glob
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from amfnet._runtime.files import fingerprint
from amfnet._runtime.parallel import WorkerLostError, run_tasks
from amfnet.data.level1.files import open_level1
from amfnet.data.level1.pairing import NETCDF_SUFFIXES, Companions, expand
from amfnet.data.level2.files import write_level2
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.level2.scan_correction import load_scan_correction
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

ENDINGS = {"cf": "_L2.nc", "harp": "_L2_harp.nc"}  # In a folder, these replace the input's suffix.
_FILE_SETTINGS = {"climatology", "weights", "slit", "scan_correction"}


@dataclass(frozen=True)
class Settings:
    """What every file of a batch shares."""

    algorithm: str = "spectral"
    climatology: str | None = None
    weights: Path | None = None
    slit: Path | None = None
    kernels: bool = False
    scan_correction: Path | None = None
    format: str = "cf"
    block_scanlines: int | None = None

    def check(self) -> None:
        """Read the files that the settings name, so that a bad one is reported once, up front."""
        from amfnet.data.auxiliary.climatology import load_climatology
        from amfnet.data.auxiliary.slit import read_slit
        from amfnet.emulator.amf import Emulator

        Emulator.load(self.weights)
        if self.climatology:
            load_climatology(self.climatology)
        if self.slit:
            read_slit(self.slit)
        if self.scan_correction:
            load_scan_correction(self.scan_correction)


@dataclass(frozen=True)
class Job:
    level1: Path
    output: Path
    irradiance: Path | None = None
    clouds: Path | None = None


@dataclass(frozen=True)
class Outcome:
    status: Literal["written", "skipped", "failed"]
    output: Path
    message: str = ""  # The cause of a failure, or else a note.
    pixels: int = 0
    good: int = 0  # Pixels with qa_value >= 0.5.


def plan(
    sources: list[Path],
    output: str | Path,
    settings: Settings,
    irradiance: list[Path],
    clouds: list[Path],
    overwrite: bool = False,
) -> list[Job | Outcome]:
    """For each input the job to run, or its outcome if it is finished already or cannot be paired.

    ``output`` is a file if it has a netCDF suffix and is no folder. Raises InputError, before anything
    is written, if two inputs would share an output or an output would replace an input.
    """
    suns, cloud_files = Companions(irradiance, "irradiance"), Companions(clouds, "clouds")
    companions = {path.resolve() for path in (*suns.paths, *cloud_files.paths)}
    inputs = [
        path
        for path, named in expand(sources).items()
        if named or not (path.resolve() in companions or path.name.endswith(tuple(ENDINGS.values())))
    ]
    if not inputs:
        raise InputError(f"{', '.join(map(str, sources))}: holds no level-1 file")
    target = Path(output)
    is_folder = (
        target.is_dir() or str(output).endswith(("/", os.sep)) or target.suffix.lower() not in NETCDF_SUFFIXES
    )
    if is_folder and target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file; -o takes a folder, or a name that ends in .nc")
    if not is_folder and len(inputs) > 1:
        raise InputError(f"{target}: one file cannot take {len(inputs)} inputs; give a folder to -o")
    outputs = [
        target / f"{_stem(path)}{ENDINGS[settings.format]}" if is_folder else target for path in inputs
    ]
    claimed: dict[str, Path] = {}
    for path, made in zip(inputs, outputs, strict=True):
        # Some file systems ignore letter case.
        if (other := claimed.setdefault(made.name.casefold(), path)) != path:
            raise InputError(
                f"{other} and {path} would both be written to {made}; rename one, or use two runs"
            )
    named_files = [getattr(settings, name) for name in _FILE_SETTINGS]
    refuse_to_overwrite(outputs, [*inputs, *companions, *named_files])

    planned: list[Job | Outcome] = []
    described = _described(settings)
    for path, made in zip(inputs, outputs, strict=True):
        try:
            if path.is_dir():
                raise InputError(f"{path}: holds no netCDF file")
            finished = _finished(made, described) if is_folder and not overwrite else None
            planned.append(finished or Job(path, made, suns.choose(path), cloud_files.choose(path)))
        except InputError as error:
            planned.append(Outcome("failed", made, str(error)))
    return planned


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[str | Path | None]) -> None:
    """Raise InputError if an output is one of the inputs, under any name."""

    def identity(path: str | Path) -> tuple[int, int]:
        status = os.stat(path)
        return status.st_dev, status.st_ino

    taken = {identity(path) for path in inputs if path is not None and os.path.exists(path)}
    for output in outputs:
        if output.exists() and identity(output) in taken:
            raise InputError(f"{output}: is an input, and is never overwritten; choose another -o")


def _stem(path: Path) -> str:
    return path.stem if path.suffix.lower() in NETCDF_SUFFIXES else path.name


def _described(settings: Settings) -> str:
    """The settings that shape an output."""
    shaping = {name: value for name, value in asdict(settings).items() if name != "block_scanlines" and value}
    for name in _FILE_SETTINGS & shaping.keys():
        path = Path(shaping[name])
        shaping[name] = fingerprint(path) if path.is_file() else path.name
    return json.dumps(shaping)


def _finished(output: Path, described: str) -> Outcome | None:
    if not output.exists():
        return None
    try:
        with closing(Source(output)) as source, source.closed_on_error():
            made_with = source.attributes().get("command_options")
    except InputError:
        made_with = None
    if made_with is None:
        raise InputError(f"{output}: exists, but is damaged or not from amfnet retrieve; see --overwrite")
    differs = made_with != described
    return Outcome(
        "skipped", output, f"{output} is kept, but has other options: {made_with}" if differs else ""
    )


#: Turns level 1 into blocks of level 2, on so many threads.
Retriever = Callable[[xr.Dataset, Settings, int], Iterator[xr.Dataset]]


def _by_doas(level1: xr.Dataset, settings: Settings, threads: int) -> Iterator[xr.Dataset]:
    from amfnet.retrieval.swath import retrieve_blocks

    return retrieve_blocks(
        level1,
        settings.algorithm,
        climatology=settings.climatology,
        weights=settings.weights,
        slit=settings.slit,
        kernels=settings.kernels,
        block_scanlines=settings.block_scanlines,
        workers=threads,
    )


def run(
    planned: list[Job | Outcome],
    settings: Settings,
    workers: int,
    scheduler: str | None,
    on_outcome: Callable[[Outcome], None],
    on_progress: Callable[[float], None],
    retriever: Retriever = _by_doas,
) -> None:
    """Run the jobs, on a process each or on Dask, and report every file's outcome as it is known.

    Cores beyond one a file become threads. ``on_progress`` hears of the share done of a file that
    runs in this process.
    """
    jobs = [job for job in planned if isinstance(job, Job)]
    for outcome in planned:
        if isinstance(outcome, Outcome):
            on_outcome(outcome)
    if not jobs:
        return
    if scheduler is None:
        processes = min(workers, len(jobs))
        progress = on_progress if processes == 1 else None
        task = partial(
            _process,
            retriever=retriever,
            settings=settings,
            threads=workers // processes,
            on_progress=progress,
        )
    else:
        processes, task = 1, partial(_process, retriever=retriever, settings=_absolute(settings))
        jobs = [_absolute(job) for job in jobs]
    with closing(run_tasks(task, jobs, processes, scheduler)) as results:
        for job, result in results:
            if isinstance(result, WorkerLostError):
                _remove_leftovers(job.output)
            on_outcome(
                Outcome("failed", job.output, _cause(job, result))
                if isinstance(result, Exception)
                else result
            )


def _absolute(record: Any) -> Any:
    """Settings or a job with absolute paths, since a cluster's workers run in folders of their own."""
    changes: dict[str, Any] = {
        name: value.absolute() for name, value in vars(record).items() if isinstance(value, Path)
    }
    if os.path.isfile(climatology := getattr(record, "climatology", None) or ""):
        changes["climatology"] = os.path.abspath(climatology)
    return replace(record, **changes)


def _cause(job: Job, error: Exception) -> str:
    """One line that names the input, whatever went wrong."""
    if isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename or job.output}: {error.strerror}"
    elif isinstance(error, InputError | WorkerLostError):
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = "out of memory; lower --workers or --block-size"
    else:
        cause = f"unexpected {type(error).__name__}: {error}"
    cause = " ".join(cause.split("\n"))
    return cause if cause.startswith(str(job.level1)) else f"{job.level1}: {cause}"


def _process(
    job: Job,
    retriever: Retriever,
    settings: Settings,
    threads: int = 1,
    on_progress: Callable[[float], None] | None = None,
) -> Outcome:
    """Retrieve one file, block by block."""
    correction = load_scan_correction(settings.scan_correction) if settings.scan_correction else None
    described, pixels, good = _described(settings), 0, 0
    counts = dict.fromkeys(NO_COLUMN | Flag.UNUSUAL_PROFILE | Flag.POOR_FIT | Flag.LARGE_UNCERTAINTY, 0)

    def finish(blocks: Iterable[xr.Dataset], total: int) -> Iterator[xr.Dataset]:
        nonlocal pixels, good
        for block in blocks:
            pixels += block["qa_value"].size
            good += int(np.count_nonzero(block["qa_value"].values >= 0.5))
            for flag in counts if not good else ():
                counts[flag] += int(np.count_nonzero(block["quality_flags"].values & flag))
            if on_progress:
                on_progress(pixels / total)
            corrected = correction.apply(block) if correction else block
            yield corrected.assign_attrs(command_options=described)

    with open_level1(job.level1, job.irradiance, job.clouds) as level1:
        blocks = retriever(level1, settings, threads)
        write_level2(finish(blocks, level1["latitude"].size), job.output, settings.format)
    _remove_leftovers(job.output)
    causes = ", ".join(f"{count:,} {str(flag.name).lower()}" for flag, count in counts.items() if count)
    note = "" if good else f"{job.level1}: no pixel is usable ({causes or 'see quality_flags'})"
    return Outcome("written", job.output, note, pixels, good)


def _remove_leftovers(output: Path) -> None:
    """Remove the hidden temporary files that a process killed outright left for this output."""
    for leftover in output.parent.glob(f".{glob.escape(output.name)}.{'[0-9a-f]' * 8}*.part"):
        with suppress(OSError):
            leftover.unlink()
