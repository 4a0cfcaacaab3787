"""Profiles that come on no grid: one in a text table, or arrays in any vertical order."""

from pathlib import Path

import numpy as np

from amfnet.data.auxiliary.gas_columns import GAS_COLUMN
from amfnet.data.text.header import Column, Columns
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import PRESSURE, TEMPERATURE, Quantity
from amfnet.errors import InputError
from amfnet.physics.gases import GASES, is_upside_down
from amfnet.physics.layers import TEMPERATURE_RANGE_K
from amfnet.physics.units import AIR_MOLECULES_PER_HPA
from amfnet.physics.vertical import Layers, Levels, Profile, middles

_DEEPEST_HPA = 1100.0
#: A profile that nowhere reaches down to this is taken to be in kPa, bar or atm.
_LEAST_GROUND_HPA = 120.0
#: Levels must span this much of the troposphere; their end values continue from there.
_NEEDED_HPA = (350.0, 500.0)
_CELSIUS_BELOW, _ZERO_CELSIUS_K = 70.0, 273.15
_MIXING_RATIO = Quantity(
    "ppb, ppt, ppm or mol/mol",
    {
        "(mol|mole|v) (/|per) (mol|mole|v)|mol mol -1|vmr|ppv": 1.0,
        "ppm v?|[uμ]mol (/ mol|mol -1)": 1e-6,
        "ppb v?|nmol (/ mol|mol -1)": 1e-9,
        "ppt v?|pmol (/ mol|mol -1)": 1e-12,
    },
)


def _typical(values: np.ndarray) -> np.ndarray:
    """The median (n,) over the pixels of (pixel, n), without NaN; 0 where there is nothing else."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0)


def _check_pressures(pressure_hpa: np.ndarray, what: str) -> None:
    typical = _typical(pressure_hpa)
    if typical.min() < 0 or not _LEAST_GROUND_HPA <= typical.max() <= _DEEPEST_HPA:
        raise InputError(
            f"{what}: the pressures run from {typical.min():g} to {typical.max():g}, so are not in hPa or "
            "stop far above the ground"
        )


def checked_temperatures(
    kelvin: np.ndarray | None, order: slice | np.ndarray, what: str
) -> np.ndarray | None:
    """(pixel, n) in this order, with NaN for the impossible; an error if most are."""
    if kelvin is None:
        return None
    possible = (kelvin >= TEMPERATURE_RANGE_K[0]) & (kelvin <= TEMPERATURE_RANGE_K[1])
    if np.count_nonzero(possible) < np.count_nonzero(np.isfinite(kelvin)) / 2:
        raise InputError(f"{what}: the temperatures are about {np.nanmedian(kelvin):g}, so are not in K")
    return np.where(possible, kelvin, np.nan)[:, order]


def _check_direction(gas: str, what: str, level_hpa: np.ndarray, *ratios: np.ndarray) -> None:
    if is_upside_down(gas, level_hpa, *ratios):
        raise InputError(f"{what}: the profile is upside down: its values run against its pressures")


def _air(edges_hpa: np.ndarray) -> np.ndarray:
    return -np.diff(edges_hpa) * AIR_MOLECULES_PER_HPA


def upward(gas: str, edges_hpa: np.ndarray, columns: np.ndarray, what: str) -> slice:
    """The slice that puts layers (pixel, n) in order from the ground up, and back again.

    An error if, on the whole, the edges are not in hPa or not in order, or the columns run against them.
    """
    if edges_hpa.shape[1] != columns.shape[1] + 1:
        raise InputError(f"{what}: {columns.shape[1]} layers need one edge more, not {edges_hpa.shape[1]}")
    if not np.isfinite(edges_hpa).any():
        return slice(None)
    _check_pressures(edges_hpa, what)
    typical = _typical(edges_hpa)
    order = slice(None, None, -1 if typical[0] < typical[-1] else 1)
    if (np.diff(typical[order]) > 0).any():
        raise InputError(f"{what}: the pressures of the edges neither fall nor rise throughout")
    # The mean lets a few polluted pixels speak for the clean ones, whose reverse may be plausible.
    mean = np.ma.masked_invalid(columns[:, order]).mean(axis=0).filled(0)
    air = np.where(np.diff(typical[order]) < 0, _air(typical[order]), np.inf)
    _check_direction(gas, what, middles(typical[order])[::-1], (mean / air)[::-1], mean / air[::-1])
    return order


def sound_layers(
    edges_hpa: np.ndarray, columns: np.ndarray, temperature_k: np.ndarray | None = None
) -> Layers:
    """From the ground up. A pixel whose edges are out of order, or that has a negative column, gets NaN."""
    sound = ((_air(edges_hpa) >= 0) & (edges_hpa[:, 1:] >= 0) & (columns >= 0) & (columns < np.inf)).all(
        axis=1
    )
    return Layers(edges_hpa, np.where(np.expand_dims(sound, 1), columns, np.nan), temperature_k)


def check_reach(level_hpa: np.ndarray, what: str) -> None:
    """Refuse levels that leave out much of the troposphere, which would be guessed."""
    if level_hpa.min() > _NEEDED_HPA[0] or level_hpa.max() < _NEEDED_HPA[1]:
        raise InputError(
            f"{what}: the levels span only {level_hpa.max():g} to {level_hpa.min():g} hPa; they must reach "
            f"from near the ground to {_NEEDED_HPA[0]:g} hPa or higher, with zeros if those are meant"
        )


def _columns(gas: str) -> Columns:
    names, edge = f"({GASES[gas].names})", "p(res(sure)?)?"
    ratio = "(vmr|(volume)?mixingratio|molefraction)"
    return {
        "bottom": Column(f"({edge})?(bottom|bot|base|lower)({edge})?", PRESSURE),
        "top": Column(f"({edge})?(top|upper)({edge})?", PRESSURE),
        "pressure": Column(f"(air|mid)?{edge}(level|mid)?|level", PRESSURE, near="pres"),
        "partial_column": Column(f"{names}?(partial|sub|layer)?column{names}?", GAS_COLUMN),
        "mixing_ratio": Column(f"{names}{ratio}?|{ratio}{names}?", _MIXING_RATIO),
        "temperature": Column("(air)?t(emp(erature)?)?", TEMPERATURE, near="temp"),
    }


def _complete(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    if (wrong := ~np.isfinite(values) | (values < 0)).any():
        line = table.lines[int(wrong.argmax())]
        raise InputError(f"{table.source}: line {line}: {table.header(name)!r} is missing or negative")
    return values


def _check_size(gas: str, ratio: np.ndarray, table: Table, name: str) -> None:
    least, most = GASES[gas].peak_range
    if not least / 10 <= ratio.max() <= most:
        quantity = table.columns[name].quantity
        raise InputError(
            f"{table.source}: {table.header(name)!r} gives mixing ratios up to {ratio.max():.3g}, which "
            f"{gas} cannot have; state its unit in the header: {quantity.usual if quantity else ''}"
        )


def _kelvin(table: Table) -> np.ndarray | None:
    if "temperature" not in table:
        return None
    values = table.numbers("temperature")
    return (values + _ZERO_CELSIUS_K * (np.nan_to_num(values).max() < _CELSIUS_BELOW))[None]


def _on_levels(gas: str, table: Table) -> Levels:
    what, pressure_hpa, ratio = (
        str(table.source),
        _complete(table, "pressure"),
        _complete(table, "mixing_ratio"),
    )
    _check_pressures(pressure_hpa[None], what)
    check_reach(pressure_hpa, what)
    _check_size(gas, ratio, table, "mixing_ratio")
    if np.unique(pressure_hpa).size < pressure_hpa.size:
        raise InputError(f"{what}: a pressure is given twice; the table must hold one profile")
    order = np.argsort(pressure_hpa)
    levels = Levels(
        pressure_hpa[None, order], ratio[None, order], checked_temperatures(_kelvin(table), order, what)
    )
    _check_direction(gas, what, pressure_hpa[order], ratio[order])
    return levels


def _in_layers(gas: str, table: Table) -> Layers:
    """The rows may come in any order, and leave gaps, which hold no gas."""
    what = str(table.source)
    top, bottom = np.sort([_complete(table, "bottom"), _complete(table, "top")], axis=0)
    _check_pressures(bottom[None], what)
    edges = np.unique([top, bottom])[::-1]
    place = np.searchsorted(-edges, -bottom)
    if np.unique(place).size < place.size or (top == bottom).any() or (edges[place + 1] != top).any():
        raise InputError(f"{what}: the layers overlap, or one has no thickness")
    air = (bottom - top) * AIR_MOLECULES_PER_HPA
    name = "partial_column" if "partial_column" in table else "mixing_ratio"
    ratio = _complete(table, name) / (air if name == "partial_column" else 1)
    _check_size(gas, ratio, table, name)
    columns, kelvin = np.zeros((1, edges.size - 1)), np.full((1, edges.size - 1), np.nan)
    columns[:, place] = ratio * air
    if (given := _kelvin(table)) is not None:
        kelvin[:, place] = given
    return Layers(
        edges[None], columns, checked_temperatures(kelvin, upward(gas, edges[None], columns, what), what)
    )


def read_profile(path: str | Path, gas: str) -> Profile:
    """One profile: ``pressure`` and a mixing ratio, or ``bottom``, ``top`` and a partial column or ratio."""
    columns = _columns(gas)
    table = read_table(path, columns)
    in_layers = "bottom" in table and "top" in table
    if in_layers and "partial_column" not in table:
        columns = {**columns, "partial_column": _as_column(table, columns["mixing_ratio"])}
        table = read_table(path, columns)
    table.warn()
    if in_layers and ("partial_column" in table or "mixing_ratio" in table):
        return _in_layers(gas, table)
    if "pressure" in table and "mixing_ratio" in table:
        return _on_levels(gas, table)
    raise InputError(
        f"{path}: needs the columns pressure and {gas}, with a unit such as [ppb]; or bottom, top and "
        f"partial_column. It has {', '.join(map(repr, table.names[:8]))}"
    )


def _as_column(table: Table, named_by_gas: Column) -> Column:
    """In layers, ``no2 [molec/cm2]`` is a partial column, and ``no2 [ppb]`` is none."""
    try:
        if "mixing_ratio" in table:
            table.unit("mixing_ratio")
    except InputError:
        return Column(named_by_gas.pattern, GAS_COLUMN)
    return table.columns["partial_column"]
