"""Comparing two products of ozone, or of NO2."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.gases import COLUMNS, O3, column_title
from amfnet.data.level2.products import ProductFiles
from amfnet.data.level3.dataset import place_axes
from amfnet.data.level3.grid import Grid
from amfnet.data.level3.reading import Level3Files
from amfnet.errors import InputError, warn
from amfnet.reports.comparison import write_comparison
from amfnet.validation import comparison as matching
from amfnet.validation.grid_comparison import Product, compare_means
from amfnet.validation.inputs import DEFAULT_RESOLUTION_DEG, Products, open_products
from amfnet.validation.scan_bias import ScanBias


class Comparison:
    """What `compare` found. Differences are 100 (A - B) / B, and each match weighs as its cell's area.

    For NO2 they are A - B, percentages are of the mean of B, and names end in `_molec_cm2` in place of `_du`.

    Attributes:
        skipped: A message for each file that could not be read.
        warnings: What else is doubtful.
    """

    def __init__(
        self,
        products: dict[str, Product],
        sums: matching.Comparison | None,
        bias: ScanBias | None,
        warnings: list[str],
    ) -> None:
        self._products, self._sums, self._bias = products, sums, bias
        self.skipped = [message for files in products.values() for message in files.skipped]
        swaths = [files for files in products.values() if isinstance(files, ProductFiles)]
        self.warnings = [message for files in swaths for message in files.warnings] + warnings

    def __repr__(self) -> str:
        return self._sums.headline() if self._sums else "A scan-angle correction from A's own zonal means"

    @property
    def overall(self) -> pd.Series:
        """`matches`, `a_du`, `b_du`, `mean_percent`, `std_percent` and `correlation`."""
        return pd.Series(self._matched.gas.stored_values(self._matched.overall()))

    @cached_property
    def by(self) -> dict[str, pd.DataFrame]:
        """The same by `latitude` and `date`; for level 2 also by `ground_pixel` and `solar_zenith_angle`."""
        return {name: self._matched.gas.stored(self._matched.by(name)) for name in self._matched.groupings}

    @cached_property
    def maps(self) -> xr.Dataset:
        """Each cell's `difference_percent`, `a_du`, `b_du` and `matches`. `plot.map` draws them."""
        a, b, difference = self._matched.maps()
        counts, place = self._matched.counts(), ("latitude", "longitude")
        dates = self.by["date"]["date"].to_numpy("datetime64[ns]")
        bounds = np.array([dates[0], dates[-1] + np.timedelta64(1, "D")])
        gas, title = self._matched.gas, column_title(self._matched.column)

        def column(values_du: np.ndarray, meaning: str) -> tuple:
            return place, values_du * gas.per_du, {"long_name": meaning, "units": gas.unit}

        variables: dict[str, tuple] = {
            "difference_percent": (place, difference, {"long_name": "100 (A - B) / B", "units": "%"})
        }
        if gas.reaches_zero:
            variables = {gas.stored_name("difference_du"): column(difference, "A - B")}
        variables |= {
            gas.stored_name("a_du"): column(a, f"{title} of A"),
            gas.stored_name("b_du"): column(b, f"{title} of B"),
            "matches": (place, np.where(counts > 0, counts, np.nan), {"long_name": "matches", "units": "1"}),
            "time_bounds": ("bounds", bounds),
        }
        simulated = any(files.simulated for files in self._products.values())
        attrs = {"simulated": "yes" if simulated else "no"}
        return xr.Dataset(variables | place_axes(self._matched.grid), {"time": dates[0]}, attrs)

    def write_report(self, folder: str | Path) -> Path:
        """Write `report.html`, `summary.json` and any `scan_correction.nc`; return the first one's path."""
        return write_comparison(Path(folder), self._products, self._sums, self._bias, self.warnings)

    @property
    def _matched(self) -> matching.Comparison:
        if self._sums is None:
            raise InputError("there are no differences without a second product B")
        return self._sums


def compare(
    a: Products,
    b: Products | None = None,
    *,
    variable: str | None = None,
    resolution_deg: float | None = None,
    hours: float = 12.0,
    min_qa: float = 0.5,
    scan_correction: bool = False,
    reference_pixels: tuple[int, int] | None = None,
) -> Comparison:
    """Compare two products of ozone, or of NO2, on a common grid.

    Level 2 is matched overpass by overpass. If either product is level 3, means over its periods are matched.

    Args:
        a: Level 2 or 3: a Dataset, a file, a folder or a pattern; or a list of these.
        b: The reference, likewise. It may be left out with `scan_correction`.
        variable: `ozone_total_column`, or NO2's total, tropospheric or stratospheric column. By default, A's
            total column.
        resolution_deg: The size of a cell. By default 1 degree, or that of the coarser level 3.
        hours: The most time between two overpasses of a cell.
        min_qa: Pixels with a lower `qa_value` are left out.
        scan_correction: Also derive A's scan-angle correction, which the report's folder then holds.
        reference_pixels: The first and last ground pixel that the correction takes as right. By default, the
            central tenth of the scan.

    Returns:
        The statistics and maps, and a way to write the report.
    """
    if b is None and not scan_correction:
        raise InputError("give a second product B, or --scan-correction")
    if reference_pixels and not scan_correction:
        raise InputError("--reference-pixels needs --scan-correction")
    first = open_products(a, min_qa, variable)
    column = variable or (first.variable if isinstance(first, ProductFiles) else first.quantity.name)
    if column not in COLUMNS:
        raise InputError(f"{column} cannot be compared; the columns that can are {', '.join(COLUMNS)}")
    if scan_correction and column != O3.total:
        raise InputError(f"{first.paths[0]}: a scan correction is for total ozone, not {column}")
    products = {"A": first}
    if b is not None:
        products["B"] = open_products(b, min_qa, column, progress=False)
    swaths = [files for files in products.values() if isinstance(files, ProductFiles)]
    grids = [files for files in products.values() if isinstance(files, Level3Files)]
    if resolution_deg is None:
        resolution_deg = max((files.grid.resolution_deg for files in grids), default=DEFAULT_RESOLUTION_DEG)
    grid = Grid(resolution_deg)
    warnings: list[str] = []

    def note(message: str) -> None:
        warnings.append(message)
        warn(message)

    if grids:
        if scan_correction:
            raise InputError(f"{grids[0].paths[0]}: is level 3; a scan correction needs level 2")
        return Comparison(
            products, compare_means(products["A"], products["B"], grid, column, note), None, warnings
        )
    # A product has no scan bias against itself, so it then needs the zonal means.
    distinct = b is not None and not _same(a, b, *swaths)
    bias = ScanBias(reference_pixels, against_product=distinct) if scan_correction else None
    sums = None
    if b is not None:
        sums = matching.compare(swaths[0], swaths[1], grid, hours, bias.add if bias else None, column)
    elif bias:
        for swath in swaths[0]:
            bias.add(swath)
    return Comparison(products, sums, bias, warnings)


def _same(a: Products, b: Products, a_files: ProductFiles, b_files: ProductFiles) -> bool:
    """A Dataset may have been changed since it was read, so only paths are compared by name."""
    if not isinstance(a, str | Path) or not isinstance(b, str | Path):
        return a is b
    return {path.resolve() for path in a_files.paths} == {path.resolve() for path in b_files.paths}
