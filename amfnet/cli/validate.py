from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import MinQa, ReportFolder


def command(
    level2: Annotated[list[Path], typer.Argument(metavar="L2", help="Level-2 files, or their folders.")],
    ground: Annotated[Path, typer.Option(help="A file or folder of station data or ozonesondes.")],
    output: ReportFolder,
    radius_km: Annotated[float, typer.Option(help="The farthest a pixel may lie from the station.")] = 150.0,
    hours: Annotated[
        float | None,
        typer.Option(help="The most time between pixel and observation; by default, the local day."),
    ] = None,
    obs_types: Annotated[
        str,
        typer.Option(help="DS (direct sun), ZS (zenith sky), FM (moon), other WOUDC codes, or all: DS,ZS."),
    ] = "DS",
    sunward: Annotated[
        bool,
        typer.Option(
            "--sunward", help="Seek zenith-sky observations at the air they sample, towards the sun."
        ),
    ] = False,
    min_qa: MinQa = 0.5,
    keep_misplaced: Annotated[
        bool, typer.Option("--keep-misplaced", help="Use stations whose longitude contradicts their times.")
    ] = False,
) -> None:
    """Validate total ozone against ground stations and ozonesondes."""
    from amfnet.api.validation import validate
    from amfnet.reports.page import check_folder

    check_folder(output)
    validation = validate(
        level2, ground, radius_km=radius_km, hours=hours, obs_types=obs_types,
        sunward=sunward, min_qa=min_qa, keep_misplaced=keep_misplaced,
    )  # fmt: skip
    print(validation, f"wrote {validation.write_report(output)}", sep="\n")
    raise typer.Exit(1 if validation.skipped else 0)
