"""One swath, from level 1 to level 2: calibrate once, then retrieve block by block."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import xarray as xr
from threadpoolctl import threadpool_limits

from amfnet.data.level1.geometry import geometry_notes
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError, warn
from amfnet.retrieval.fit.radiances import read_block
from amfnet.retrieval.ozone.processor import OzoneProcessor
from amfnet.retrieval.settings import Settings

_BLOCK_PIXELS = 8192  # enough to make numpy's overhead small, and few enough to stay in the cache


def _notes(level1: xr.Dataset) -> list[str]:
    """What is doubtful about a file, in sentences. Level 2 keeps them, one a line."""
    return [*str(level1.attrs.get("reader_notes", "")).splitlines(), *geometry_notes(level1)]


def retrieve_blocks(level1: xr.Dataset, settings: Settings, threads: int = 1) -> Iterator[xr.Dataset]:
    """Level 2, a block of scanlines at a time. Each thread reads the block that it retrieves."""
    if threads < 1:
        raise InputError("workers must be 1 or more")
    level1 = check_level1(level1)
    processor = OzoneProcessor(settings)
    # The matrices are far too small for BLAS threads to pay; blocks are shared out instead.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        try:
            swath = processor.prepare(level1)
        except InputError as error:
            source = level1.encoding.get("source") or level1.attrs.get("input_files", "level 1")
            raise (error if str(source) in str(error) else InputError(f"{source}: {error}")) from None
        notes = _notes(level1)

        def retrieved(scanlines: slice) -> xr.Dataset:
            level2 = swath.retrieve(read_block(level1, scanlines, swath.channels))
            return level2.assign_attrs(notes="\n".join(notes)) if notes else level2

        size = settings.block_scanlines or max(1, _BLOCK_PIXELS // level1.sizes["ground_pixel"])
        pending: deque[Future[xr.Dataset]] = deque()
        for start in range(0, level1.sizes["scanline"], size):
            pending.append(pool.submit(retrieved, slice(start, start + size)))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def retrieve_swath(level1: xr.Dataset, settings: Settings, threads: int = 1) -> xr.Dataset:
    """Level 2 for the whole of level 1, in memory."""
    blocks = list(retrieve_blocks(level1, settings, threads))
    return xr.concat(
        blocks, "scanline", data_vars="minimal", coords="minimal", compat="override", join="override"
    )


def retrieve(
    level1: xr.Dataset,
    algorithm: str = "auto",
    *,
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit: str | Path | None = None,
    kernels: bool = False,
    workers: int = 1,
    apriori: str | Path | None = None,
    albedo: str | Path | None = None,
    residuals: bool = False,
) -> xr.Dataset:
    """Total ozone, as level 2, from level 1 such as ``open_level1`` returns.

    ``algorithm`` is ``joint``, ``spectral``, ``gdp4`` or ``gdp3``; ``auto`` is ``joint`` where the weights
    allow it, and else ``spectral``. ``climatology`` is ``seasonal``, ``toms-v7`` (the default for the GDP
    algorithms) or a CSV file. ``weights`` is a file from ``amfnet train``, and ``slit`` a tabulated slit
    function. ``apriori`` is a model's netCDF file of profiles, and ``albedo`` a gridded climatology.
    ``kernels`` adds averaging kernels and profiles, and ``residuals`` the DOAS fit's residuals. ``workers``
    is the number of threads.

    A bad pixel gets a flag and no column. Input that cannot be used at all raises InputError, and doubtful
    input gives a warning.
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
    )
    level2 = retrieve_swath(level1, settings, workers)
    for note in level2.attrs.get("notes", "").splitlines():
        warn(note)
    return level2
