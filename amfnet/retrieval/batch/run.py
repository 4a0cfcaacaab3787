"""Running the jobs of a batch, so that a bad file costs only its own output."""

import glob
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet._runtime.parallel import WorkerLostError, run_tasks
from amfnet.data.level1.files import open_level1
from amfnet.data.level2.files import write_level2
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.level2.scan_correction import load_scan_correction
from amfnet.errors import InputError
from amfnet.retrieval.batch.plan import Job, Outcome
from amfnet.retrieval.quality import USABLE_QA
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import processor_for, retrieve_blocks

#: Turns level 1 into blocks of level 2, on so many threads.
Retriever = Callable[[xr.Dataset, Settings, int], Iterator[xr.Dataset]]
#: Opens a job's input, lazily.
Opener = Callable[[Job, Settings], xr.Dataset]

_CAUSES_OF_LOW_QUALITY = (
    NO_COLUMN
    | Flag.UNUSUAL_PROFILE
    | Flag.POOR_FIT
    | Flag.LARGE_UNCERTAINTY
    | Flag.BAD_APRIORI
    | Flag.POLLUTED
    | Flag.CLOUDY
)


def _level1(job: Job, settings: Settings) -> xr.Dataset:
    return open_level1(job.level1, job.irradiance, job.clouds, window=settings.window)


def check_files(settings: Settings) -> None:
    """Read the files that the settings name, so that a bad one is reported once, up front."""
    processor_for(settings)
    if settings.scan_correction:
        load_scan_correction(settings.scan_correction)


def run(
    planned: list[Job | Outcome],
    settings: Settings,
    workers: int,
    scheduler: str | None,
    on_outcome: Callable[[Outcome], None],
    on_progress: Callable[[float], None],
    retriever: Retriever = retrieve_blocks,
    opener: Opener = _level1,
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
    process = partial(_process, opener=opener, retriever=retriever)
    if scheduler is None:
        processes = min(workers, len(jobs))
        progress = on_progress if processes == 1 else None
        task = partial(process, settings=settings, threads=workers // processes, on_progress=progress)
    else:
        processes, task = 1, partial(process, settings=settings.with_absolute_paths())
        jobs = [job.with_absolute_paths() for job in jobs]
    with closing(run_tasks(task, jobs, processes, scheduler)) as results:
        for job, result in results:
            if isinstance(result, WorkerLostError):
                _remove_leftovers(job.output)
            if isinstance(result, Exception):
                result = Outcome("failed", job.output, cause_of_failure(job, result))
            on_outcome(result)


def cause_of_failure(job: Job, error: Exception) -> str:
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


class _Tally:
    """Counts the usable pixels of a file, and the flags for as long as none is usable."""

    def __init__(self) -> None:
        self.pixels = self.usable = 0
        self.notes: list[str] = []
        self.findings = ""
        self._flags: Counter[Flag] = Counter()

    def add(self, block: xr.Dataset) -> None:
        self.notes = block.attrs.get("notes", "").splitlines()
        self.findings = block.attrs.get("amf_comparison", "")
        self.pixels += block["qa_value"].size
        self.usable += int(np.count_nonzero(block["qa_value"].values >= USABLE_QA))
        if not self.usable:
            for flag in _CAUSES_OF_LOW_QUALITY:
                self._flags[flag] += int(np.count_nonzero(block["quality_flags"].values & flag))

    def causes(self) -> str:
        counts = [f"{count:,} {str(flag.name).lower()}" for flag, count in self._flags.items() if count]
        return ", ".join(counts) or "see quality_flags"


def _process(
    job: Job,
    opener: Opener,
    retriever: Retriever,
    settings: Settings,
    threads: int = 1,
    on_progress: Callable[[float], None] | None = None,
) -> Outcome:
    """Retrieve one file, block by block."""
    correction = load_scan_correction(settings.scan_correction) if settings.scan_correction else None
    options, tally = settings.described(), _Tally()

    def finished(blocks: Iterable[xr.Dataset], pixels: int) -> Iterator[xr.Dataset]:
        for block in blocks:
            tally.add(block)
            if on_progress:
                on_progress(tally.pixels / pixels)
            corrected = correction.apply(block) if correction else block
            yield corrected.assign_attrs(command_options=options)

    with opener(job, settings) as level1:
        blocks = retriever(level1, settings, threads)
        write_level2(finished(blocks, level1["latitude"].size), job.output, settings.format)
    _remove_leftovers(job.output)
    notes = tally.notes + ([] if tally.usable else [f"no pixel is usable ({tally.causes()})"])
    message = "\n".join(note if str(job.level1) in note else f"{job.level1}: {note}" for note in notes)
    return Outcome("written", job.output, message, tally.pixels, tally.usable, tally.findings)


def _remove_leftovers(output: Path) -> None:
    """Remove the hidden temporary files that a process killed outright left for this output."""
    for leftover in output.parent.glob(f".{glob.escape(output.name)}.{'[0-9a-f]' * 8}*.part"):
        with suppress(OSError):
            leftover.unlink()
