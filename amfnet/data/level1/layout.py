"""The level-1 layout, and the check that brings a Dataset into it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from amfnet.data import units
from amfnet.data.level1.flux import match_flux_units
from amfnet.data.netcdf.lazy import Key, lazy_variable, part_of, reader_of, spread
from amfnet.data.netcdf.limits import check_sizes
from amfnet.data.netcdf.source import without_fills
from amfnet.data.netcdf.times import decode_time
from amfnet.errors import InputError
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.window import OZONE_WINDOW, Window

FORMAT_VERSION = 1

PIXEL = ("scanline", "ground_pixel")
SPECTRUM = (*PIXEL, "spectral_channel")
ROW_SPECTRUM = ("ground_pixel", "spectral_channel")
CORNERS = (*PIXEL, "corner")
ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "solar_azimuth_angle", "viewing_azimuth_angle")
REQUIRED = ("radiance", "wavelength", "time", "latitude", "longitude", *ANGLES)


class Quantity(NamedTuple):
    """A variable of the layout."""

    dims: tuple[str, ...]
    #: Its kind of unit, a key of ``units.UNITS``; None for fluxes and for plain numbers.
    kind: str | None = None


VARIABLES = {
    "radiance": Quantity(SPECTRUM),
    "radiance_noise": Quantity(SPECTRUM),
    "wavelength": Quantity(ROW_SPECTRUM, "wavelength"),
    "wavelength_offset": Quantity(PIXEL, "wavelength"),
    "irradiance": Quantity(ROW_SPECTRUM),
    "irradiance_wavelength": Quantity(ROW_SPECTRUM, "wavelength"),
    "slit_fwhm": Quantity(("ground_pixel",), "wavelength"),
    "slit_shape": Quantity(("ground_pixel",)),
    "slit_asymmetry": Quantity(("ground_pixel",)),
    "latitude": Quantity(PIXEL, "angle"),
    "longitude": Quantity(PIXEL, "angle"),
    **dict.fromkeys(ANGLES, Quantity(PIXEL, "angle")),
    "latitude_bounds": Quantity(CORNERS, "angle"),
    "longitude_bounds": Quantity(CORNERS, "angle"),
    "surface_pressure": Quantity(PIXEL, "pressure"),
    "cloud_pressure": Quantity(PIXEL, "pressure"),
    "surface_albedo": Quantity(PIXEL, "fraction"),
    "land_fraction": Quantity(PIXEL, "fraction"),
    "cloud_fraction": Quantity(PIXEL, "fraction"),
    "cloud_albedo": Quantity(PIXEL, "fraction"),
    "snow_ice": Quantity(PIXEL),
    "eclipse": Quantity(PIXEL),
    "ozone_profile_apriori": Quantity((*PIXEL, "layer"), "column"),
}

_PROFILE_TOTAL_DU = (20.0, 2000.0)  # Beyond any ozone column, and far from every other unit.
_SAMPLED_SCANLINES = 48  # Enough to show a wrong unit, and quick to read.


def check_level1(dataset: xr.Dataset, *, flux: bool = True, window: Window = OZONE_WINDOW) -> xr.Dataset:
    """Validate a level-1 Dataset and return it in the standard layout. The input is not changed.

    Dimensions are put in order and missing ones broadcast, wavelengths ascend, fills become NaN, and
    radiance and irradiance get matching units. Variables along ``scanline`` stay lazy: only a sample
    is read. What makes the whole Dataset unusable raises InputError; single bad pixels pass.
    ``flux=False`` leaves the units of radiance alone, for a Dataset whose irradiance is still to come.
    The wavelengths must reach into ``window``.
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"level 1 must be an xarray.Dataset from open_level1, not {type(dataset).__name__}")
    source = dataset.encoding.get("source", "level 1")
    check_version(dataset.attrs, source)
    if missing := [name for name in REQUIRED if name not in dataset.variables]:
        raise InputError(f"{source}: has no variable {', '.join(missing)}")
    if "spectral_channel" not in dataset["radiance"].dims:
        found = ", ".join(map(str, dataset["radiance"].dims))
        raise InputError(f"{source}: radiance has dimensions ({found}), not ({', '.join(SPECTRUM)})")
    sizes = {"scanline": 1, "ground_pixel": 1, "corner": 4, "layer": N_LAYERS}
    sizes |= {str(dim): size for dim, size in dataset.sizes.items()}
    check_sizes(sizes, source)
    if sizes["corner"] != 4:
        raise InputError(f"{source}: corner has size {sizes['corner']:,}, not 4")
    if "ozone_profile_apriori" in dataset:
        _check_layers(dataset.variables["ozone_profile_apriori"], source)

    known = {
        name: _conform(name, dataset.variables[name], sizes, source) for name in VARIABLES if name in dataset
    }
    known["time"] = check_time(dataset.variables["time"], sizes["scanline"], source)
    # Selecting one scanline or row leaves its number behind as a scalar, in the way of the dimension.
    scalars = [dim for dim in PIXEL if dim in dataset and dim not in dataset.dims]
    checked = dataset.drop_vars([*known, *scalars]).assign(known)
    _check_wavelengths(checked, window, source)
    checked = _ascending(checked)
    sample = checked.isel(scanline=spread(sizes["scanline"], _SAMPLED_SCANLINES))
    _check_values(sample, source)
    if flux:
        match_flux_units(checked, sample, window, source)
    checked.encoding = dict(dataset.encoding)
    return checked


def check_version(attributes: dict[Any, Any], source: object) -> None:
    """Refuse a plain file of a later format."""
    version = attributes.get("format_version", 1)
    if str(version).strip() not in ("1", "1.0"):
        raise InputError(
            f"{source}: has format_version {version}, and this amfnet reads only {FORMAT_VERSION}"
        )


def _check_layers(profile: xr.Variable, source: object) -> None:
    if profile.sizes.get("layer") != N_LAYERS:
        raise InputError(
            f"{source}: ozone_profile_apriori needs a dimension layer of {N_LAYERS} Umkehr layers, from the "
            f"surface up; it has {dict(profile.sizes)}"
        )


@dataclass(frozen=True)
class _Conforming:
    """Reads a part of a variable as the layout has it. However often level 1 is checked, once is enough."""

    variable: xr.Variable
    sizes: dict[str, int]
    dtype: np.dtype
    fills: list[float]

    def __call__(self, key: Key) -> np.ndarray:
        parts, own_dims = dict(zip(self.sizes, key, strict=True)), tuple(map(str, self.variable.dims))
        values = part_of(self.variable, tuple(parts[dim] for dim in own_dims))
        if own_dims != tuple(self.sizes):
            shape = {dim: len(range(size)[parts[dim]]) for dim, size in self.sizes.items()}
            values = xr.Variable(own_dims, values).set_dims(shape).values
        values = without_fills(values.astype(self.dtype, order="C"))
        return np.where(np.isin(values, self.fills), np.nan, values) if self.fills else values


def _conform(name: str, variable: xr.Variable, sizes: dict[str, int], source: object) -> xr.Variable:
    """A variable with the layout's dimensions, as floats with NaN for fills."""
    dims, kind = VARIABLES[name]
    if variable.dtype.kind not in "biuf":
        raise InputError(f"{source}: {name} does not hold numbers")
    if spare := {dim: 0 for dim, size in variable.sizes.items() if size == 1 and dim not in dims}:
        variable = variable.isel(spare)
    if not set(variable.dims) <= set(dims):
        found = ", ".join(map(str, variable.dims))
        raise InputError(f"{source}: {name} has dimensions ({found}), not ({', '.join(dims)})")
    attrs = dict(variable.attrs)
    if {"scale_factor", "add_offset"} & set(attrs):
        raise InputError(f"{source}: {name} is still packed; open the file with open_level1")
    fills = [fill for key in ("_FillValue", "missing_value") for fill in np.ravel(attrs.pop(key, []))]
    if kind and not units.is_unit(attrs.get("units"), kind):
        raise InputError(f"{source}: {name} is in {attrs['units']!r}; it must be in {_unit_name(kind)}")
    if kind:
        attrs.setdefault("units", units.UNITS[kind][0])
    dtype = np.result_type(variable.dtype, np.float32 if "scanline" in dims else np.float64)

    shape, read = {dim: sizes[dim] for dim in dims}, reader_of(variable)
    if fills or not isinstance(read, _Conforming) or (variable.dims, read.sizes) != (tuple(dims), shape):
        read = _Conforming(variable, shape, dtype, fills)
    conformed = lazy_variable(dims, list(shape.values()), dtype, read, **attrs)
    return conformed if "scanline" in dims else conformed.load()


def _unit_name(kind: str) -> str:
    return "fractions from 0 to 1" if kind == "fraction" else units.UNITS[kind][0]


def check_time(variable: xr.Variable, scanlines: int, source: object) -> xr.Variable:
    """The time of each scanline as datetime64[ns], from dates or from numbers in CF units."""
    variable = variable.to_base_variable()
    variable = variable.isel({d: 0 for d, size in variable.sizes.items() if size == 1 and d != "scanline"})
    if variable.dims not in ((), ("scanline",)):
        raise InputError(
            f"{source}: time has dimensions ({', '.join(map(str, variable.dims))}), not (scanline)"
        )
    values = variable.values
    if values.dtype.kind in "iuf":
        values = decode_time(values, variable.attrs.get("units"), source, variable.attrs.get("calendar"))
    try:
        values = values.astype("datetime64[ns]")
    except (ValueError, TypeError):
        raise InputError(f"{source}: time does not hold dates") from None
    return xr.Variable("scanline", np.broadcast_to(values, scanlines).copy())


def _check_wavelengths(dataset: xr.Dataset, window: Window, source: object) -> None:
    for name in ("wavelength", "irradiance_wavelength"):
        if name not in dataset:
            continue
        values = dataset[name].values
        if not np.isfinite(values).any():
            raise InputError(f"{source}: {name} holds only fill values")
        if wrong := units.betrayed_unit(values, "wavelength"):
            raise InputError(f"{source}: the values of {name} look like {wrong}; they must be in nm")
        if not window.contains(values).any():
            raise InputError(
                f"{source}: {name} covers {np.nanmin(values):.1f}-{np.nanmax(values):.1f} nm and misses the "
                f"fitting window, {window}"
            )


def _ascending(dataset: xr.Dataset) -> xr.Dataset:
    steps = np.diff(dataset["wavelength"].values)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        return dataset.isel(spectral_channel=slice(None, None, -1))
    return dataset


def _check_values(sample: xr.Dataset, source: object) -> None:
    """Refuse values whose size shows another unit than the layout's."""
    for name, (_, kind) in VARIABLES.items():
        if name not in sample or kind not in ("pressure", "fraction"):
            continue
        if wrong := units.betrayed_unit(sample[name].values, kind):
            raise InputError(f"{source}: the values of {name} look like {wrong}; they must be {_in(kind)}")
    if "ozone_profile_apriori" in sample:
        _check_profiles(sample["ozone_profile_apriori"].values, source)
    if units.in_radians(*(sample[name].values for name in (*ANGLES[:2], "latitude"))):
        raise InputError(
            f"{source}: the values of solar_zenith_angle look like radians; they must be in degrees"
        )


def _check_profiles(profiles_du: np.ndarray, source: object) -> None:
    """Refuse a priori profiles (..., layer) that are, on the whole, in another unit or upside down."""
    complete = profiles_du[np.isfinite(profiles_du).all(axis=-1) & profiles_du.any(axis=-1)]
    if not complete.size:
        return
    typical = np.median(complete, axis=0)
    if not _PROFILE_TOTAL_DU[0] <= typical.sum() <= _PROFILE_TOTAL_DU[1]:
        raise InputError(
            f"{source}: ozone_profile_apriori sums to {typical.sum():.3g}; it must hold partial columns in DU"
        )
    # The three layers above 4 hPa hold some 15 DU, and the top one under 2. The lowest hold more.
    if typical[-3:].sum() > typical[:3].sum() and typical[-1] > 2 * typical[0]:
        raise InputError(
            f"{source}: ozone_profile_apriori runs from the top down; it must start at the surface"
        )


def _in(kind: str) -> str:
    return _unit_name(kind) if kind == "fraction" else f"in {_unit_name(kind)}"
