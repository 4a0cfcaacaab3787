from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import InputError, require_extra

#: The options that --realistic takes. The others describe an orbit.
_OF_REALISTIC_SCENES = ("output", "realistic", "snr", "stray_light", "seed", "workers")


def command(
    context: typer.Context,
    output: Annotated[Path, typer.Option("-o", "--output", help="Level-1 file to write.")] = Path("orbit.nc"),
    scanlines: Annotated[int, typer.Option(min=1, max=20_000, help="Along the day side of the orbit.")] = 400,
    rows: Annotated[int, typer.Option(min=1, max=2048, help="Detector rows across the swath.")] = 60,
    time: Annotated[datetime, typer.Option(help="UTC of the equator crossing.")] = datetime(2023, 10, 1, 12),
    slit_fwhm: Annotated[float, typer.Option(min=0.15, max=1.1, help="Slit width in nm.")] = 0.5,
    snr: Annotated[
        float, typer.Option(min=0, help="Typical signal-to-noise ratio; 0 for no noise.")
    ] = 1000.0,
    perturbation: Annotated[
        float, typer.Option(min=0, max=0.5, help="Relative scatter of the ozone layers.")
    ] = 0.18,
    raman: Annotated[bool, typer.Option("--raman", help="Add Raman light: the Ring effect.")] = False,
    wide: Annotated[bool, typer.Option("--wide", help="Cover 312-341 nm, and not only 324-336 nm.")] = False,
    unknown_clouds: Annotated[
        bool, typer.Option("--unknown-clouds", help="Write the clouds only as true_cloud_*.")
    ] = False,
    stray_light: Annotated[
        float, typer.Option(min=0, max=0.2, help="A flat offset, as a share of the mean radiance.")
    ] = 0.0,
    direct_rt: Annotated[
        bool, typer.Option("--direct-rt", help="Direct RT, not the emulator: about 0.5 s a pixel and core.")
    ] = False,
    realistic: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=20_000,
            metavar="SCENES",
            help="No orbit, but scenes with scattering clouds, aerosol and SO2, by direct RT.",
        ),
    ] = None,
    seed: options.Seed = 0,
    weights: options.Weights = None,
    workers: options.Workers = None,
) -> None:
    """Simulate an orbit of level 1 with known ozone (true_ozone_total_column), clouds and noise."""
    import numpy as np

    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.api.simulate import simulated_blocks
    from amfnet.data.level1.files import write_level1
    from amfnet.simulation.simulate import Simulation

    refuse_to_overwrite([output], [weights])
    if realistic:
        _refuse_orbit_options(context)
        require_extra("train", "sasktran2")
        from amfnet.simulation.realistic.level1 import random_level1

        level1 = random_level1(realistic, seed, options.cores(workers), snr, stray_light)
        write_level1(level1, output)
        print(f"wrote {output}: {realistic} scenes x {level1.sizes['ground_pixel']} slits")
        return
    settings = Simulation(
        np.datetime64(time, "s"),
        scanlines,
        rows,
        slit_fwhm,
        snr,
        perturbation,
        raman,
        seed,
        wide,
        unknown_clouds,
        stray_light,
    )
    write_level1(simulated_blocks(settings, weights, direct_rt, options.cores(workers)), output)
    print(f"wrote {output}: {scanlines} scanlines x {rows} rows")


def _refuse_orbit_options(context: typer.Context) -> None:
    for option in context.command.params:
        changed = context.params.get(str(option.name), option.default) != option.default
        if changed and option.name not in (*_OF_REALISTIC_SCENES, "verbose"):
            raise InputError(f"{option.opts[-1]} describes an orbit, and does not go with --realistic")
