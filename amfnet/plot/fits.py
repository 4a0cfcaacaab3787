"""One pixel's DOAS fit, term by term."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.gases import GASES
from amfnet.data.level1.files import open_level1
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError
from amfnet.plot.style import COLOURS, figure_style
from amfnet.retrieval.fit.details import Part, SpectrumFit, spectrum_fits
from amfnet.validation.inspection.spectra import fit_setup, gas_to_fit

_TITLES = {
    "o3": "O₃",
    "o3_difference": "O₃ temperature term",
    "no2": "NO₂",
    "o4": "O₂-O₂",
    "ring": "Ring effect",
}
_MEASURED: dict[str, Any] = {
    "color": "#333333",
    "marker": ".",
    "markersize": 3,
    "linewidth": 0.6,
    "label": "Measured",
}
_FITTED: dict[str, Any] = {"color": COLOURS[1], "label": "Fitted"}


def pixel_fit(
    level1: xr.Dataset | str | Path,
    scanline: int = 0,
    ground_pixel: int = 0,
    *,
    gas: str | None = None,
    slit: str | Path | None = None,
) -> Figure:
    """Draw one pixel's DOAS fit: the measured and fitted spectrum, each absorber, and the residual.

    An absorber's panel shows its fitted term, and that term plus the residual: what is left of the
    measurement when all the other terms are taken out. Only the pixel's own row is read and calibrated.

    Args:
        level1: A Dataset such as `open_level1` returns, or a file.
        scanline: The pixel's index along the track, from 0.
        ground_pixel: Its index across the track, from 0.
        gas: `o3` or `no2`. By default ozone, unless level 1 holds only NO2's band.
        slit: A file with a tabulated slit function.

    Returns:
        A figure: save it with `savefig`, or leave it last in a notebook's cell.

    Raises:
        InputError: If the pixel does not exist, or has no spectrum that can be fitted.
    """
    if isinstance(level1, str | Path):
        with open_level1(level1, gas=gas) as opened:
            return pixel_fit(opened, scanline, ground_pixel, gas=gas, slit=slit)
    setup = fit_setup(gas_to_fit(level1, gas))
    level1 = check_level1(level1, window=setup.window)
    pixel = _index(level1, "scanline", scanline), _index(level1, "ground_pixel", ground_pixel)
    (fit,) = spectrum_fits(level1, setup, [pixel], read_slit(slit) if slit else None)
    if not fit.usable:
        cause = (
            "it has too few good channels"
            if fit.wavelength_nm.size
            else "its row does not match the solar atlas"
        )
        source = level1.encoding.get("source", "level 1")
        raise InputError(f"{source}: scanline {pixel[0]}, ground pixel {pixel[1]} cannot be fitted: {cause}")
    with figure_style():
        return fit_figure(fit)


def fit_figure(fit: SpectrumFit) -> Figure:
    """The spectrum above, the residual below, and the terms between. Call it inside ``figure_style``."""
    term_rows = -(-len(fit.parts) // 2)
    figure = Figure(figsize=(9.6, 4.1 + 1.7 * term_rows))
    cells = figure.add_gridspec(term_rows + 2, 2, height_ratios=[1.35, *[1] * term_rows, 1])
    spectrum = figure.add_subplot(cells[0, :])
    draw_spectrum(spectrum, fit)
    spectrum.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    for place, part in enumerate(fit.parts):
        axes = figure.add_subplot(cells[1 + place // 2, place % 2], sharex=spectrum)
        axes.plot(fit.wavelength_nm, part.spectrum + fit.residual, **_MEASURED)
        axes.plot(fit.wavelength_nm, part.spectrum, **_FITTED)
        axes.set(title=_title(part), ylabel="" if place % 2 else "Term of ln(I / E)")
    residual = figure.add_subplot(cells[-1, :], sharex=spectrum)
    draw_residual(residual, fit)
    residual.set_xlabel("Wavelength (nm)")
    return figure


def draw_spectrum(axes: Axes, fit: SpectrumFit) -> None:
    axes.plot(fit.wavelength_nm, fit.measured, **_MEASURED, zorder=3)
    axes.plot(fit.wavelength_nm, fit.fitted, **_FITTED)
    axes.plot(fit.wavelength_nm, fit.polynomial, "--", color=COLOURS[0], linewidth=0.9, label="Polynomial")
    axes.set(title=f"Scanline {fit.scanline}, ground pixel {fit.ground_pixel}", ylabel="ln(I / E)")
    axes.margins(x=0.01)


def draw_residual(axes: Axes, fit: SpectrumFit) -> None:
    if fit.noise is not None:
        noise = np.where(fit.used, fit.noise, np.nan)
        axes.fill_between(
            fit.wavelength_nm, -noise, noise, color=COLOURS[5], alpha=0.3, lw=0, label="Stated noise"
        )
    axes.axhline(0, color="#555555", linewidth=0.7)
    unlabelled: dict[str, Any] = _MEASURED | {"label": ""}
    axes.plot(fit.wavelength_nm, fit.residual, **unlabelled)
    if not fit.used.all():
        left_out = fit.wavelength_nm[~fit.used]
        axes.plot(left_out, np.zeros(left_out.size), "x", color=COLOURS[1], label="Left out")
    axes.set(
        title=f"Residual: {fit.rms:.1e} rms; shift {fit.shift_nm:+z.4f} nm",
        ylabel="Measured \N{MINUS SIGN} fitted",
    )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _title(part: Part) -> str:
    name, gas = _TITLES.get(part.name, part.name), GASES.get(part.name)
    if gas is None:
        return name
    amount, error = part.amount * gas.shown_per_du, part.error * gas.shown_per_du
    decimals = int(np.clip(1 - np.floor(np.log10(error)), 0, 4)) if error > 0 else 2
    value = f"{amount:z.{decimals}f} ± {error:.{decimals}f}"
    stated = f"{value} DU" if gas.unit == "DU" else f"({value}) \N{MULTIPLICATION SIGN} 10¹⁵ cm⁻²"
    return f"{name}: slant column {stated}"


def _index(level1: xr.Dataset, axis: str, index: int) -> int:
    size = level1.sizes[axis]
    if not isinstance(index, int | np.integer) or not -size <= index < size:
        raise InputError(f"{axis} {index!r}: must be a whole number from 0 to {size - 1}")
    return int(index) % size
