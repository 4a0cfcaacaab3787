from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.cli._messages import say_skipped, say_warning
from amfnet.errors import require_extra

command = typer.Typer(
    no_args_is_help=True,
    help="Total ozone straight from the spectrum, by a network trained on ground stations.",
)


class Recipe(StrEnum):
    bagged = "bagged"
    paper = "paper"


Level1 = Annotated[list[Path], typer.Argument(metavar="L1...", help="Level-1 files, or their folders.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Files read at a time.", show_default="all cores")]


@command.command()
def train(
    level1: Level1,
    ground: Annotated[Path, typer.Option(help="A file or folder of WOUDC Extended CSV or plain CSV.")],
    output: options.Folder,
    recipe: Annotated[
        Recipe, typer.Option(case_sensitive=False, help="paper is the network of Müller et al. (2002).")
    ] = Recipe.bagged,
    test_station: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Hold this station out; repeat for more.", show_default="a fifth"),
    ] = None,
    keep: Annotated[
        float, typer.Option(min=0.05, max=1, help="The share of stations to keep, the most consistent first.")
    ] = 0.8,
    bin_cap: Annotated[int, typer.Option(min=1, help="The most pairs in a bin of 10 DU x 10 degrees.")] = 500,
    gridded: Annotated[
        list[Path] | None, typer.Option(metavar="FILE|DIR", help="Daily ozone grids, for virtual stations.")
    ] = None,
    virtual_latitude: Annotated[
        float, typer.Option(min=0, max=85, help="Virtual stations lie poleward of this latitude.")
    ] = 60.0,
    radius_km: Annotated[float, typer.Option(help="The farthest a pixel may lie from the station.")] = 120.0,
    obs_types: Annotated[str, typer.Option(help="Observation types, as for 'amfnet validate'.")] = "DS",
    irradiance: options.Irradiance = None,
    seed: options.Seed = 0,
    workers: Workers = None,
) -> None:
    """Train a network on level 1 collocated with ground stations, and test it on other stations."""
    require_extra("train", "torch", "sklearn", "onnx")
    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.onestep import chain, report

    refuse_to_overwrite([output / report.PAIRS], [ground])
    types, held_out = tuple(obs_types.replace(",", " ").split()), tuple(test_station or ())
    settings = chain.Settings(recipe.value, radius_km, types, keep, bin_cap, held_out, virtual_latitude, seed)
    remarks = chain.Remarks(say_skipped, say_warning)
    found = chain.collocate(level1, ground, settings, remarks, irradiance, gridded, options.cores(workers))
    result = chain.train(found, settings, remarks)
    summary = report.summarise(result, settings, remarks)
    page = report.write_folder(output, result, summary)
    print(*report.headlines(summary), f"wrote {output / report.WEIGHTS} and {page}", sep="\n")
    raise typer.Exit(1 if remarks.skipped else 0)


@command.command()
def retrieve(
    level1: Level1,
    weights: Annotated[Path, typer.Option(metavar="FILE", help="direct.onnx, from 'amfnet direct train'.")],
    output: options.Level2Output,
    irradiance: options.Irradiance = None,
    format: options.Level2Format = options.Format.cf,
    workers: Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Retrieve total ozone from level-1 files of the instrument that the network was trained for."""
    from amfnet.cli._batch_report import BatchReport
    from amfnet.onestep import retrieval
    from amfnet.onestep.weights import Weights
    from amfnet.retrieval.batch.plan import plan
    from amfnet.retrieval.batch.run import run
    from amfnet.retrieval.settings import Settings

    Weights.load(weights)  # so that bad weights are reported once, up front
    settings = Settings(retrieval.ALGORITHM, weights=weights, format=format.value)
    jobs = plan(level1, output, settings, irradiance or [], [], overwrite)
    with BatchReport(len(jobs)) as report:
        run(jobs, settings, options.cores(workers), None, report.add, report.advance, retrieval.retriever)
    raise typer.Exit(report.summarise())
