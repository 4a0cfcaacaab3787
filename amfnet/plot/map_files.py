"""From level-2 files to map pictures or a grid file."""

from collections.abc import Callable
from itertools import chain, islice
from pathlib import Path

import numpy as np

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.files import write_grid
from amfnet.data.level3.grid import Grid, GriddedMean
from amfnet.errors import InputError
from amfnet.plot.maps import grid_map
from amfnet.plot.style import save_figure
from amfnet.validation.gridding import gridded_means

_PICTURES = (".png", ".pdf", ".svg")


def write_maps(
    files: ProductFiles,
    output: Path,
    grid: Grid,
    period: str = "all",
    view: str = "auto",
    limits: tuple[float, float] | None = None,
    warn: Callable[[str], None] = lambda message: None,
) -> list[Path]:
    """Write one ``.nc`` file, or a picture for each period, and return what was written.

    Of several pictures, each has its date added to the name.
    """
    if output.suffix.lower() not in (*_PICTURES, ".nc"):
        raise InputError(f"{output}: the name must end in {', '.join(_PICTURES)} or .nc")
    if output.resolve() in [path.resolve() for path in files.paths]:
        raise InputError(f"{output}: is one of the inputs, and would be overwritten")
    if limits and not (np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError(f"range {limits[0]:g} {limits[1]:g}: give the lower end of the colour scale first")
    means = gridded_means(files, grid, period)
    if output.suffix.lower() == ".nc":
        write_grid(output, means, grid, {"period": period, "min_qa": files.min_qa})
        return [output]
    first_two = list(islice(means, 2))
    if _speckled(first_two[0].pixel_count > 0):
        warn("many cells lie between pixel centres and stay empty; a larger --resolution would fill them")
    written = []
    for mean in chain(first_two, means):
        dates = _dates(mean, period)
        path = output if len(first_two) == 1 else output.with_stem(f"{output.stem}_{dates}")
        title = (
            f"Mean total ozone, {dates}\n{mean.pixel_count.sum():,} pixels with qa_value ≥ {files.min_qa:g}, "
            f"on a {grid.resolution_deg:g}° grid"
        )
        save_figure(grid_map(mean.ozone_du, title=title, view=view, limits=limits), path)
        written.append(path)
    return written


def _speckled(filled: np.ndarray) -> bool:
    """Whether most filled cells stand alone along a meridian, as when pixels are longer than cells."""
    alone = filled[1:-1] & ~filled[:-2] & ~filled[2:]
    return bool(filled.any(axis=1).sum() > 2 and alone.sum() > filled.sum() / 2)


def _dates(mean: GriddedMean, period: str) -> str:
    if period == "month":
        return str(mean.start.astype("datetime64[M]"))
    return str(mean.start) if mean.stop == mean.start + 1 else f"{mean.start} to {mean.stop - 1}"
