from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import InputError, require_extra


def _box_accuracy(output: Path, weights: Path | None, scenes: int, seed: int, workers: int) -> None:
    from amfnet.emulator.box import BoxWeights
    from amfnet.reports.box_accuracy import box_accuracy_report

    summary = box_accuracy_report(output, BoxWeights.load(weights), scenes, seed, workers)
    for name, errors in summary["box_amf"]["up_to_sza_80"].items():
        figures = f"rms {errors['rms_percent']:.3f} %, worst {errors['worst_percent']:.3f} %"
        print(f"{name.replace('_', ' ').capitalize()}, error up to SZA 80: {figures}")
    print(f"The report is {output / 'report.html'}")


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
    box: Annotated[
        bool, typer.Option("--box", help="Judge box-AMF weights. --weights with such a file implies it.")
    ] = False,
) -> None:
    """Report the errors of the weights, and of retrieved columns, against direct RT."""
    require_extra("train", "sasktran2")
    from amfnet.emulator.box import holds_box_weights

    if box or (weights and holds_box_weights(weights)):
        if realistic or climatology:
            raise InputError("--realistic and --climatology are for ozone weights, not for box AMFs")
        _box_accuracy(output, weights, scenes, seed, options.cores(workers))
        return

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
