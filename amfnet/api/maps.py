"""Gridding, and the files of ``amfnet map``."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.reading import Level3Files
from amfnet.data.level3.writing import write_level3
from amfnet.errors import InputError, warn
from amfnet.plot.products import dates_of, level3_map, swaths_map
from amfnet.plot.style import save_figure
from amfnet.validation.inputs import Products, level3_periods, open_swaths

_PICTURES = (".png", ".pdf", ".svg")


def grid(
    level2_or_paths: Products,
    resolution_deg: float = 1,
    *,
    variable: str | None = None,
    period: str = "all",
    min_qa: float = 0.5,
    weighting: str = "footprint",
) -> xr.Dataset:
    """Average level 2 on a global latitude-longitude grid.

    Files are read one at a time. One that cannot be read is skipped, with an `InputWarning`.

    Args:
        level2_or_paths: A Dataset, a file, a folder or a pattern; or a list of these.
        resolution_deg: The size of a cell: 0.05 to 30 degrees, dividing 180.
        variable: Any variable with one value a pixel. By default, the total column.
        period: `all` for one mean, or `day` or `month` for one each, in UTC.
        min_qa: Pixels with a lower `qa_value` are left out.
        weighting: `footprint` weighs a pixel by its area in each cell; `centre` counts it in one cell.

    Returns:
        Level 3 on (time, latitude, longitude): the mean with its `_uncertainty` and `_spread`, and
        `pixel_count`, `day_count` and `coverage`. `to_netcdf` saves it as `amfnet map` would.
    """
    files = open_swaths(level2_or_paths, min_qa, variable)
    periods = list(level3_periods(files, resolution_deg, period, weighting))
    level3 = xr.concat(
        periods, "time", data_vars="minimal", coords="minimal", compat="override", join="override"
    )
    return level3.assign_attrs(periods[-1].attrs)


def write_maps(
    files: ProductFiles | Level3Files,
    output: Path,
    *,
    variable: str | None = None,
    resolution_deg: float | None = None,
    period: str = "all",
    weighting: str | None = None,
    footprints: bool = False,
    view: str = "auto",
    limits: tuple[float, float] | None = None,
) -> Iterator[Path]:
    """Write level 3 (``.nc``) or pictures, and yield each path. Of several pictures each gains its date.

    A lone swath is drawn by its footprints, unless an option asks for a grid.
    """
    suffix = output.suffix.lower()
    if suffix not in (*_PICTURES, ".nc"):
        raise InputError(f"{output}: the name must end in {', '.join(_PICTURES)} or .nc")
    if output.resolve() in [path.resolve() for path in files.paths]:
        raise InputError(f"{output}: is one of the inputs, and would be overwritten")
    gridded = suffix == ".nc" or (resolution_deg, period, weighting) != (None, "all", None)
    if isinstance(files, ProductFiles) and not gridded and (footprints or len(files.paths) == 1):
        save_figure(swaths_map(files, view, limits), output)
        yield output
        return
    if footprints:
        raise InputError(
            "--footprints draws level 2 as a picture, with no --resolution, --period or --weighting"
        )
    periods = level3_periods(files, resolution_deg, period, weighting or "footprint")
    if suffix == ".nc":
        write_level3(periods, output)
        yield output
        return
    first_two = list(islice(periods, 2))
    if isinstance(files, ProductFiles) and _speckled(first_two[0]["pixel_count"].values[0] > 0):
        warn("many cells lie between pixel centres and stay empty; a larger --resolution would fill them")
    for level3 in chain(first_two, periods):
        path = output if len(first_two) == 1 else output.with_stem(f"{output.stem}_{dates_of(level3)}")
        save_figure(level3_map(level3, variable, view, limits), path)
        yield path


def _speckled(filled: np.ndarray) -> bool:
    """Whether most filled cells stand alone along a meridian, as when long pixels count by their centres."""
    alone = filled[1:-1] & ~filled[:-2] & ~filled[2:]
    return bool(filled.any(axis=1).sum() > 2 and alone.sum() > filled.sum() / 2)
