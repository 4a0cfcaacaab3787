from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.cli._config import Config


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILES...", help="Level-1 files, or their folders.")],
    output: options.Level2Output,
    gas: Annotated[
        options.Gas, typer.Option(case_sensitive=False, help="The gas to retrieve.")
    ] = options.Gas.o3,
    algorithm: options.AlgorithmChoice = options.Algorithm.auto,
    climatology: options.Climatology = None,
    weights: options.Weights = None,
    slit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A tabulated slit function, or TROPOMI's slit file.")
    ] = None,
    kernels: options.Kernels = False,
    residuals: Annotated[
        bool, typer.Option("--residuals", help="Add the DOAS fit's residual in every channel.")
    ] = False,
    apriori: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model's profiles, such as CAMS's or MERRA-2's.")
    ] = None,
    stratosphere: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN|FILE|apriori",
            help="For tropospheric NO2: the stratosphere's in molecules cm-2, from a grid or the profiles.",
        ),
    ] = None,
    water_vapour: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its cross section, for the NO2 fit.")
    ] = None,
    albedo: options.Albedo = None,
    irradiance: options.Irradiance = None,
    clouds: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE|DIR", help="Sentinel-5P CLOUD, O3 or NO2 files. Each input takes its own."
        ),
    ] = None,
    scan_correction: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Factors from 'amfnet compare --scan-correction'.")
    ] = None,
    format: options.Level2Format = options.Format.cf,
    workers: options.Cores = None,
    block_size: Annotated[int | None, typer.Option(min=1, help="Scanlines processed at a time.")] = None,
    overwrite: options.Overwrite = False,
    scheduler: options.BatchScheduler = None,
    config: Config = None,
) -> None:
    """Retrieve total ozone or NO2 from level-1 files."""
    from amfnet.cli._batch_report import BatchReport
    from amfnet.retrieval.batch.plan import Job, plan
    from amfnet.retrieval.batch.run import check_files, run
    from amfnet.retrieval.settings import Settings

    settings = Settings(
        algorithm=algorithm.value,
        climatology=climatology,
        weights=weights,
        slit=slit,
        kernels=kernels,
        scan_correction=scan_correction,
        format=format.value,
        block_scanlines=block_size,
        apriori=apriori,
        albedo=albedo,
        residuals=residuals,
        gas=gas.value,
        stratosphere=stratosphere,
        water_vapour=water_vapour,
    )
    jobs = plan(files, output, settings, irradiance or [], clouds or [], overwrite)
    if sum(isinstance(job, Job) for job in jobs) > 1:
        check_files(settings)
    with BatchReport(len(jobs)) as report:
        run(jobs, settings, options.cores(workers), scheduler, report.add, report.advance)
    raise typer.Exit(report.summarise())
