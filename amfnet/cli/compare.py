from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import MinQa, ReportFolder, Resolution, product_files
from amfnet.errors import InputError


def command(
    a: Annotated[Path, typer.Argument(metavar="A", help="A level-2 file, a folder or a quoted pattern.")],
    output: ReportFolder,
    b: Annotated[
        Path | None,
        typer.Argument(metavar="B", help="The reference, likewise. Optional with --scan-correction."),
    ] = None,
    resolution: Resolution = 1.0,
    hours: Annotated[float, typer.Option(help="The most time between the two overpasses of a cell.")] = 12.0,
    min_qa: MinQa = 0.5,
    scan_correction: Annotated[
        bool,
        typer.Option(
            "--scan-correction",
            help="Also write scan_correction.nc for A: against B, or without B from A's own zonal means.",
        ),
    ] = False,
    reference_pixels: Annotated[
        tuple[int, int] | None,
        typer.Option(
            metavar="FIRST LAST", help="The ground pixels taken as right; by default the central tenth."
        ),
    ] = None,
) -> None:
    """Compare two ozone products on a common grid: 100 (A - B) / B."""
    from amfnet.data.level3.grid import Grid
    from amfnet.reports.comparison import write_comparison
    from amfnet.reports.page import check_folder
    from amfnet.validation.comparison import compare
    from amfnet.validation.scan_bias import ScanBias

    if b is None and not scan_correction:
        raise InputError("give a second product B, or --scan-correction")
    if reference_pixels and not scan_correction:
        raise InputError("--reference-pixels needs --scan-correction")
    grid, folder = Grid(resolution), check_folder(output)
    products = {"A": product_files([a], min_qa)}
    if b is not None:
        products["B"] = product_files([b], min_qa, show_progress=False)
    # A product has no scan bias against itself, so it then needs the zonal means.
    distinct = len({frozenset(path.resolve() for path in files.paths) for files in products.values()}) == 2
    bias = ScanBias(reference_pixels, against_product=distinct) if scan_correction else None
    comparison = None
    if b is not None:
        comparison = compare(products["A"], products["B"], grid, hours, bias.add if bias else None)
        print(comparison.headline())
    elif bias:
        for swath in products["A"]:
            bias.add(swath)
    print(f"wrote {write_comparison(folder, products, comparison, bias)}")
    if bias:
        print(f"wrote {folder / 'scan_correction.nc'}")
    raise typer.Exit(1 if any(files.skipped for files in products.values()) else 0)
