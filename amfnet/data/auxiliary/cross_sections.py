"""Ozone cross sections from a user's text table."""

import re

import numpy as np

from amfnet.data.text.table import read_table
from amfnet.errors import InputError
from amfnet.physics.spectra import OzoneAbsorption, malicet
from amfnet.physics.units import air_to_vacuum

_NEEDED_NM = (320.0, 340.0)  # the fit window, and the reach of the slit and the Raman lines
# A table must be within a factor of 2 of the packaged one, in the median over the window.
_PROBE_NM, _PROBE_K, _PROBE_FACTOR = np.arange(323.0, 337.0, 0.05), 230.0, 2.0


def load_cross_sections(name_or_path: str, medium: str = "vacuum") -> OzoneAbsorption:
    """``malicet``, or a table with ``wavelength_nm`` and columns such as ``223K`` in cm2 per molecule."""
    if name_or_path == "malicet":
        return malicet()
    temperature = r"[a-z]*{}k"
    wavelength = {"wavelength_nm": "(wavelength|lambda)(nm)?"}
    names = read_table(
        name_or_path, wavelength | {"temperatures": temperature.format(r"\d{3}")}, wavelength
    ).names
    kelvin = sorted(
        {int(found[1]) for name in names if (found := re.search(r"(?<![\d.])(\d{3})[ _]?K", name, re.I))}
    )
    if len(kelvin) < 2:
        raise InputError(f"{name_or_path}: needs columns for two temperatures or more, named like 223K")
    fields = wavelength | {f"{value}K": temperature.format(value) for value in kelvin}
    table = read_table(name_or_path, fields, fields)
    values = np.array([table.numbers(name) for name in fields])
    if (gaps := np.flatnonzero(~np.isfinite(values).all(axis=0))).size:
        raise InputError(f"{name_or_path}: line {table.lines[gaps[0]]} has a missing value")
    values = values[:, np.argsort(values[0])]
    grid_nm, cm2 = air_to_vacuum(values[0]) if medium == "air" else values[0], values[1:]
    if grid_nm[0] > _NEEDED_NM[0] or grid_nm[-1] < _NEEDED_NM[1]:
        raise InputError(
            f"{name_or_path}: covers {grid_nm[0]:g}-{grid_nm[-1]:g} nm, but 320-340 nm is needed"
        )
    absorption = OzoneAbsorption.fit(grid_nm, np.array(kelvin, float), cm2, malicet().window)
    ratio = absorption(_PROBE_NM, _PROBE_K) / malicet()(_PROBE_NM, _PROBE_K)
    if ratio.min() <= 0 or not 1 / _PROBE_FACTOR < np.median(ratio) < _PROBE_FACTOR:
        raise InputError(
            f"{name_or_path}: the values are not positive ozone cross sections in cm2 per molecule"
        )
    return absorption
