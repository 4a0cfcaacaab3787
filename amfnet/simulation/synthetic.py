"""Level 1 from simulated arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import PIXEL, VARIABLES
from amfnet.data.units import UNITS

_LAYOUT = {name: (each.dims, UNITS[each.kind][0] if each.kind else "1") for name, each in VARIABLES.items()}
_LAYOUT["true_ozone_total_column"] = PIXEL, "DU"
_LAYOUT |= {f"true_{name}": _LAYOUT[name] for name in ("cloud_fraction", "cloud_pressure", "cloud_albedo")}
_UNITS = {
    "radiance": "W m-2 nm-1 sr-1",
    "radiance_noise": "W m-2 nm-1 sr-1",
    "irradiance": "W m-2 nm-1",
    "latitude": "degrees_north",
    "longitude": "degrees_east",
}
_TYPICAL_RADIANCE = 0.06  # W m-2 nm-1 sr-1


def photon_noise(radiance: np.ndarray, signal_to_noise: float) -> np.ndarray:
    """sqrt(L L0) / SNR: the noise of a radiance L, with the given ratio at a typical radiance L0."""
    return np.sqrt(radiance * _TYPICAL_RADIANCE) / np.float32(signal_to_noise)


def as_level1(arrays: Mapping[str, Any], source: str) -> xr.Dataset:
    """A Dataset of arrays named as in level 1, with radiometry in watts."""
    variables = {"time": xr.Variable("scanline", arrays["time"])}
    for name in sorted(arrays.keys() - {"time"}):
        dims, units = _LAYOUT[name]
        values = arrays[name].astype(np.float32 if "scanline" in dims else float, copy=False)
        variables[name] = xr.Variable(dims, values, {"units": _UNITS.get(name, units)})
    return xr.Dataset(
        variables, attrs={"title": "Simulated level 1", "instrument": "simulated", "source": source}
    )
