from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import Level2, MinQa, Resolution, product_files, say_warning


class Period(StrEnum):
    all = "all"
    day = "day"
    month = "month"


class View(StrEnum):
    auto = "auto"
    globe = "global"
    north = "north"
    south = "south"
    region = "region"


def command(
    level2: Level2,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A picture (.png, .pdf, .svg), or the grid (.nc).")
    ],
    period: Annotated[
        Period, typer.Option(help="One mean of all, or one per UTC day or month.")
    ] = Period.all,
    view: Annotated[
        View, typer.Option(help="auto: the globe and both poles, or a region if the data are local.")
    ] = View.auto,
    resolution: Resolution = 1.0,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="The colour scale in DU; by default the data's."),
    ] = None,
    min_qa: MinQa = 0.5,
) -> None:
    """Map daily or monthly mean total ozone."""
    from amfnet.data.level3.grid import Grid
    from amfnet.plot.map_files import write_maps

    grid = Grid(resolution)
    files = product_files(level2, min_qa)
    for path in write_maps(files, output, grid, period.value, view.value, limits, say_warning):
        print(f"wrote {path}")
    raise typer.Exit(1 if files.skipped else 0)
