from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from amfnet.cli import options
from amfnet.cli._config import Config
from amfnet.errors import InputError

if TYPE_CHECKING:
    from amfnet.retrieval.amf.table import TableSettings


class Gas(StrEnum):
    no2 = "no2"
    hcho = "hcho"
    so2 = "so2"
    chocho = "chocho"
    bro = "bro"


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES...", help="Sentinel-5P NO2 level-2 files or folders, or one table of scenes."
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="OUT.nc|DIR|OUT.csv", help="A file for one input, or a folder."
        ),
    ],
    apriori: Annotated[
        Path,
        typer.Option(
            "--apriori", "--profiles", metavar="FILE", help="A model's profiles, or a table of one."
        ),
    ],
    albedo: options.Albedo = None,
    kernels: options.Kernels = False,
    gas: Annotated[Gas, typer.Option(case_sensitive=False, help="For a table: the absorber.")] = Gas.no2,
    wavelength: Annotated[
        float | None, typer.Option(metavar="NM", help="For a table.", show_default="the gas's usual one")
    ] = None,
    encoding: options.TableEncoding = None,
    weights: options.Weights = None,
    format: options.Level2Format = options.Format.cf,
    workers: options.Cores = None,
    overwrite: options.Overwrite = False,
    scheduler: options.BatchScheduler = None,
    config: Config = None,
) -> None:
    """New air mass factors and columns from your own profiles."""
    from amfnet.api.amf import product_settings
    from amfnet.cli._batch_report import BatchReport
    from amfnet.retrieval.amf.table import TableSettings
    from amfnet.retrieval.amf.user_profiles import meant_as_netcdf
    from amfnet.retrieval.batch.plan import plan
    from amfnet.retrieval.batch.run import run
    from amfnet.retrieval.no2.recompute import Recomputation, open_job, recomputed_blocks

    chosen = TableSettings(apriori, gas.value, wavelength, albedo, weights, kernels)
    if len(files) == 1 and files[0].exists() and not (files[0].is_dir() or meant_as_netcdf(files[0])):
        return _for_a_table(files[0], Path(output), chosen, encoding)
    if Path(output).suffix.lower() == ".csv" and all(path.exists() for path in files):
        raise InputError(f"{output}: only one table gives a table; for level 2, name a folder or a .nc file")
    settings = product_settings(chosen, format.value)
    Recomputation(settings)  # so that a bad file of profiles or albedos is reported once, up front
    jobs = plan(files, output, settings, [], [], overwrite, product="amf")
    with BatchReport(len(jobs)) as report:
        run(
            jobs,
            settings,
            options.cores(workers),
            scheduler,
            report.add,
            report.advance,
            recomputed_blocks,
            open_job,
        )
    raise typer.Exit(report.summarise())


def _for_a_table(table: Path, output: Path, settings: "TableSettings", encoding: str | None) -> None:
    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.api.amf import table_results
    from amfnet.data.level1.reader import NETCDF_SUFFIXES
    from amfnet.data.slant_columns.output import write_table

    if output.suffix.lower() in NETCDF_SUFFIXES:
        raise InputError(f"{output}: the results for a table are a table; name a CSV file")
    refuse_to_overwrite([output], [table, settings.apriori, settings.albedo, settings.weights])
    scenes, results = table_results(table, settings, encoding)
    for name, header in scenes.used.items():
        print(f"{name:<22} <- {header}")
    write_table(scenes.table, results, output)
    flags = results["quality_flags"]
    print(f"wrote {output}: {(flags == 0).sum():,} of {flags.size:,} rows have an air mass factor")
