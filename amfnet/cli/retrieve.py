from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Algorithm(StrEnum):
    spectral = "spectral"
    gdp4 = "gdp4"
    gdp3 = "gdp3"


class Format(StrEnum):
    cf = "cf"
    harp = "harp"


AlgorithmOption = Annotated[Algorithm, typer.Option(case_sensitive=False, help="The air mass factor to use.")]
ClimatologyOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE", help="Ozone profiles: seasonal, toms-v7 or a CSV. Default: the algorithm's."
    ),
]
WeightsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="An ONNX model in place of the shipped.")
]


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILES...", help="Level-1 files, or their folders.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.nc|DIR", help="A file for one input, or a folder.")
    ],
    algorithm: AlgorithmOption = Algorithm.spectral,
    climatology: ClimatologyOption = None,
    weights: WeightsOption = None,
    slit: Annotated[Path | None, typer.Option(metavar="FILE", help="A tabulated slit function.")] = None,
    kernels: Annotated[
        bool, typer.Option("--kernels", help="Add averaging kernels and a priori profiles.")
    ] = False,
    irradiance: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE|DIR", help="TROPOMI or OMI solar files. Each input takes the nearest in time."
        ),
    ] = None,
    clouds: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE|DIR", help="Sentinel-5P CLOUD or O3 files. Each input takes its orbit's."),
    ] = None,
    scan_correction: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Factors from 'amfnet compare --scan-correction'.")
    ] = None,
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="The conventions of level 2.")
    ] = Format.cf,
    workers: Annotated[int | None, typer.Option(min=1, help="Cores to use. Default: all usable.")] = None,
    block_size: Annotated[int | None, typer.Option(min=1, help="Scanlines processed at a time.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Redo outputs that the folder holds.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Retrieve total ozone from level-1 files."""
    from amfnet.batch import Settings, plan, run
    from amfnet.cli._batch_report import BatchReport
    from amfnet.parallel import usable_cores

    settings = Settings(
        algorithm.value, climatology, weights, slit, kernels, scan_correction, format.value, block_size
    )
    jobs = plan(files, output, settings, irradiance or [], clouds or [], overwrite)
    with BatchReport(len(jobs)) as report:
        run(jobs, settings, workers or usable_cores(), scheduler, report.add, report.advance)
    raise typer.Exit(report.summarise())
