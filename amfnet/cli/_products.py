"""What the commands that read level 2 have in common."""

from pathlib import Path
from typing import Annotated

import typer

ReportFolder = Annotated[Path, typer.Option("--output", "-o", help="The folder for the report.")]
MinQa = Annotated[float, typer.Option(min=0, max=1, help="Use pixels with at least this qa_value.")]
Resolution = Annotated[
    float | None,
    typer.Option(metavar="DEGREES", help="The size of a grid cell.", show_default="1, or level 3's own"),
]
