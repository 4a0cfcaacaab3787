"""One swath, from level 1 to level 2: calibrate once, then retrieve block by block."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import xarray as xr
from threadpoolctl import threadpool_limits

from amfnet._runtime.memory import release_freed_memory
from amfnet.data.level1.geometry import geometry_notes
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError, warn
from amfnet.retrieval.fit.radiances import read_block
from amfnet.retrieval.no2.processor import No2Processor
from amfnet.retrieval.ozone.processor import OzoneProcessor
from amfnet.retrieval.settings import BLOCK_PIXELS, Settings


def _notes(level1: xr.Dataset) -> list[str]:
    """What is doubtful about a file, in sentences. Level 2 keeps them, one a line."""
    return [*str(level1.attrs.get("reader_notes", "")).splitlines(), *geometry_notes(level1)]


def processor_for(settings: Settings) -> OzoneProcessor | No2Processor:
    """It reads the files that the settings name."""
    return No2Processor(settings) if settings.gas == "no2" else OzoneProcessor(settings)


def by_blocks(
    make: Callable[[slice], xr.Dataset],
    swath: xr.Dataset,
    settings: Settings,
    threads: int,
    pixels: int = BLOCK_PIXELS,
) -> Iterator[xr.Dataset]:
    """``make`` of each block of scanlines, in order. Each thread reads the block that it works on."""
    if threads < 1:
        raise InputError("workers must be 1 or more")
    size = settings.block_scanlines or max(1, pixels // swath.sizes["ground_pixel"])
    # The matrices are far too small for BLAS threads to pay; blocks are shared out instead.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[xr.Dataset]] = deque()
        for start in range(0, swath.sizes["scanline"], size):
            pending.append(pool.submit(make, slice(start, start + size)))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def joined(blocks: Iterable[xr.Dataset]) -> xr.Dataset:
    """The whole of level 2 in memory, with the attributes of the last block."""
    parts = list(blocks)
    whole = xr.concat(
        parts, "scanline", data_vars="minimal", coords="minimal", compat="override", join="override"
    )
    return whole.assign_attrs(parts[-1].attrs)


def _in_band(level1: xr.Dataset, settings: Settings) -> xr.Dataset:
    try:
        return check_level1(level1, window=settings.window)
    except InputError as error:
        opened_for = getattr(level1, "encoding", {}).get("window", settings.window)
        if opened_for == settings.window or "misses the fitting window" not in str(error):
            raise
        raise InputError(f"{error}; give the same gas to open_level1 and to retrieve") from None


def retrieve_blocks(level1: xr.Dataset, settings: Settings, threads: int = 1) -> Iterator[xr.Dataset]:
    """Level 2, a block of scanlines at a time."""
    level1 = _in_band(level1, settings)
    processor = processor_for(settings)
    try:
        with threadpool_limits(1):
            swath = processor.prepare(level1)
    except InputError as error:
        source = level1.encoding.get("source") or level1.attrs.get("input_files", "level 1")
        raise (error if str(source) in str(error) else InputError(f"{source}: {error}")) from None
    notes = _notes(level1)
    release_freed_memory()

    def retrieved(scanlines: slice) -> xr.Dataset:
        level2 = swath.retrieve(read_block(level1, scanlines, swath.channels))
        every_note = [*notes, *level2.attrs.get("notes", "").splitlines()]
        return level2.assign_attrs(notes="\n".join(every_note)) if every_note else level2

    yield from by_blocks(retrieved, level1, settings, threads, swath.block_pixels)


def retrieve_swath(level1: xr.Dataset, settings: Settings, threads: int = 1) -> xr.Dataset:
    """Level 2 for the whole of level 1, in memory."""
    return joined(retrieve_blocks(level1, settings, threads))


def retrieve(
    level1: xr.Dataset,
    algorithm: str = "auto",
    *,
    gas: str = "o3",
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit: str | Path | None = None,
    kernels: bool = False,
    workers: int = 1,
    apriori: str | Path | None = None,
    albedo: str | Path | None = None,
    residuals: bool = False,
    stratosphere: float | str | Path | None = None,
    water_vapour: str | Path | None = None,
) -> xr.Dataset:
    """Total ozone or NO2, as level 2, from level 1 such as `open_level1` returns.

    A bad pixel gets a flag and no column. Input that cannot be used at all raises InputError, and doubtful
    input gives a warning.

    Args:
        level1: It must hold the band of the gas.
        algorithm: For ozone: `joint`, `spectral`, `gdp4` or `gdp3`. `auto` is `joint` where the weights allow
            it, and else `spectral`.
        gas: `o3` or `no2`.
        climatology: For ozone: `seasonal`, `toms-v7` (the default for the GDP algorithms) or a CSV file.
        weights: A file from `amfnet train`; for NO2, of box AMFs.
        slit: A tabulated slit function.
        kernels: Add averaging kernels and profiles.
        workers: The number of threads.
        apriori: A model's netCDF file of profiles; for NO2, also a text table of one profile.
        albedo: A gridded climatology.
        residuals: Add the DOAS fit's residuals.
        stratosphere: For a tropospheric NO2 column: the stratosphere's in molecules cm-2, a netCDF file of
            such columns, or `apriori` for that of the profiles.
        water_vapour: A table of its cross section, for the NO2 fit.

    Returns:
        Level 2, with `ozone_total_column` in DU, or `no2_total_column` in molecules cm-2.
    """
    settings = Settings(
        algorithm,
        climatology=climatology,
        weights=weights,
        slit=slit,
        kernels=kernels,
        apriori=apriori,
        albedo=albedo,
        residuals=residuals,
        gas=str(gas).lower(),
        stratosphere=stratosphere,
        water_vapour=water_vapour,
    )
    level2 = retrieve_swath(level1, settings, workers)
    for note in level2.attrs.get("notes", "").splitlines():
        warn(note)
    return level2
