"""Level 2 in the HARP conventions: the swath flattened to ``time``, under HARP's names."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from amfnet.data.level2.fields import FIELDS, GEOLOCATION

_EPOCH = np.datetime64("2000-01-01", "ns")
_DIMENSIONS = {"layer": "vertical", "corner": "independent_4"}
_UNITS = {
    "molecules cm-2": "molec/cm2",
    "1": "",
    "degrees_north": "degree_north",
    "degrees_east": "degree_east",
}


def to_harp(blocks: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Convert level-2 blocks. The time range in each block's attributes covers all blocks so far."""
    start = 0
    first_s = last_s = np.nan
    for block in blocks:
        scanlines, rows = block.sizes["scanline"], block.sizes["ground_pixel"]
        count, species = scanlines * rows, str(block.attrs.get("gas", "o3")).upper()
        seconds = (block["time"].values - _EPOCH) / np.timedelta64(1, "s")
        first_s, last_s = np.fmin.reduce([first_s, *seconds]), np.fmax.reduce([last_s, *seconds])
        index = np.arange(start, start + count, dtype=np.int32)
        variables = {
            "datetime": _variable(
                np.repeat(seconds, rows), "time of the scanline", "seconds since 2000-01-01"
            ),
            "index": _variable(index, "position in the swath: scanline x ground pixels + ground pixel"),
            "scan_subindex": _variable((index % rows).astype(np.int16), "ground pixel, from 0"),
        }
        for name, field in (GEOLOCATION | FIELDS).items():
            if field.harp and name in block.variables:
                described = GEOLOCATION.get(name.removesuffix("_bounds"), field).attrs
                description = described["long_name"].replace(
                    "centre", "corners" if "bounds" in name else "centre"
                )
                values = block.variables[name].values
                # What is not of one gas, such as the AMF, is listed under ozone's name.
                variables[field.harp.replace("O3_", f"{species}_")] = _variable(
                    values.reshape(count, *values.shape[2:]),
                    description,
                    described.get("units"),
                    *(_DIMENSIONS[dim] for dim in field.dims[2:]),
                )
        if "qa_value" in block:
            # Rounded down, so that 50 or more selects exactly the pixels with qa_value >= 0.5.
            percent = np.floor(np.nan_to_num(block["qa_value"].values.ravel()) * np.float32(100) + 1e-5)
            variables[f"{species}_column_number_density_validity"] = _variable(
                percent.astype(np.int8), "qa_value in per cent; use pixels with 50 or more"
            )
        if "pressure_edges" in block:
            edges = block["pressure_edges"].values.reshape(count, -1)
            bounds = np.stack([edges[:, :-1], edges[:, 1:]], axis=-1)
            variables["pressure_bounds"] = _variable(
                bounds, "layer edges", "hPa", "vertical", "independent_2"
            )
        attrs = block.attrs | {
            "Conventions": "HARP-1.0",
            "source_product": str(block.attrs.get("input_files", "")).split(", ")[0] or None,
            "datetime_start": first_s / 86400,
            "datetime_stop": last_s / 86400,
        }
        start += count
        yield xr.Dataset(variables, attrs=attrs)


def _variable(values: np.ndarray, description: str, units: str | None = None, *dims: str) -> xr.Variable:
    attrs = {"description": description} | ({} if units is None else {"units": _UNITS.get(units, units)})
    return xr.Variable(("time", *dims), values, attrs)
