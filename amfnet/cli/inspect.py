from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import ReportFolder


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A level-1 file.")],
    output: ReportFolder,
    irradiance: Annotated[Path | None, typer.Option(metavar="FILE", help="The mission's solar file.")] = None,
    clouds: Annotated[Path | None, typer.Option(metavar="FILE", help="The orbit's cloud product.")] = None,
    slit: Annotated[Path | None, typer.Option(metavar="FILE", help="A tabulated slit function.")] = None,
    gas: Annotated[
        str | None,
        typer.Option(metavar="o3|no2", help="Whose band to check.", show_default="o3, if the file has it"),
    ] = None,
) -> None:
    """Check whether amfnet understands a level-1 file. The exit status is 1 if a check finds a problem."""
    from amfnet.api.inspection import inspect
    from amfnet.reports.page import check_folder

    check_folder(output)
    inspection = inspect(file, irradiance, clouds, gas=gas, slit=slit)
    print(inspection, f"wrote {inspection.write_report(output)}", sep="\n")
    raise typer.Exit(1 if inspection.verdict == "problem" else 0)
