"""A user's table of water vapour's cross section, for the NO2 fit."""

from pathlib import Path

import numpy as np

from amfnet.data.text.header import Column
from amfnet.data.text.matrix import read_matrix
from amfnet.data.text.units import CROSS_SECTION, WAVELENGTH
from amfnet.errors import InputError
from amfnet.physics.absorbers import Absorber
from amfnet.physics.units import air_to_vacuum
from amfnet.physics.window import STEP_NM, Window

UNIT_CM2 = 1e23  # molecules in one unit of the fitted slant column: 30 kg m-2
_BAND = Window(440.0, 447.0)  # the one band that matters at 425-450 nm
_BAND_MEAN_CM2 = (3e-29, 3e-26)  # a factor of 30 on either side of its mean cross section
_LEAST_ROWS = 20


def read_water_vapour(path: str | Path, grid: Window) -> Absorber:
    """Two columns: wavelengths in nm, in vacuum unless the header says air, and cm2 per molecule.

    The lines are narrower than the steps of ``grid``, so each step gets their mean. Beyond the table's ends
    there is no absorption.
    """
    from scipy.integrate import cumulative_trapezoid  # slow to import

    matrix = read_matrix(path, _LEAST_ROWS, "a cross section")
    if matrix.values.shape[1] != 2:
        raise InputError(f"{path}: has {matrix.values.shape[1]} columns of numbers, not wavelength and cm2")
    if not (complete := np.isfinite(matrix.values).all(axis=1)).all():
        raise InputError(f"{path}: line {matrix.lines[int(complete.argmin())]} has a missing value")
    if np.median(matrix.values[:, 0]) < np.median(matrix.values[:, 1]):  # Wavelengths are far the larger.
        matrix = matrix.columns([1, 0])
    wavelength_nm, cm2 = matrix.values[np.argsort(matrix.values[:, 0])].T
    wavelength_nm = wavelength_nm * matrix.factor(0, Column(".*", WAVELENGTH))
    if not Window(wavelength_nm[0], wavelength_nm[-1]).covers(_BAND):
        raise InputError(f"{path}: covers {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm, not {_BAND}")
    if "air" in matrix.names[0].casefold():
        wavelength_nm = air_to_vacuum(wavelength_nm)
    area = cumulative_trapezoid(cm2 * matrix.factor(1, Column(".*", CROSS_SECTION)), wavelength_nm, initial=0)
    ends = np.interp(grid.grid_nm + np.array([[-STEP_NM / 2], [STEP_NM / 2]]), wavelength_nm, area)
    mean_cm2 = (ends[1] - ends[0]) / STEP_NM
    if not _BAND_MEAN_CM2[0] < mean_cm2[_BAND.contains(grid.grid_nm)].mean() < _BAND_MEAN_CM2[1]:
        raise InputError(f"{path}: the values are not cross sections of water vapour in cm2 per molecule")
    return Absorber("h2o", lambda at_nm: np.interp(at_nm, grid.grid_nm, mean_cm2 * UNIT_CM2))
