"""Bringing a level-2 variable into amfnet's unit, by what it states and by the size of its values."""

import math

import numpy as np
import xarray as xr

from amfnet.data.gases import COLUMNS, NO2, NO2_COLUMN, O3
from amfnet.data.level2.reader import OZONE
from amfnet.data.text import units
from amfnet.data.units import betrayed_unit
from amfnet.errors import InputError
from amfnet.physics.layers import SEA_LEVEL_HPA

OZONE_RANGE_DU = O3.pixel_range_du
#: Sentinel-5P's own factor. It rests on a Dobson unit that is 0.014 % larger than amfnet's.
DU_PER_MOL_M2 = 2241.15

#: The variables whose units are converted: what they hold, and amfnet's unit.
_QUANTITIES = {
    OZONE: (units.OZONE_COLUMN, "DU"),
    f"{OZONE}_uncertainty": (units.OZONE_COLUMN, "DU"),
    "ozone_uncertainty_fit": (units.OZONE_COLUMN, "DU"),
    "latitude": (units.LATITUDE, "degrees_north"),
    "longitude": (units.LONGITUDE, "degrees_east"),
    "solar_zenith_angle": (units.ANGLE, "degree"),
    "viewing_zenith_angle": (units.ANGLE, "degree"),
    "cloud_pressure": (units.PRESSURE, "hPa"),
    "cloud_fraction": (units.FRACTION, "1"),
    "qa_value": (units.FRACTION, "1"),
}
_NO2_COLUMNS = [name for name, gas in COLUMNS.items() if gas is NO2]
_OF_NO2 = {"no2_uncertainty_fit", *_NO2_COLUMNS, *(f"{name}_uncertainty" for name in _NO2_COLUMNS)}
#: A product's largest NO2 columns lie above the first and its smallest below the second, in molecules cm-2.
_NO2_SIZES = (1e13, 3e17)
_SMALL_FILL = 1e6  # molecules cm-2: a fill such as -999. No measurement comes this close to zero.
_MOST_FRACTION = 1.5  # A qa_value above this is in per cent.
#: A typical cloud pressure above the first is in Pa, and one below the second in atm.
_MOST_HPA, _MOST_ATM = 2000.0, 2.0


def in_standard_unit(name: str, variable: xr.Variable, source: object) -> xr.Variable:
    """A loaded variable in amfnet's unit. One that has no unit of amfnet's is left as it is."""
    if name in _OF_NO2:
        return _in_molecules(name, variable, source)
    if name not in _QUANTITIES:
        return variable
    quantity, standard = _QUANTITIES[name]
    stated, unit = _stated_unit(name, variable, quantity, source)
    factor = DU_PER_MOL_M2 if math.isclose(unit.factor, DU_PER_MOL_M2, rel_tol=1e-3) else unit.factor
    values = variable.values.astype(np.result_type(variable.dtype, np.float32), copy=False)
    if factor != 1:
        with np.errstate(over="ignore"):
            values = values * factor

    if name == OZONE:
        _check_column(values, factor, stated or "DU", source)
    elif name == "qa_value" and np.any((values > _MOST_FRACTION) & (values <= 100)):  # It has lost its scale.
        values = np.where(values <= 100, values / 100, np.nan)
    elif name == "cloud_fraction" and betrayed_unit(values, "fraction"):
        values = values / 100
    elif name == "cloud_pressure":
        values = _in_hpa(values, factor, stated, source)
    return xr.Variable(variable.dims, values, variable.attrs | {"units": standard})


def _stated_unit(
    name: str, variable: xr.Variable, quantity: units.Quantity, source: object
) -> tuple[str, units.Unit]:
    stated = str(variable.attrs.get("units", "")).strip()
    unit = units.parse_unit(stated, quantity)
    if unit is None:
        raise InputError(f"{source}: {name} has unknown units {stated!r}; amfnet knows {quantity.usual}")
    return stated, unit


def _in_molecules(name: str, variable: xr.Variable, source: object) -> xr.Variable:
    """An NO2 column, which is in molecules cm-2 unless it names another unit."""
    stated, unit = _stated_unit(name, variable, NO2_COLUMN, source)
    factor = unit.factor * (NO2.per_du if unit.named else 1.0)
    values = variable.values.astype(np.result_type(variable.dtype, np.float32), copy=False)
    with np.errstate(over="ignore"):
        values = values * factor
    given = values[(values > 0) & np.isfinite(values)]
    if name in COLUMNS and given.size and (given.max() < _NO2_SIZES[0] or given.min() > _NO2_SIZES[1]):
        raise InputError(
            f"{source}: {name} is about {np.median(given) / factor:.3g}, so it is not in {stated or NO2.unit}"
        )
    values[(values < 0) & (values > -_SMALL_FILL)] = np.nan
    return xr.Variable(variable.dims, values, variable.attrs | {"units": NO2.unit})


def _check_column(column_du: np.ndarray, factor: float, stated: str, source: object) -> None:
    """Refuse a column whose values belie its unit: arithmetic in xarray drops units, or keeps stale ones."""
    given = column_du[column_du > 0]
    if given.size and not np.any((given >= OZONE_RANGE_DU[0]) & (given <= OZONE_RANGE_DU[1])):
        raise InputError(
            f"{source}: {OZONE} is about {np.median(given) / factor:.3g}, so it is not in {stated}"
        )


def _in_hpa(pressure: np.ndarray, factor: float, stated: str, source: object) -> np.ndarray:
    """A pressure that states no unit is known by its size. One that does must agree with its size."""
    given = pressure[pressure > 0]
    typical = np.median(given) if given.size else np.nan
    if not (typical > _MOST_HPA or typical < _MOST_ATM):
        return pressure
    if stated:
        raise InputError(
            f"{source}: cloud_pressure is about {typical / factor:.3g}, so it is not in {stated}"
        )
    return pressure / 100 if typical > _MOST_HPA else pressure * SEA_LEVEL_HPA
