"""Opening the products that maps and comparisons are made from, and bringing them to level 3."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path

import xarray as xr

from amfnet._runtime.progress import on_terminal
from amfnet.data.level2.products import ProductFiles, Swath, expand
from amfnet.data.level3.dataset import Provenance, Quantity, as_level3
from amfnet.data.level3.grid import Grid
from amfnet.data.level3.reading import Level3Files, is_level3
from amfnet.errors import InputError, warn, warn_skipped
from amfnet.validation.gridding import daily_means, period_means

#: A Dataset, a file, a folder or a pattern; or several of these.
Products = xr.Dataset | str | Path | Iterable[xr.Dataset | str | Path]
DEFAULT_RESOLUTION_DEG = 1.0

_logger = logging.getLogger(__name__)


class _WarningFiles(ProductFiles):
    """Issues each of its ``warnings`` as it arises."""

    _issued = 0

    def __iter__(self) -> Iterator[Swath]:
        for swath in super().__iter__():
            self._issue()
            yield swath
        self._issue()

    def _issue(self) -> None:
        for message in self.warnings[self._issued :]:
            warn(message)
        self._issued = len(self.warnings)


def open_swaths(
    products: Products, min_qa: float, variable: str | None, progress: bool = True, corners: bool = True
) -> ProductFiles:
    """Level 2. What is skipped, or counted once though given twice, draws a warning."""
    if not 0 <= min_qa <= 1:
        raise InputError(f"min_qa {min_qa:g}: must be from 0 to 1")
    shown = partial(on_terminal, title="Reading level 2") if progress else iter
    files = _WarningFiles(_listed(products), min_qa, warn_skipped, shown, variable, corners)
    _logger.info("level 2: %s", files)
    return files


def open_products(
    products: Products, min_qa: float, variable: str | None, progress: bool = True, corners: bool = True
) -> ProductFiles | Level3Files:
    """Level 3 if every readable input is; otherwise level 2, which skips any grid among them."""
    sources = _listed(products)
    members: list[Path | xr.Dataset] = []
    for source in sources:
        members += [source] if isinstance(source, xr.Dataset) else expand(source) or [source]
    any_grid = False
    for member in members:
        gridded = is_level3(member)
        if gridded is False:
            return open_swaths(sources, min_qa, variable, progress, corners)
        any_grid |= bool(gridded)
    if not any_grid:
        return open_swaths(sources, min_qa, variable, progress, corners)
    unique = {member.resolve() if isinstance(member, Path) else id(member): member for member in members}
    grids = Level3Files(unique.values(), variable, warn_skipped)
    _logger.info("level 3: %s", grids)
    return grids


def level3_periods(
    files: ProductFiles | Level3Files,
    resolution_deg: float | None = None,
    period: str = "all",
    weighting: str = "footprint",
) -> Iterator[xr.Dataset]:
    """Level 3, a period at a time. The attributes of each name the inputs read so far."""
    if isinstance(files, Level3Files):
        if resolution_deg is not None and Grid(resolution_deg).shape != files.grid.shape:
            raise InputError(
                f"{files.paths[0]}: is level 3 in {files.grid.resolution_deg:g} degree cells; "
                "grid level 2 for another resolution"
            )
        files.provenance.settings["period"] = period
        for mean in period_means(files, period):
            yield as_level3(mean, files.grid, files.quantity, files.provenance)
        return

    grid = Grid(DEFAULT_RESOLUTION_DEG if resolution_deg is None else resolution_deg)
    provenance = Provenance({"period": period, "min_qa": files.min_qa, "weighting": weighting})
    quantity = Quantity(files.variable, {})

    def noted(swaths: ProductFiles) -> Iterator[Swath]:
        nonlocal quantity
        for swath in swaths:
            _logger.info("gridding %s: %d usable pixels", swath.path, len(swath.pixels))
            provenance.add(swath.path.name, swath.product.attrs)
            quantity = Quantity.of(swath.product, swaths.variable)
            yield swath

    for mean in period_means(daily_means(noted(files), grid, files.variable, weighting), period):
        provenance.simulated = bool(files.simulated)
        yield as_level3(mean, grid, quantity, provenance)


def _listed(products: Products) -> list[xr.Dataset | Path]:
    several = isinstance(products, Iterable) and not isinstance(products, xr.Dataset | xr.DataArray | str)
    sources = list(products) if several else [products]  # type: ignore[arg-type]
    if not sources:
        raise InputError("no product was given")
    listed: list[xr.Dataset | Path] = []
    for source in sources:
        if not isinstance(source, xr.Dataset | str | PathLike):
            raise InputError(f"a product must be an xarray.Dataset or a path, not {type(source).__name__}")
        listed.append(source if isinstance(source, xr.Dataset) else Path(source))
    return listed
