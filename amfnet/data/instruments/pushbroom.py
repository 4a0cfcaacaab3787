"""TROPOMI level 1B and OMI collection 4 level 1B, which share one layout."""

import math
import warnings

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import scanline_times
from amfnet.data.level1.layout import ANGLES, CORNERS, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.netcdf.source import Key, Source, lazy_variable
from amfnet.data.units import MOLES
from amfnet.errors import InputError

BANDS = {"TROPOMI": "BAND3", "OMI": "BAND2"}  # The band that holds 325-335 nm.
REJECTED_PIXELS = 32 | 128  # Bits of ground_pixel_quality; the others only describe the scene.

_SOURCES = {
    "TROPOMI": "Contains modified Copernicus Sentinel-5P data",
    "OMI": "Aura OMI level 1B (KNMI, NASA)",
}
_SAMPLED_SCANLINES = 64


def instrument_of(source: Source, kind: str) -> str | None:
    """TROPOMI or OMI if the file holds any band's ``kind``, RADIANCE or IRRADIANCE."""
    groups = [name for name in source.root.groups if name.startswith("BAND") and name.endswith(f"_{kind}")]
    if not groups:
        return None
    polynomial = any(f"{name}/STANDARD_MODE/INSTRUMENT/wavelength_coefficient" in source for name in groups)
    return "OMI" if polynomial else "TROPOMI"


def mode_group(source: Source, instrument: str, kind: str) -> str:
    band = f"{BANDS[instrument]}_{kind}"
    if band not in source:
        raise InputError(
            f"{source.path}: holds {', '.join(source.root.groups)} of {instrument}; "
            f"the fitting window, 325-335 nm, is in {band}"
        )
    if f"{band}/STANDARD_MODE" not in source:
        raise InputError(f"{source.path}: {band} has no STANDARD_MODE, and other modes are not read")
    return f"{band}/STANDARD_MODE"


def times(source: Source, instrument: str, kind: str) -> np.ndarray:
    return scanline_times(source, f"{mode_group(source, instrument, kind)}/OBSERVATIONS", "milliseconds")


def read_radiance(source: Source, instrument: str) -> xr.Dataset:
    mode = mode_group(source, instrument, "RADIANCE")
    variables = _spectra(source, f"{mode}/OBSERVATIONS")
    variables["time"] = xr.Variable("scanline", times(source, instrument, "RADIANCE"))
    for name in ("latitude", "longitude", *ANGLES):
        variables[name] = source.variable(f"{mode}/GEODATA/{name}", PIXEL)
    bounds = {name: f"{mode}/GEODATA/{name}" for name in ("latitude_bounds", "longitude_bounds")}
    if all(path in source and source[path].shape[-1:] == (4,) for path in bounds.values()):
        for name, path in bounds.items():
            variables[name] = source.variable(path, (*PIXEL, source[path].dimensions[-1]))
            variables[name].dims = CORNERS
    if instrument == "OMI":
        channels = variables["radiance"].shape[-1]
        variables["wavelength"] = _polynomial_wavelengths(source, mode, "ground_pixel", channels)
    else:
        variables["wavelength"] = source.variable(f"{mode}/INSTRUMENT/nominal_wavelength", ROW_SPECTRUM)
    attrs = {"instrument": instrument, "source": _SOURCES[instrument]}
    return xr.Dataset(variables, attrs=attrs | {k: v for k, v in source.attributes().items() if k == "orbit"})


def _spectra(source: Source, group: str) -> dict[str, xr.Variable]:
    """Radiance with NaN wherever a quality flag objects, and its noise."""
    radiance = source.variable(f"{group}/radiance", SPECTRUM)
    units = radiance.attrs.get("units", f"{MOLES} sr-1")
    # name -> (dimensions, bits that reject; None for any)
    rules = {
        "spectral_channel_quality": (SPECTRUM, None),
        "ground_pixel_quality": (PIXEL, REJECTED_PIXELS),
        "xtrack_quality": (PIXEL, None),
    }
    flags = [
        (source.variable(f"{group}/{name}", dims, raw=True), bits)
        for name, (dims, bits) in rules.items()
        if f"{group}/{name}" in source
    ]
    latest: dict[str, np.ndarray] = {}  # The noise needs the same block again, and unpacking it is slow.

    def screened(key: Key) -> np.ndarray:
        values = latest.get(repr(key))
        if values is None:
            values = radiance[key].values
            for flag, bits in flags:
                quality = flag[key[: flag.ndim]].values
                values[(quality if bits is None else quality.astype(np.int64) & bits) != 0] = np.nan
            latest.clear()
            latest[repr(key)] = values
        return values.copy()

    spectra = {"radiance": lazy_variable(SPECTRUM, radiance.shape, radiance.dtype, screened, units=units)}
    if f"{group}/radiance_noise" in source:
        decibel = source.variable(f"{group}/radiance_noise", SPECTRUM)

        def noise(key: Key) -> np.ndarray:
            return np.abs(screened(key)) * np.exp(np.abs(decibel[key].values) * (-math.log(10) / 10))

        spectra["radiance_noise"] = lazy_variable(
            SPECTRUM, radiance.shape, radiance.dtype, noise, units=units
        )
    return spectra


def _polynomial_wavelengths(source: Source, mode: str, row: str, channels: int) -> xr.Variable:
    """Each row's median grid along the orbit. The retrieval fits each spectrum's shift from it."""
    name = f"{mode}/INSTRUMENT/wavelength_coefficient"
    stored = source[name]
    if not stored.ndim or not 1 <= stored.shape[-1] <= 16:
        raise InputError(f"{source.path}: {name} does not end in a dimension of 1 to 16 coefficients")
    along = ("scanline",) if "scanline" in stored.dimensions else ()
    variable = source.variable(name, (*along, row, stored.dimensions[-1]))
    if along:
        variable = variable[:: -(-len(variable) // _SAMPLED_SCANLINES)]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A row may be all fill.
        coefficients = np.nanmedian(variable.values.astype(float).reshape(-1, *variable.shape[-2:]), axis=0)
        reference = np.nanmedian(source.whole(f"{mode}/INSTRUMENT/wavelength_reference_column"))
    wavelength = np.polynomial.polynomial.polyval(np.arange(channels) - reference, coefficients.T)
    return xr.Variable(ROW_SPECTRUM, wavelength, {"units": "nm"})


def read_irradiance(source: Source) -> xr.Dataset:
    """``irradiance`` and ``irradiance_wavelength`` from a solar file; the mean, if it holds several."""
    instrument = instrument_of(source, "IRRADIANCE")
    if instrument is None:
        raise InputError(f"{source.path}: is not a TROPOMI or OMI irradiance file")
    mode = mode_group(source, instrument, "IRRADIANCE")
    name = f"{mode}/OBSERVATIONS/irradiance"
    stored = source[name].dimensions
    row = "ground_pixel" if "ground_pixel" in stored else "pixel"
    channel = (
        "spectral" if "spectral" in stored else "spectral_channel"
    )  # OMI's mean irradiance has the first.
    dims = (*(["scanline"] if "scanline" in stored else []), row, channel)
    values = source.whole(name, dims)
    if (quality := f"{mode}/OBSERVATIONS/spectral_channel_quality") in source:
        values[source.whole(quality, dims) != 0] = np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        values = np.nanmean(values.reshape(-1, *values.shape[-2:]), axis=0)
    if instrument == "OMI":
        wavelength = _polynomial_wavelengths(source, mode, row, values.shape[1]).values
    else:
        wavelength = source.whole(f"{mode}/INSTRUMENT/calibrated_wavelength", (row, channel))
    variables = {
        "irradiance": (ROW_SPECTRUM, values, {"units": source.attributes(name).get("units", MOLES)}),
        "irradiance_wavelength": (ROW_SPECTRUM, wavelength, {"units": "nm"}),
    }
    return xr.Dataset(variables, attrs={"instrument": instrument})


def with_irradiance(level1: xr.Dataset, source: Source) -> xr.Dataset:
    """Level 1 with the irradiance of a solar file, cut to the radiance's channels."""
    sun = read_irradiance(source)
    instrument, rows = level1.attrs["instrument"], sun.sizes["ground_pixel"]
    if instrument in (*BANDS, "GOME") and instrument != sun.attrs["instrument"]:
        raise InputError(
            f"{source.path}: is of {sun.attrs['instrument']}, but the radiance is of {instrument}"
        )
    if rows != level1.sizes["ground_pixel"]:
        raise InputError(
            f"{source.path}: has {rows} detector rows, but the radiance {level1.sizes['ground_pixel']}"
        )
    channels, own = level1.sizes["spectral_channel"], sun.sizes["spectral_channel"]
    if channels != own:
        # Pair a channel near 330 nm with the solar file's nearest, and keep the others in order.
        grid = level1["wavelength"].values
        wanted = _nearest(grid, 330.0)
        given = _nearest(sun["irradiance_wavelength"].values, np.take_along_axis(grid, wanted[:, None], 1))
        index = xr.Variable(ROW_SPECTRUM, np.arange(channels) + (given - wanted)[:, None])
        sun = sun.isel(spectral_channel=index.clip(0, own - 1)).where((index >= 0) & (index < own))
    return level1.assign(sun.data_vars)


def _nearest(grid: np.ndarray, wavelength_nm: np.ndarray | float) -> np.ndarray:
    return np.nan_to_num(np.abs(grid - wavelength_nm), nan=np.inf).argmin(axis=1)
