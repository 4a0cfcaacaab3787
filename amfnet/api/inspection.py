"""Checking whether amfnet understands a level-1 file."""

import os
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.gases import GASES, Gas, gas_named
from amfnet.data.level1.files import Level1Files, open_files
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError
from amfnet.physics.window import WINDOWS
from amfnet.reports.inspection import headlines, row_table, write_inspection
from amfnet.validation.inspection.examination import Examination, examine
from amfnet.validation.inspection.spectra import gas_to_fit


class Inspection:
    """What `inspect` found. Printing it gives the verdicts."""

    def __init__(self, found: Examination) -> None:
        self._found = found

    def __repr__(self) -> str:
        return "\n".join(headlines(self._found))

    @property
    def verdict(self) -> str:
        """The worst of the checks: `ok`, `doubtful` or `problem`."""
        return self._found.verdict.value

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's `verdict`, which may also be `not judged`, and `message`, indexed by its name."""
        return pd.DataFrame(map(asdict, self._found.checks)).map(str).set_index("name")

    @property
    def variables(self) -> pd.DataFrame:
        """The units, range and share of fills of each variable that was read."""
        return self._found.variables

    @property
    def rows(self) -> pd.DataFrame:
        """Each detector row's shift, slit and misfit against the solar atlas."""
        return row_table(self._found)

    def write_report(self, folder: str | Path) -> Path:
        """Write `report.html` and `summary.json`; return the former's path."""
        return write_inspection(Path(folder), self._found)


def inspect(
    level1: xr.Dataset | str | Path,
    irradiance: str | Path | None = None,
    clouds: str | Path | None = None,
    *,
    gas: str | None = None,
    slit: str | Path | None = None,
) -> Inspection:
    """Check level 1 against physics: its angles, reflectance, wavelengths, slit, fits and noise.

    Only a sample of the scanlines is read.

    Args:
        level1: A file, or a Dataset in the level-1 layout.
        irradiance: The mission's solar file, as for `open_level1`.
        clouds: A cloud product of the same orbit, as for `open_level1`.
        gas: `o3` or `no2`, whose band is checked. By default ozone, unless level 1 holds only NO2's band.
        slit: A file with a tabulated slit function, to check in place of level 1's own.

    Returns:
        The verdicts, and a way to write the report.

    Raises:
        InputError: If the file cannot be read as level 1 at all.
    """
    measured_slit = read_slit(slit) if slit else None
    if isinstance(level1, str | os.PathLike):
        files = Level1Files(Path(level1), irradiance, clouds)
        chosen, dataset, refusal = _first_band(
            files, list(GASES.values()) if gas is None else [gas_named(gas)]
        )
        with dataset:
            return Inspection(examine(dataset, chosen, measured_slit, refusal))
    if irradiance or clouds:
        raise InputError("irradiance and clouds go with a file; for a Dataset, give them to open_level1")
    chosen = gas_to_fit(level1, gas)
    dataset, refusal = _even_with_bad_units(partial(check_level1, level1, window=WINDOWS[chosen.name]))
    return Inspection(examine(dataset, chosen, measured_slit, refusal))


def _first_band(files: Level1Files, gases: list[Gas]) -> tuple[Gas, xr.Dataset, str]:
    """The first gas for which the files open. If there is none, the error is the first one's."""
    errors = []
    for gas in gases:
        try:
            return gas, *_even_with_bad_units(partial(open_files, files, WINDOWS[gas.name]))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _even_with_bad_units(read: Callable[..., xr.Dataset]) -> tuple[xr.Dataset, str]:
    """Level 1, and why a retrieval would refuse its flux units, if it would."""
    try:
        return read(), ""
    except InputError as error:
        dataset = read(flux=False)
        return dataset, str(error).removeprefix(f"{dataset.encoding.get('source', 'level 1')}: ")
