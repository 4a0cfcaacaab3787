"""Sentinel-5P NO2 level 2 (L2__NO2___), with what its air mass factors were computed from."""

from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.data.auxiliary.gas_columns import GAS_COLUMN
from amfnet.data.instruments.s5p_clouds import SNOW_ICE_CODES
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL
from amfnet.data.netcdf.lazy import derived, spread
from amfnet.data.netcdf.source import Source, reading
from amfnet.data.netcdf.times import scanline_times
from amfnet.data.text.units import PRESSURE, Quantity, parse_unit
from amfnet.errors import InputError

_GEOLOCATIONS, _INPUT = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS", "PRODUCT/SUPPORT_DATA/INPUT_DATA"
_RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
_COLUMN = "PRODUCT/nitrogendioxide_tropospheric_column"
#: amfnet's name -> the product's. Its plain cloud fraction and albedo are for another window.
_REQUIRED = {
    "tropospheric_column": _COLUMN,
    "amf_troposphere": "PRODUCT/air_mass_factor_troposphere",
    "tropopause_layer": "PRODUCT/tm5_tropopause_layer_index",
    "qa_value": "PRODUCT/qa_value",
    "latitude": "PRODUCT/latitude",
    "longitude": "PRODUCT/longitude",
    **{name: f"{_GEOLOCATIONS}/{name}" for name in ANGLES},
    "surface_pressure": f"{_INPUT}/surface_pressure",
    "surface_albedo": f"{_INPUT}/surface_albedo_nitrogendioxide_window",
    "cloud_fraction": f"{_RESULTS}/cloud_fraction_crb_nitrogendioxide_window",
    "cloud_pressure": f"{_INPUT}/cloud_pressure_crb",
}
_OPTIONAL = {
    "amf_total": "PRODUCT/air_mass_factor_total",
    "amf_stratosphere": f"{_RESULTS}/air_mass_factor_stratosphere",
    "stratospheric_column": f"{_RESULTS}/nitrogendioxide_stratospheric_column",
    "slant_column_error": f"{_RESULTS}/nitrogendioxide_slant_column_density_precision",
    "cloud_albedo": f"{_INPUT}/cloud_albedo_crb",
    "snow_ice": f"{_INPUT}/snow_ice_flag",
    "scene_albedo": f"{_INPUT}/scene_albedo",
    "scene_pressure": f"{_INPUT}/apparent_scene_pressure",
}
_SAMPLED_SCANLINES = 48
#: Typical values lie within these, in molecules cm-2 and hPa, and in no other unit.
_TYPICAL = {
    "tropospheric_column": (1e11, 1e18),
    "surface_pressure": (300, 1100),
    "cloud_pressure": (100, 1100),
}


def _factor(source: Source, path: str, quantity: Quantity, usual: str) -> np.float32:
    stated = str(source.attributes(path).get("units") or usual)
    if (unit := parse_unit(stated, quantity)) is None:
        raise InputError(f"{source.path}: {path} has units {stated!r}, not {quantity.usual}")
    return np.float32(unit.factor)


def _in_our_units(source: Source, name: str, path: str) -> xr.Variable:
    variable = source.variable(path, PIXEL)
    if name == "snow_ice":
        return derived(
            lambda code: np.float32(1) * ((code >= SNOW_ICE_CODES[0]) & (code <= SNOW_ICE_CODES[1])), variable
        )
    if "column" not in name and "pressure" not in name:
        return variable
    factor = _factor(source, path, *((GAS_COLUMN, "mol m-2") if "column" in name else (PRESSURE, "Pa")))
    return derived(lambda values: values * factor, variable)


def _layers(source: Source) -> dict[str, xr.Variable]:
    """The edges are a + b x surface pressure. The file holds the bottom and the top of each layer."""
    edges = {}
    for name in ("a", "b"):
        path = source.locate(f"PRODUCT/tm5_constant_{name}") or f"PRODUCT/tm5_constant_{name}"
        bounds = source.whole(path, axes=("layer", "vertex"))
        if bounds.shape[1] != 2 or not np.isfinite(bounds).all():
            raise InputError(f"{source.path}: {path} must hold the bottom and the top of each layer")
        factor = _factor(source, path, PRESSURE, "Pa") if name == "a" else 1
        edges[f"edge_{name}"] = xr.Variable("level", np.append(bounds[:, 0], bounds[-1, 1]) * factor)
    over_the_sea = edges["edge_a"].values + 1000 * edges["edge_b"].values
    if not ((np.diff(over_the_sea) < 0).all() and abs(over_the_sea[0] - 1000) < 1):
        raise InputError(f"{source.path}: tm5_constant_a and tm5_constant_b do not run from the ground up")
    if kernel := source.locate("PRODUCT/averaging_kernel"):
        edges["kernel"] = source.variable(kernel, (*PIXEL, "layer"))
        if edges["kernel"].shape[-1] != over_the_sea.size - 1:
            raise InputError(f"{source.path}: averaging_kernel and tm5_constant_a differ in their layers")
    return edges


def _check_sizes(product: xr.Dataset, path: Path) -> None:
    """Arithmetic on a file's variables keeps their stale units, or drops them."""
    sample = product.isel(scanline=spread(product.sizes["scanline"], _SAMPLED_SCANLINES))
    for name, (least, most) in _TYPICAL.items():
        with np.errstate(over="ignore"):
            values = np.abs(sample[name].values)
        if (values > 0).any() and not least < np.median(values[values > 0]) < most:
            raise InputError(f"{path}: the values of {_REQUIRED[name]} are not in its stated units")
    if units.betrayed_unit(sample["qa_value"].values, "fraction"):
        product["qa_value"] = derived(lambda per_cent: per_cent / 100, product.variables["qa_value"])


def open_no2_product(path: str | Path) -> xr.Dataset:
    """A lazy Dataset with the names of level 1 where it has them, in hPa and molecules cm-2.

    ``edge_a`` and ``edge_b`` (level,) give the layers' edges. The file stays open until it is closed.
    """
    source = Source(path)
    with source.closed_on_error(), reading(source.path):
        if not source.locate(_COLUMN):
            raise InputError(f"{path}: is not Sentinel-5P NO2 level 2: it has no {_COLUMN}")
        if missing := [own.rpartition("/")[2] for own in _REQUIRED.values() if not source.locate(own)]:
            raise InputError(f"{path}: lacks {', '.join(missing)}, which new air mass factors need")
        located = {name: source.locate(own) for name, own in (_REQUIRED | _OPTIONAL).items()}
        variables = {name: _in_our_units(source, name, own) for name, own in located.items() if own}
        for name in ("latitude_bounds", "longitude_bounds"):
            if own := source.locate(f"{_GEOLOCATIONS}/{name}"):
                variables[name] = source.variable(own, CORNERS)
        variables["time"] = xr.Variable("scanline", scanline_times(source, "PRODUCT", "milliseconds"))
        attrs = {
            "instrument": "TROPOMI",
            "source": "Contains modified Copernicus Sentinel-5P data",
            "input_files": source.path.name,
        }
        kept = {name: value for name, value in source.attributes().items() if name in ("orbit", "simulated")}
        product = xr.Dataset(variables | _layers(source), attrs=attrs | kept)
        _check_sizes(product, source.path)
    product.encoding["source"] = str(path)
    product.set_close(source.close)
    return product
