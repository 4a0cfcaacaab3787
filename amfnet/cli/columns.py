from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options


class Algorithm(StrEnum):
    """Those that need no spectra."""

    spectral = "spectral"
    gdp4 = "gdp4"
    gdp3 = "gdp3"


class Ring(StrEnum):
    auto = "auto"
    fitted = "fitted"
    modelled = "modelled"
    corrected = "corrected"


class SecondOzone(StrEnum):
    auto = "auto"
    plain = "plain"
    orthogonal = "orthogonal"
    difference = "difference"


def command(
    table: Annotated[
        Path, typer.Argument(help="A CSV file of slant columns, or QDOAS's ASCII or netCDF output.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    algorithm: Annotated[
        Algorithm, typer.Option(case_sensitive=False, help="The air mass factor to use.")
    ] = Algorithm.spectral,
    climatology: options.Climatology = None,
    weights: options.Weights = None,
    slit_fwhm: Annotated[
        float, typer.Option(min=0.15, max=1.1, help="The instrument's slit width in nm, for 'spectral'.")
    ] = 0.5,
    slit_shape: Annotated[
        float, typer.Option(help="The slit's super-Gaussian exponent; 2 is a Gaussian.")
    ] = 2.0,
    slant_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The column of ozone slant columns. Repeat it to add up several."),
    ] = None,
    ring: Annotated[
        Ring,
        typer.Option(
            case_sensitive=False, help="The share of Raman light: the table's, the scene's, or none left."
        ),
    ] = Ring.auto,
    second_ozone: Annotated[
        SecondOzone, typer.Option(case_sensitive=False, help="How QDOAS fitted a second ozone cross section.")
    ] = SecondOzone.auto,
    angle_height_km: Annotated[
        float | None,
        typer.Option(help="The height at which the table's angles hold.", show_default="the ground"),
    ] = None,
    encoding: options.TableEncoding = None,
) -> None:
    """Air mass factors and vertical columns for slant columns fitted elsewhere."""
    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.api.columns import described_fit, vertical_columns
    from amfnet.data.slant_columns.output import write_results
    from amfnet.data.slant_columns.table import read_slant_table
    from amfnet.retrieval.ozone.columns import summary
    from amfnet.retrieval.settings import Settings

    refuse_to_overwrite([output], [table, weights, climatology])
    fit = described_fit(slit_fwhm, slit_shape, ring.value, second_ozone.value, angle_height_km)
    slant = read_slant_table(table, slant_column or (), encoding)
    for name, header in slant.used.items():
        print(f"{name:<22} <- {header}")
    columns = vertical_columns(
        slant, Settings(algorithm.value, climatology=climatology, weights=weights), fit
    )
    write_results(slant, columns, output)
    print(f"wrote {output}: {summary(columns)}")
