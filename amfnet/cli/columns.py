import sys
from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import InputError


def command(
    table: Annotated[Path, typer.Argument(help="A CSV file of slant columns, or QDOAS's ASCII output.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    algorithm: options.AlgorithmChoice = options.Algorithm.spectral,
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
    from amfnet.data.level2.fields import FIELDS
    from amfnet.data.level2.flags import NO_COLUMN
    from amfnet.data.slant_columns.table import read_slant_table
    from amfnet.retrieval.ozone.columns import vertical_columns
    from amfnet.retrieval.settings import Settings

    refuse_to_overwrite([output], [table, weights, climatology])
    slant = read_slant_table(table, slant_column or (), encoding)
    for name, header in slant.used.items():
        print(f"{name:<22} <- {header}")
    if "time" not in slant.used and climatology is None:
        print("note: the table has no dates, so the profiles are toms-v7", file=sys.stderr)
    if slant.table.guessed_encoding:
        print(f"note: {table} is not Unicode, and was read as Windows-1252; see --encoding", file=sys.stderr)
    if misfits := slant.table.misfits:
        print(f"note: {len(misfits)} rows do not fit the header, first on line {misfits[0]}", file=sys.stderr)
    settings = Settings(algorithm.value, climatology=climatology, weights=weights)
    results = vertical_columns(settings, **slant.arguments, slit_fwhm_nm=slit_fwhm).arrays()
    counts = {str(flag.name).lower(): np.count_nonzero(results["quality_flags"] & flag) for flag in NO_COLUMN}
    causes = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    done = np.count_nonzero(np.isfinite(results["ozone_total_column"]))
    if not done:
        raise InputError(f"{table}: no row gives a column ({causes})")
    slant.write({name: results[name] for name in FIELDS if name in results}, output)
    print(
        f"wrote {output}: {done:,} of {len(slant.table):,} rows have a column"
        + (f" ({causes})" if causes else "")
    )
