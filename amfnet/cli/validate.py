from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli._products import Level2, MinQa, ReportFolder, product_files, say_skipped, say_warning


def command(
    level2: Level2,
    ground: Annotated[Path, typer.Option(help="A file or folder of WOUDC Extended CSV or plain CSV.")],
    output: ReportFolder,
    radius_km: Annotated[float, typer.Option(help="The farthest a pixel may lie from the station.")] = 150.0,
    hours: Annotated[
        float | None,
        typer.Option(help="The most time between pixel and observation; by default, the local day."),
    ] = None,
    obs_types: Annotated[
        str,
        typer.Option(help="DS (direct sun), ZS (zenith sky), FM (moon), other WOUDC codes, or all: DS,ZS."),
    ] = "DS",
    sunward: Annotated[
        bool,
        typer.Option(
            "--sunward", help="Seek zenith-sky observations at the air they sample, towards the sun."
        ),
    ] = False,
    min_qa: MinQa = 0.5,
) -> None:
    """Validate total ozone against Brewer, Dobson and other ground stations."""
    from amfnet.data.ground.stations import read_ground
    from amfnet.reports.page import check_folder
    from amfnet.reports.stations import headlines, write_validation
    from amfnet.validation.collocation import Criteria
    from amfnet.validation.stations import Analysis, find_pairs, select_observations

    criteria, folder = Criteria(radius_km, hours, sunward), check_folder(output)
    types = obs_types.replace(",", " ").split()
    stations = read_ground(ground)
    for message in stations.skipped:
        say_skipped(message)
    observations, warnings = select_observations(stations, types, criteria)
    for message in (warnings := stations.warnings + warnings):
        say_warning(message)
    files = product_files(level2, min_qa)
    analysis = Analysis(find_pairs(files, observations, criteria))
    report = write_validation(folder, analysis, files, stations, criteria, types, warnings)
    print(*headlines(analysis), f"wrote {report}", sep="\n")
    raise typer.Exit(1 if stations.skipped or files.skipped else 0)
