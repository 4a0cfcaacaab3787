import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import InputError


class Algorithm(StrEnum):
    """Those that need no spectra."""

    spectral = "spectral"
    gdp4 = "gdp4"
    gdp3 = "gdp3"


def command(
    table: Annotated[Path, typer.Argument(help="A CSV file of slant columns, or QDOAS's ASCII output.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    algorithm: Annotated[
        Algorithm, typer.Option(case_sensitive=False, help="The air mass factor to use.")
    ] = Algorithm.spectral,
    climatology: options.Climatology = None,
    weights: options.Weights = None,
    slit_fwhm: Annotated[
        float, typer.Option(min=0.15, max=1.1, help="The instrument's slit width in nm, for 'spectral'.")
    ] = 0.5,
    slant_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The column of ozone slant columns. Repeat it to add up several."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a table that is not Unicode.")
    ] = None,
) -> None:
    """Air mass factors and vertical columns for slant columns fitted elsewhere."""
    import numpy as np

    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.data.slant_columns.output import write_results
    from amfnet.data.slant_columns.table import read_slant_table
    from amfnet.retrieval.ozone.columns import causes_of_gaps, columns_from_slant
    from amfnet.retrieval.settings import Settings

    refuse_to_overwrite([output], [table, weights, climatology])
    slant = read_slant_table(table, slant_column or (), encoding)
    for name, header in slant.used.items():
        print(f"{name:<22} <- {header}")
    if slant.rows.time is None and climatology is None:
        print("note: the table has no dates, so the profiles are toms-v7", file=sys.stderr)
    for note in slant.notes:
        print(f"note: {note}", file=sys.stderr)

    settings = Settings(algorithm.value, climatology=climatology, weights=weights)
    columns = columns_from_slant(settings, slant.rows, slit_fwhm)
    done, causes = np.isfinite(columns.ozone_total_column).sum(), causes_of_gaps(columns)
    if not done:
        raise InputError(f"{table}: no row gives a column ({causes})")
    write_results(slant.table, columns, output)
    gaps = f" ({causes})" if causes else ""
    print(f"wrote {output}: {done:,} of {len(columns):,} rows have a column{gaps}")
