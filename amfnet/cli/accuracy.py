from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import require_extra


def command(
    output: options.Folder = Path("accuracy"),
    scenes: Annotated[
        int, typer.Option(min=10, max=1_000_000, help="Fresh scenes to solve by direct RT.")
    ] = 2000,
    realistic: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=20_000,
            metavar="SCENES",
            show_default="a twentieth of --scenes",
            help="Scenes with scattering clouds, Raman light and noise, to retrieve: 2 s each on a core.",
        ),
    ] = None,
    seed: options.Seed = 0,
    climatology: Annotated[
        str | None,
        typer.Option(
            help="Take the scenes' profiles from: seasonal, toms-v7 or a CSV file.", show_default="a mix"
        ),
    ] = None,
    weights: options.Weights = None,
    workers: options.Workers = None,
) -> None:
    """Report the errors of the weights, and of retrieved columns, against direct RT."""
    require_extra("train", "sasktran2")
    from amfnet.data.auxiliary.climatology import load_climatology
    from amfnet.emulator.weights import Weights
    from amfnet.reports.accuracy import accuracy_report
    from amfnet.validation.amf_errors import Bench

    bench = Bench(Weights.load(weights), options.cores(workers))
    summary = accuracy_report(
        output, bench, scenes, seed, load_climatology(climatology) if climatology else None, realistic
    )
    errors = summary["amf"]["up_to_sza_85"]
    print(f"AMF error up to SZA 85: rms {errors['rms_percent']:.3f} %, worst {errors['worst_percent']:.3f} %")
    print(f"The report is {output / 'report.html'}")
