"""All the checks of one level-1 file."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.gases import Gas
from amfnet.data.level1 import geometry
from amfnet.data.units import flux_unit
from amfnet.errors import InputError
from amfnet.physics.slit import TabulatedSlit
from amfnet.physics.window import Window
from amfnet.retrieval.fit.details import RowFits, SpectrumFit, row_fits, spectrum_fits
from amfnet.validation.inspection import spectra
from amfnet.validation.inspection.contents import check_fills, sampled, variable_table
from amfnet.validation.inspection.reflectance import Reflectances, check_reflectance, reflectances
from amfnet.validation.inspection.verdicts import Check, Verdict

_ANGLE_VERDICTS = {
    geometry.Verdict.AGREES: Verdict.OK,
    geometry.Verdict.CONTRADICTS: Verdict.PROBLEM,
    geometry.Verdict.UNKNOWN: Verdict.NOT_JUDGED,
}

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    """What the file was taken for. It names no folder, so it can go into a bug report."""

    files: str
    product: str
    instrument: str
    reader_notes: str
    scanlines: int
    ground_pixels: int
    channels: int
    first_nm: float
    last_nm: float
    start: pd.Timestamp  #: NaT if no time is valid
    end: pd.Timestamp

    @classmethod
    def of(cls, level1: xr.Dataset) -> "Identity":
        wavelength, time = level1["wavelength"].values, pd.DatetimeIndex(level1["time"].values)
        return cls(
            files=str(level1.attrs.get("input_files", Path(level1.encoding.get("source", "a Dataset")).name)),
            product=level1.encoding.get("product", "level 1 in memory"),
            instrument=str(level1.attrs.get("instrument", "unknown")),
            reader_notes=str(level1.attrs.get("reader_notes", "")),
            scanlines=level1.sizes["scanline"],
            ground_pixels=level1.sizes["ground_pixel"],
            channels=level1.sizes["spectral_channel"],
            first_nm=float(np.nanmin(wavelength)),
            last_nm=float(np.nanmax(wavelength)),
            start=time.min(),
            end=time.max(),
        )


@dataclass(frozen=True)
class Examination:
    """The verdicts, and the evidence for them."""

    identity: Identity
    checks: list[Check]
    window: Window
    sampled_scanlines: int
    variables: pd.DataFrame  #: from ``variable_table``
    angles: geometry.GeometryCheck
    reflectances: Reflectances
    rows: RowFits | None  #: None if the spectra cannot be calibrated at all
    fits: list[SpectrumFit]

    def having(self, verdict: Verdict) -> list[Check]:
        return [check for check in self.checks if check.verdict is verdict]

    @property
    def verdict(self) -> Verdict:
        """The worst of the checks."""
        return next(
            (worst for worst in (Verdict.PROBLEM, Verdict.DOUBTFUL) if self.having(worst)), Verdict.OK
        )


def examine(
    level1: xr.Dataset, gas: Gas, slit: TabulatedSlit | None = None, refusal: str = ""
) -> Examination:
    """Check a level 1 in the standard layout. ``refusal`` is why its flux units were refused, if so."""
    setup = spectra.fit_setup(gas)
    sample, has_irradiance = sampled(level1, setup.window), "irradiance" in level1
    angles, brightness = geometry.check_geometry(level1), reflectances(sample, setup.window)
    checks = [check_fills(sample)]
    checks += [Check(found.angle, _ANGLE_VERDICTS[found.verdict], found.message) for found in angles.findings]
    checks.append(check_reflectance(brightness, refusal))

    rows, fits = None, []
    if has_irradiance or flux_unit(level1["radiance"].attrs.get("units")):
        if slit is not None:  # A table for another detector is the caller's mistake, not the file's.
            slit.check_rows(level1.sizes["ground_pixel"])
        try:
            _logger.info("calibrating %d rows at %s", level1.sizes["ground_pixel"], setup.window)
            rows = row_fits(level1, setup, slit=slit)
        except InputError as error:
            checks.append(Check(spectra.WAVELENGTHS, Verdict.PROBLEM, f"{error}."))
    if rows is not None:
        pixels = spectra.pixels_to_fit(sample, rows)
        fits = spectrum_fits(level1, setup, pixels, slit) if pixels else []
        checks += [
            spectra.check_wavelengths(rows, setup.window.centre_nm),
            spectra.check_slit(rows, has_irradiance),
            spectra.check_fits(fits),
            spectra.check_noise(fits, has_irradiance),
        ]
    made = {check.name for check in checks}
    blocked = "The spectra cannot be fitted until the problem above is mended."
    checks += [Check(name, Verdict.NOT_JUDGED, blocked) for name in spectra.NAMES if name not in made]
    table, lines = variable_table(sample), sample.sizes["scanline"]
    return Examination(
        Identity.of(level1), checks, setup.window, lines, table, angles, brightness, rows, fits
    )
