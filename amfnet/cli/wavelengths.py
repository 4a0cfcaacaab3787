from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import require_extra


def command(
    output: options.Folder = Path("wavelengths"),
    latitude: Annotated[
        float, typer.Option(min=-90, max=90, help="Latitude of the TOMS V7 profiles.")
    ] = 45.0,
    albedo: Annotated[float, typer.Option(min=0, max=1, help="Surface albedo.")] = 0.05,
    slit_fwhm: Annotated[float, typer.Option(min=0.15, max=1.1, help="Slit width in nm.")] = 0.26,
    weights: options.Weights = None,
    workers: options.Workers = None,
) -> None:
    """Compare single-wavelength AMFs and the spectral AMF with the true one, by direct RT."""
    require_extra("train", "sasktran2")
    from amfnet.emulator.weights import Weights
    from amfnet.reports.wavelengths import wavelength_report
    from amfnet.validation.amf_errors import Bench
    from amfnet.validation.wavelengths import study

    result = study(Bench(Weights.load(weights), options.cores(workers)), latitude, albedo, slit_fwhm)
    print(wavelength_report(output, result).to_string(index=False, float_format="%.2f"))
    print(f"The report is {output / 'report.html'}")
