from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import MinQa, ReportFolder


def command(
    level2: Annotated[list[Path], typer.Argument(metavar="L2", help="Level-2 files, or their folders.")],
    ground: Annotated[Path, typer.Option(help="A file or folder of station data or ozonesondes.")],
    output: ReportFolder,
    gas: Annotated[
        str | None, typer.Option(metavar="o3|no2", help="The gas.", show_default="what level 2 holds")
    ] = None,
    radius_km: Annotated[
        float | None,
        typer.Option(help="The farthest a pixel may lie from the station.", show_default="150; NO2: 20"),
    ] = None,
    hours: Annotated[
        float | None,
        typer.Option(
            help="The most time between pixel and observation.", show_default="the local day; NO2: 0.5"
        ),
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
    """Validate total ozone or NO2 against ground stations and ozonesondes."""
    from amfnet.api.validation import validate
    from amfnet.reports.page import check_folder

    check_folder(output)
    validation = validate(
        level2, ground, gas=gas, radius_km=radius_km, hours=hours, obs_types=obs_types,
        sunward=sunward, min_qa=min_qa, keep_misplaced=keep_misplaced,
    )  # fmt: skip
    print(validation, f"wrote {validation.write_report(output)}", sep="\n")
    raise typer.Exit(1 if validation.skipped else 0)
