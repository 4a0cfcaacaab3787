"""Ozone cross sections from a user's text table."""

import re

import numpy as np

from amfnet.data.text.header import Column
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import CROSS_SECTION, WAVELENGTH
from amfnet.errors import InputError, warn
from amfnet.physics.spectra import OzoneAbsorption, malicet
from amfnet.physics.units import air_to_vacuum
from amfnet.physics.window import Window

_NEEDED_NM = (320.0, 340.0)  # the fit window, and the reach of the slit and the Raman lines
_SPARE_NM = 1.0  # Only a slit's far wings reach the ends of a given window.
# A table must be within a factor of 2 of the packaged one, in the median over the window.
_PROBE_NM, _PROBE_K, _PROBE_FACTOR = np.arange(323.0, 337.0, 0.05), 230.0, 2.0

_WAVELENGTH = {
    "wavelength_nm": Column(
        "(air|vac|vacuum)?(wavelength|lambda)(air|vac|vacuum)?", WAVELENGTH, near="wav|^wl"
    )
}
_KELVIN = re.compile(r"(?<![\d.])(\d{3})(?:\.(\d+))?[ _]?K", re.IGNORECASE)


def load_cross_sections(
    name_or_path: str, medium: str = "vacuum", window: Window | None = None
) -> OzoneAbsorption:
    """``malicet``, or a table with ``wavelength_nm`` and columns such as ``223K`` in cm2 per molecule.

    ``medium`` is that of the wavelengths, unless their header says air. A table must cover ``window``, the
    range of the result, but for its last nanometre at each end.
    """
    packaged = malicet(window) if window else malicet()
    if name_or_path == "malicet":
        return packaged
    table, kelvin = _table(name_or_path)
    values = np.array([table.numbers(name) for name in ("wavelength_nm", *kelvin)])
    if (gaps := np.flatnonzero(~np.isfinite(values).all(axis=0))).size:
        raise InputError(f"{name_or_path}: line {table.lines[gaps[0]]} has a missing value")
    order = np.argsort(values[0], kind="stable")
    values = values[:, order]
    if (clash := (np.diff(values[0]) == 0) & np.diff(values[1:]).any(axis=0)).any():
        line = table.lines[order[clash.argmax() + 1]]
        raise InputError(f"{name_or_path}: line {line} repeats a wavelength, with other values")
    grid_nm = air_to_vacuum(values[0]) if _in_air(table, medium) else values[0]
    low, high = (window.low_nm + _SPARE_NM, window.high_nm - _SPARE_NM) if window else _NEEDED_NM
    if grid_nm[0] > low or grid_nm[-1] < high:
        raise InputError(
            f"{name_or_path}: covers {grid_nm[0]:g}-{grid_nm[-1]:g} nm, but {low:g}-{high:g} nm is needed"
        )
    absorption = OzoneAbsorption.fit(grid_nm, np.array(list(kelvin.values())), values[1:], packaged.window)
    ratio = absorption(_PROBE_NM, _PROBE_K) / packaged(_PROBE_NM, _PROBE_K)
    if ratio.min() <= 0 or not 1 / _PROBE_FACTOR < np.median(ratio) < _PROBE_FACTOR:
        raise InputError(
            f"{name_or_path}: the values are not positive ozone cross sections in cm2 per molecule"
        )
    return absorption


def _table(path: str) -> tuple[Table, dict[str, float]]:
    """The table, and the temperature in K of each of its fields of cross sections."""

    def named(digits: str) -> Column:
        return Column(f"(o3|(?!.*(err|unc|std|sd))[a-z]*)(o3)?{digits}k", CROSS_SECTION)

    first = read_table(path, _WAVELENGTH | {"temperatures": named(r"\d{3,5}")}, list(_WAVELENGTH))
    found = [_KELVIN.search(first.names[index]) for index in first.matches.get("temperatures", [])]
    digits = {float(f"{own[1]}.{own[2] or 0}"): own[1] + (own[2] or "") for own in found if own}
    if len(digits) < 2:
        raise InputError(f"{path}: needs columns for two temperatures or more, named like 223K")
    columns = _WAVELENGTH | {f"{kelvin:g}K": named(own) for kelvin, own in digits.items()}
    table = read_table(path, columns, list(columns))
    table.warn()
    read = {index for own in table.matches.values() for index in own}
    for name in (
        name for index, name in enumerate(table.names) if index not in read and re.search(r"\d\d", name)
    ):
        message = f"{path}: column {name!r} is not read; if it holds cross sections, name it like 223K"
        warn(message)
    return table, {f"{kelvin:g}K": kelvin for kelvin in sorted(digits)}


def _in_air(table: Table, medium: str) -> bool:
    header = table.header("wavelength_nm")
    if "vac" in header.casefold() and medium == "air":
        raise InputError(f"{table.source}: column {header!r} is in vacuum, but the recipe says air")
    return medium == "air" or "air" in header.casefold()
