"""Wavelengths that change from spectrum to spectrum, as a grid for each row and an offset for each pixel.

``wavelength`` is the row's median along the track. ``wavelength_offset`` is a spectrum's own wavelength less
that median, at the centre of the fit window. What is left, a slight squeeze, is found by the fit.
"""

import warnings

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import PIXEL, ROW_SPECTRUM
from amfnet.data.netcdf.lazy import Key, lazy_variable, spread
from amfnet.data.netcdf.limits import MAX_SCANLINE_VALUES
from amfnet.errors import InputError
from amfnet.physics.window import Window

MAX_TERMS = 16  # Of a series. The products have up to 5.
_SAMPLED_SCANLINES = 64  # For the median.


def chebyshev_basis(terms: int, channels: int) -> np.ndarray:
    """T_k(u) as (term, channel), where u = 2 i / (channels - 1) - 1 for channel i."""
    return np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, channels), terms - 1).T


def check_terms(terms: int, name: str, path: object) -> None:
    if not 1 <= terms <= MAX_TERMS:
        raise InputError(f"{path}: {name} does not end in a dimension of 1 to {MAX_TERMS} coefficients")


def from_series(
    coefficients: xr.Variable, basis: np.ndarray, window: Window, nominal_nm: np.ndarray | None = None
) -> dict[str, xr.Variable]:
    """For wavelengths that are ``nominal_nm`` + the sum over k of coefficient_k x basis_k.

    ``coefficients`` is (scanline, ground_pixel, term), ``basis`` (term, channel) and ``nominal_nm``
    (ground_pixel, channel). A row that has no coefficients keeps its nominal wavelengths, if there are any.
    """
    typical = _median_along_track(coefficients)
    grid = typical @ basis if nominal_nm is None else nominal_nm + np.nan_to_num(typical) @ basis
    at_centre = basis[:, nearest_channel(grid, window.centre_nm)].T  # (ground_pixel, term)
    typical = typical if nominal_nm is None else np.nan_to_num(typical)

    def offset(key: Key) -> np.ndarray:
        rows = key[1]
        return ((coefficients[key].values - typical[rows]) * at_centre[rows]).sum(axis=-1)

    return _variables(grid, lazy_variable(PIXEL, coefficients.shape[:2], np.float32, offset))


def from_table(wavelength_nm: xr.Variable, window: Window) -> dict[str, xr.Variable]:
    """For wavelengths that are given in full, as (scanline, ground_pixel, spectral_channel)."""
    grid = _median_along_track(wavelength_nm)
    centre = nearest_channel(grid, window.centre_nm)

    def offset(key: Key) -> np.ndarray:
        channels = centre[key[1]]
        rows, first = np.arange(channels.size), channels.min()
        own = wavelength_nm[key[0], key[1], first : channels.max() + 1].values[:, rows, channels - first]
        return np.where(own > 0, own - grid[key[1]][rows, channels], np.nan)

    return _variables(grid, lazy_variable(PIXEL, wavelength_nm.shape[:2], np.float32, offset))


def nearest_channel(grid_nm: np.ndarray, wavelength_nm: float) -> np.ndarray:
    """For each row of a grid (ground_pixel, channel)."""
    return np.nan_to_num(np.abs(grid_nm - wavelength_nm), nan=np.inf).argmin(axis=-1)


def _median_along_track(variable: xr.Variable) -> np.ndarray:
    scanlines = min(_SAMPLED_SCANLINES, max(1, MAX_SCANLINE_VALUES // variable[0].size))
    sample = variable[spread(len(variable), scanlines)].values.astype(float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A row may be all fill.
        return np.nanmedian(sample, axis=0)


def _variables(grid_nm: np.ndarray, offset_nm: xr.Variable) -> dict[str, xr.Variable]:
    return {"wavelength": xr.Variable(ROW_SPECTRUM, grid_nm, {"units": "nm"}), "wavelength_offset": offset_nm}
