"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Algorithm(StrEnum):
    auto = "auto"
    joint = "joint"
    spectral = "spectral"
    gdp4 = "gdp4"
    gdp3 = "gdp3"


class Gas(StrEnum):
    o3 = "o3"
    no2 = "no2"


class Format(StrEnum):
    cf = "cf"
    harp = "harp"


AlgorithmChoice = Annotated[Algorithm, typer.Option(case_sensitive=False, help="The air mass factor to use.")]
Climatology = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="Ozone profiles: seasonal, toms-v7 or a CSV.",
        show_default="the algorithm's",
    ),
]
Irradiance = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE|DIR", help="The mission's solar files. Each input takes the nearest in time."),
]
Albedo = Annotated[Path | None, typer.Option(metavar="FILE", help="A gridded albedo climatology.")]
Kernels = Annotated[bool, typer.Option("--kernels", help="Add averaging kernels and a priori profiles.")]
Cores = Annotated[int | None, typer.Option(min=1, help="Cores to use. Default: all usable.")]
Level2Output = Annotated[
    str, typer.Option("--output", "-o", metavar="OUT.nc|DIR", help="A file for one input, or a folder.")
]
Level2Format = Annotated[Format, typer.Option(case_sensitive=False, help="The conventions of level 2.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Redo outputs that the folder holds.")]
Recipe = Annotated[
    str,
    typer.Argument(help="A recipe file, or a shipped one by name: default, gdp3, smoke, box or box_smoke."),
]
Folder = Annotated[Path, typer.Option("-o", "--output", file_okay=False, help="Output folder.")]
Run = Annotated[
    Path | None,
    typer.Option("-o", "--output", file_okay=False, help="Folder of the run.", show_default="runs/RECIPE"),
]
Weights = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Weights from 'amfnet train'.", show_default="the shipped ones"),
]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes for RT.", show_default="all cores")]
TableEncoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a table that is not Unicode.")
]
BatchScheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the RT on this Dask cluster.")]
Tables = Annotated[
    Path | None, typer.Option(file_okay=False, help="Folder of the RT tables.", show_default="OUTPUT/tables")
]
Accelerator = Annotated[str, typer.Option(help="Lightning accelerator: auto, cpu, gpu, ...")]
Devices = Annotated[
    str, typer.Option(help="Devices that share each batch: a count, a list such as 0,2, or auto.")
]
Precision = Annotated[str, typer.Option(help="Lightning precision, such as 32-true or bf16-mixed.")]


def cores(workers: int | None) -> int:
    from amfnet._runtime.parallel import usable_cores

    return workers or usable_cores()


def run_folder(recipe: str, output: Path | None) -> Path:
    """The folder of a recipe's run, which ``tables``, ``train`` and ``tune`` share."""
    return output or Path("runs") / Path(recipe).stem
