from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import MinQa, Resolution


class Period(StrEnum):
    all = "all"
    day = "day"
    month = "month"


class Weighting(StrEnum):
    footprint = "footprint"
    centre = "centre"


class View(StrEnum):
    auto = "auto"
    globe = "global"
    north = "north"
    south = "south"
    region = "region"


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES", help="Level-2 or level-3 files, or their folders.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A picture (.png, .pdf, .svg), or level 3 (.nc).")
    ],
    variable: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to draw or grid.", show_default="the total column"),
    ] = None,
    period: Annotated[
        Period, typer.Option(help="One mean of all, or one per UTC day or month.")
    ] = Period.all,
    view: Annotated[
        View, typer.Option(help="auto: the globe and both poles, or a region if the data are local.")
    ] = View.auto,
    resolution: Resolution = None,
    weighting: Annotated[
        Weighting | None,
        typer.Option(
            help="A pixel counts by its area in each cell, or in its centre's cell.", show_default="footprint"
        ),
    ] = None,
    footprints: Annotated[
        bool,
        typer.Option("--footprints", help="Draw each pixel, not a grid. One swath is drawn so by default."),
    ] = False,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="The colour scale; by default the data's."),
    ] = None,
    min_qa: MinQa = 0.5,
) -> None:
    """Draw a swath, or grid daily or monthly means into a picture or level 3."""
    from amfnet.api.maps import write_maps
    from amfnet.validation.inputs import open_products

    products = open_products(files, min_qa, variable)
    written = write_maps(
        products,
        output,
        variable=variable,
        resolution_deg=resolution,
        period=period.value,
        weighting=weighting.value if weighting else None,
        footprints=footprints,
        view=view.value,
        limits=limits,
    )
    for path in written:
        print(f"wrote {path}")
    raise typer.Exit(1 if products.skipped else 0)
