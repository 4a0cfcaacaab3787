"""The figures of the report on a level-1 file. Call them inside ``figure_style``."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from amfnet.data.level1.geometry import Finding
from amfnet.physics.sphere import wrap_longitude
from amfnet.plot.charts import LABELS
from amfnet.plot.fits import draw_residual, draw_spectrum
from amfnet.plot.style import COLOURS
from amfnet.retrieval.fit.details import RowFits, SpectrumFit
from amfnet.validation.inspection.reflectance import Reflectances

_LEAST_SHIFT_SPAN_NM, _LEAST_WIDTH_SPAN = 0.01, 0.1  # so that rounding is not magnified into a pattern


def angles_figure(findings: Sequence[Finding]) -> Figure:
    figure = Figure(figsize=(3.3 * len(findings), 3.4))
    for axes, found in zip(figure.subplots(1, len(findings), squeeze=False)[0], findings, strict=True):
        expected, stated = found.expected_deg, found.stated_deg
        if "azimuth" in found.angle:  # Each is taken within half a turn of the other.
            expected = wrap_longitude(expected)
            stated = expected + wrap_longitude(stated - expected + 45) - 45
        axes.plot(expected, stated, ".", markersize=3)
        middle = float(np.median(expected))
        axes.axline((middle, middle), slope=1, color="#333333", linewidth=0.7, zorder=1)
        axes.set(title=found.angle, xlabel="From the times and places (°)", ylabel="In the file (°)")
    return figure


def reflectance_figure(found: Reflectances) -> Figure:
    figure = Figure(figsize=(7, 3.2))
    axes = figure.subplots()
    axes.axhspan(*found.plausible, color=COLOURS[2], alpha=0.13, linewidth=0)
    axes.semilogy(found.solar_zenith_deg, found.values, ".", markersize=2.5)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(lambda value, _: _minor_label(value, axes.get_ylim()))
    axes.set(xlabel=LABELS["solar_zenith_angle"], ylabel=f"Reflectance at {found.wavelength_nm:g} nm")
    return figure


def _minor_label(value: float, limits: tuple[float, float]) -> str:
    """2 and 5 of each decade, on an axis that has few."""
    return f"{value:g}" if limits[1] < 1000 * limits[0] and f"{value:e}"[0] in "25" else ""


def rows_figure(rows: RowFits) -> Figure:
    figure = Figure(figsize=(10, 3.2))
    shift, slit, misfit = figure.subplots(1, 3, sharex=True)
    row, size = rows.ground_pixel, 6 if len(rows) < 100 else 2.5
    shift.plot(row, rows.shift_nm, ".", markersize=size)
    shift.set(title="True \N{MINUS SIGN} stated wavelength", ylabel="Shift (nm)")
    slit.plot(row, rows.fitted_fwhm_nm, ".", markersize=size, label="Fitted", zorder=3)
    if np.isfinite(rows.stated_fwhm_nm).any():
        slit.plot(row, rows.stated_fwhm_nm, "_", markersize=2 * size, label="Stated")
        slit.legend()
    slit.set(title="Slit", ylabel="FWHM (nm)")
    misfit.plot(row, np.where(np.isfinite(rows.rms), rows.rms, np.nan), ".", markersize=size)
    misfit.set(title="Misfit to the atlas", ylabel="RMS of the logarithm")
    misfit.set_ylim(0, max(1.1 * misfit.get_ylim()[1], 1e-3))
    for axes, span in ((shift, _LEAST_SHIFT_SPAN_NM), (slit, _LEAST_WIDTH_SPAN * np.mean(slit.get_ylim()))):
        if np.ptp(axes.get_ylim()) < span:
            middle = np.mean(axes.get_ylim())
            axes.set_ylim(middle - span / 2, middle + span / 2)
    for axes in (shift, slit, misfit):
        axes.set_xlabel("Ground pixel")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return figure


def spectra_figure(fits: Sequence[SpectrumFit]) -> Figure:
    figure = Figure(figsize=(10, 0.5 + 2.1 * len(fits)))
    panels = figure.subplots(len(fits), 2, sharex=True, squeeze=False, width_ratios=[1, 1.25])
    for (spectrum, residual), fit in zip(panels, fits, strict=True):
        draw_spectrum(spectrum, fit)
        draw_residual(residual, fit)
    for axes in panels[-1]:
        axes.set_xlabel("Wavelength (nm)")
    return figure
