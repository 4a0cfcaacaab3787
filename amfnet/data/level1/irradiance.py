"""Joining the irradiance of a solar file to a radiance."""

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import ROW_SPECTRUM
from amfnet.data.level1.reader import SUN_DISTANCE, Reader
from amfnet.data.level1.registry import readers
from amfnet.errors import InputError


def with_irradiance(level1: xr.Dataset, solar_file: Reader) -> xr.Dataset:
    """Level 1 with the irradiance of a solar file, at the radiance's distance and on its channels."""
    sun = solar_file.irradiance()
    instrument = level1.attrs["instrument"]
    missions = {reader.instrument for reader in readers()} - {""}
    if instrument in missions and instrument != solar_file.instrument:
        raise InputError(
            f"{solar_file.path}: is of {solar_file.instrument}, but the radiance is of {instrument}"
        )
    if sun.sizes["ground_pixel"] != level1.sizes["ground_pixel"]:
        raise InputError(
            f"{solar_file.path}: has {sun.sizes['ground_pixel']} detector rows, "
            f"but the radiance {level1.sizes['ground_pixel']}"
        )
    if SUN_DISTANCE in sun.attrs and SUN_DISTANCE in level1.attrs:
        inverse_square = (sun.attrs[SUN_DISTANCE] / level1.attrs[SUN_DISTANCE]) ** 2
        sun["irradiance"] = sun["irradiance"].copy(data=sun["irradiance"].values * inverse_square)
    spectra = sun[["irradiance", "irradiance_wavelength"]]
    if sun.sizes["spectral_channel"] != level1.sizes["spectral_channel"]:
        spectra = _on_channels(spectra, level1["wavelength"].values, solar_file.window.centre_nm)
    return level1.assign({**sun.data_vars, **spectra.data_vars})


def _on_channels(sun: xr.Dataset, grid_nm: np.ndarray, centre_nm: float) -> xr.Dataset:
    """Pair each row's channel at the centre with the sun's nearest, and keep the others in order."""
    anchor = _nearest(grid_nm, centre_nm)
    anchor_nm = np.take_along_axis(grid_nm, anchor[:, None], axis=1)
    offset = _nearest(sun["irradiance_wavelength"].values, anchor_nm) - anchor
    index = xr.Variable(ROW_SPECTRUM, np.arange(grid_nm.shape[1]) + offset[:, None])
    count = sun.sizes["spectral_channel"]
    return sun.isel(spectral_channel=index.clip(0, count - 1)).where((index >= 0) & (index < count))


def _nearest(grid_nm: np.ndarray, wavelength_nm: np.ndarray | float) -> np.ndarray:
    return np.nan_to_num(np.abs(grid_nm - wavelength_nm), nan=np.inf).argmin(axis=1)
