from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import MinQa, ReportFolder, Resolution


def command(
    a: Annotated[
        Path, typer.Argument(metavar="A", help="Level 2 or 3: a file, a folder or a quoted pattern.")
    ],
    output: ReportFolder,
    b: Annotated[
        Path | None,
        typer.Argument(metavar="B", help="The reference, likewise. Optional with --scan-correction."),
    ] = None,
    variable: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The column, such as no2_tropospheric_column.",
            show_default="A's total column",
        ),
    ] = None,
    resolution: Resolution = None,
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
    """Compare two products of ozone, or of NO2, on a common grid."""
    from amfnet.api.comparison import compare
    from amfnet.reports.page import check_folder

    check_folder(output)
    comparison = compare(
        a, b, variable=variable, resolution_deg=resolution, hours=hours, min_qa=min_qa,
        scan_correction=scan_correction, reference_pixels=reference_pixels,
    )  # fmt: skip
    print(comparison, f"wrote {comparison.write_report(output)}", sep="\n")
    if scan_correction:
        print(f"wrote {output / 'scan_correction.nc'}")
    raise typer.Exit(1 if comparison.skipped else 0)
