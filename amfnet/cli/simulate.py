from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import require_extra


def command(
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
    raman: Annotated[
        bool, typer.Option("--raman", help="Add the Ring effect, by the retrieval's own model.")
    ] = False,
    direct_rt: Annotated[
        bool, typer.Option("--direct-rt", help="Direct RT, not the emulator: about 0.5 s a pixel and core.")
    ] = False,
    seed: options.Seed = 0,
    weights: options.Weights = None,
    workers: options.Workers = None,
) -> None:
    """Simulate an orbit of level 1 with known ozone (true_ozone_total_column), clouds and noise."""
    if direct_rt:
        require_extra("train", "sasktran2")
    import numpy as np

    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.data.level1.files import write_level1
    from amfnet.emulator.weights import Weights
    from amfnet.rt.model import Model
    from amfnet.simulation.simulate import Simulation, direct_light, emulated_light, simulate

    refuse_to_overwrite([output], [weights])
    emulator = Weights.load(weights)
    basis = emulator.basis
    if direct_rt:
        light = direct_light(Model.behind(emulator.metadata), basis.nodes_nm, options.cores(workers))
    else:
        light = emulated_light(emulator)
    settings = Simulation(
        np.datetime64(time, "s"), scanlines, rows, slit_fwhm, snr, perturbation, raman, seed
    )
    write_level1(simulate(settings, light, basis, "direct RT" if direct_rt else "the emulator"), output)
    print(f"wrote {output}: {scanlines} scanlines x {rows} rows")
