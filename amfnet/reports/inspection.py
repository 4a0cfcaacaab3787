"""The report of ``amfnet inspect``."""

import platform
import textwrap
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from amfnet.plot import inspection as figures
from amfnet.plot.fits import fit_figure
from amfnet.plot.style import figure_style
from amfnet.reports.page import Picture, Section, Table, Verdicts, write_report
from amfnet.validation.inspection.examination import Examination, Identity
from amfnet.validation.inspection.spectra import noise_rms
from amfnet.validation.inspection.verdicts import Verdict

_LIBRARIES = ("numpy", "xarray", "netCDF4")  # whose versions bear on how a file is read
_LINE_WIDTH = 110
_HEADINGS = {
    "fill_percent": "Fills (%)",
    "ground_pixel": "Ground pixel",
    "shift_nm": "Shift (nm)",
    "rms": "RMS",
    "stated_fwhm_nm": "Stated FWHM (nm)",
    "fitted_fwhm_nm": "Fitted FWHM (nm)",
    "slit_corrected": "Slit corrected",
    "noise_rms": "Stated noise",
    "slant_column_du": "Slant column (DU)",
}
_FORMATS = dict.fromkeys(("Least", "Median", "Greatest", "Slant column (DU)"), ".4g") | {
    "Fills (%)": ".1f",
    "Shift (nm)": "+z.4f",
    "RMS": ".1e",
    "Stated noise": ".1e",
    "Stated FWHM (nm)": ".3f",
    "Fitted FWHM (nm)": ".3f",
}


def conclusion(found: Examination) -> str:
    if found.verdict is Verdict.OK:
        open_checks = len(found.having(Verdict.NOT_JUDGED))
        return "No check found a fault" + (f"; {open_checks} could not be made." if open_checks else ".")
    names = ", ".join(check.name for check in found.having(found.verdict))
    if found.verdict is Verdict.DOUBTFUL:
        return f"The file can be retrieved, but look at: {names}."
    return f"Something is wrong with the file, or with how amfnet reads it: {names}."


def headlines(found: Examination) -> list[str]:
    """For a terminal: what the file is, each verdict, and the conclusion."""
    lines = [f"{found.identity.files}: {found.identity.product}; {_size(found.identity)}"]
    for check in found.checks:
        start = f"  {check.verdict:<11}{check.name:<23}"
        lines.append(
            textwrap.fill(
                check.message, _LINE_WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
            )
        )
    return [*lines, conclusion(found)]


def row_table(found: Examination) -> pd.DataFrame:
    return pd.DataFrame(found.rows.arrays() if found.rows else {})


def fit_table(found: Examination) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "scanline": fit.scanline,
            "ground_pixel": fit.ground_pixel,
            "slant_column_du": fit.parts[0].amount,
            "shift_nm": fit.shift_nm,
            "rms": fit.rms,
            "noise_rms": noise_rms(fit),
        }
        for fit in found.fits
        if fit.usable
    )


def write_inspection(folder: Path, found: Examination) -> Path:
    """Write ``report.html`` and ``summary.json``; return the former's path."""
    identity = found.identity
    software = {"python": platform.python_version(), "system": platform.system()}
    software |= {name: version(name) for name in _LIBRARIES}
    about = {"File": identity.files, "Read as": identity.product, "Instrument": identity.instrument}
    about["Size"] = _size(identity)
    if not pd.isna(identity.start):
        about["Time"] = f"{identity.start:%Y-%m-%d %H:%M:%S} to {identity.end:%Y-%m-%d %H:%M:%S} UTC"
    verdicts = Verdicts([(check.name, check.verdict.value, check.message) for check in found.checks])
    with figure_style():
        sections = [Section("Verdicts", [conclusion(found), verdicts]), _contents(found), *_evidence(found)]
    summary = {
        "verdict": found.verdict,
        "conclusion": conclusion(found),
        "checks": [asdict(check) for check in found.checks],
        "file": asdict(identity),
        "window_nm": [found.window.low_nm, found.window.high_nm],
        "variables": found.variables,
        "angle_misfit_deg": {finding.angle: finding.misfit_deg for finding in found.angles.findings},
        "rows": row_table(found),
        "fits": fit_table(found),
        "software": software,
    }
    return write_report(folder, "Inspection of a level-1 file", sections, summary, about=about)


def _size(identity: Identity) -> str:
    return (
        f"{identity.scanlines:,} scanline(s) x {identity.ground_pixels:,} ground pixel(s) x "
        f"{identity.channels:,} channels, {identity.first_nm:.1f}-{identity.last_nm:.1f} nm"
    )


def _table(frame: pd.DataFrame, caption: str, folded: bool = True) -> Table:
    words = {name: frame[name].map({True: "yes", False: "no"}) for name in frame.select_dtypes(bool)}
    named = frame.assign(**words).rename(columns=lambda name: _HEADINGS.get(name, name.capitalize()))
    return Table(named, caption, _FORMATS, folded)


def _contents(found: Examination) -> Section:
    caption = f"In amfnet's names and units, from {found.sampled_scanlines} scanline(s) at {found.window}"
    notes = [f"The reader notes: {found.identity.reader_notes}"] if found.identity.reader_notes else []
    return Section("What was read", [*notes, _table(found.variables, caption, folded=False)])


def _evidence(found: Examination) -> list[Section]:
    """A section for each kind of check that could be made."""
    sections = []
    if judged := [finding for finding in found.angles.findings if finding.stated_deg.size]:
        caption = (
            "The file's angles against the sun's position and the swath's layout. They agree on the line."
        )
        sections.append(Section("Geometry", [Picture(figures.angles_figure(judged), caption)]))
    if found.reflectances.values.size:
        caption = "π I / (E cos SZA) of the sampled pixels. The Earth's lies in the green band."
        sections.append(
            Section("Reflectance", [Picture(figures.reflectance_figure(found.reflectances), caption)])
        )
    if found.rows is not None:
        caption = "Each detector row's irradiance, or else its typical radiance, fitted to the solar atlas."
        parts: list[Any] = [
            Picture(figures.rows_figure(found.rows), caption),
            _table(row_table(found), "By row"),
        ]
        sections.append(Section("Wavelengths and slit", parts))
    if ranked := sorted((fit for fit in found.fits if fit.usable), key=lambda fit: fit.rms):
        caption = (
            "The sample's median fit. Each middle panel has a fitted term, and that term plus the residual."
        )
        parts = [Picture(fit_figure(ranked[len(ranked) // 2]), caption)]
        if len(ranked) > 2:
            parts.append(
                Picture(figures.spectra_figure([ranked[0], ranked[-1]]), "The best fit, and the worst.")
            )
        sections.append(Section("Fits", [*parts, _table(fit_table(found), "All fits of the sample")]))
    return sections
