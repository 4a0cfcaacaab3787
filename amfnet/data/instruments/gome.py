"""GOME (ERS-2) level 1B in netCDF: the three forward pixels of band 2B."""

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import TO_HPA, TO_METRES, converted, indicator, scanline_times
from amfnet.data.level1.layout import ANGLES, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.netcdf.source import MAX_SCANLINE_VALUES, Key, Source, lazy_variable
from amfnet.data.units import PHOTONS, flux_unit, is_unit
from amfnet.errors import InputError
from amfnet.physics.surface import pressure_at_height

MODES = ("MODE_NADIR", "MODE_NARROW_SWATH")
DETECTOR = 1  # Of GOME's four, from 0: the one that holds band 2B.


def is_gome(source: Source) -> bool:
    return any(name.startswith("MODE_") for name in source.root.groups)


def _bands(source: Source) -> list[str]:
    bands = [f"{mode}/BAND_2B" for mode in MODES if f"{mode}/BAND_2B/OBSERVATIONS/radiance" in source]
    bands = [band for band in bands if all(source[f"{band}/OBSERVATIONS/radiance"].shape)]
    if not bands:
        raise InputError(f"{source.path}: holds no radiance in BAND_2B of {' or '.join(MODES)}")
    return bands


def times(source: Source) -> np.ndarray:
    return np.concatenate(
        [scanline_times(source, f"{band}/OBSERVATIONS", "seconds") for band in _bands(source)]
    )


def read_gome(source: Source) -> xr.Dataset:
    bands = _bands(source)
    grids = source.whole("CALIBRATION/wavelength")
    sun = source.whole("IRRADIANCE/irradiance")
    if grids.ndim != 3 or sun.shape != grids.shape[1:] or len(sun) <= DETECTOR:
        raise InputError(
            f"{source.path}: the shapes of CALIBRATION/wavelength and IRRADIANCE/irradiance disagree"
        )
    grids = grids[:, DETECTOR]
    parts = [_read_band(source, band, len(grids)) for band in bands]
    dataset = parts[0]
    if len(parts) > 1:  # The instrument changed its swath within the orbit.
        if sum(part["radiance"].size for part in parts) > MAX_SCANLINE_VALUES:
            raise InputError(f"{source.path}: has more radiances than the limit of {MAX_SCANLINE_VALUES:,}")
        if len({_start_pixel(source, band) for band in bands}) > 1:
            raise InputError(f"{source.path}: its modes differ in start_pixel")
        dataset = xr.concat(parts, "scanline", data_vars="all").sortby("time")

    start = _start_pixel(source, bands[0])
    if not 0 <= start <= grids.shape[1] - dataset.sizes["spectral_channel"]:
        raise InputError(f"{source.path}: start_pixel {start:g} puts BAND_2B outside the detector")
    channels = slice(int(start), int(start) + dataset.sizes["spectral_channel"])
    # There is a grid for each detector temperature. A row gets its commonest, and the retrieval fits
    # each spectrum's shift from that.
    indices = dataset["spectral_index"].values[:: -(-dataset.sizes["scanline"] // 1000)]
    known = [row[(row >= 0) & (row < len(grids))].astype(int) for row in indices.T]
    commonest = [np.bincount(row, minlength=1).argmax() for row in known]
    sun_indices = source.whole("IRRADIANCE/spectral_index").ravel()
    sun_index = sun_indices[DETECTOR if sun_indices.size == len(sun) else 0]
    if not 0 <= sun_index < len(grids):
        raise InputError(f"{source.path}: IRRADIANCE/spectral_index names no wavelength grid")
    sun_units = flux_unit(source.attributes("IRRADIANCE/irradiance").get("units"))
    dataset["radiance"].attrs["units"] = (
        f"{flux_unit(dataset['radiance'].attrs['units']) or sun_units or PHOTONS} sr-1"
    )
    return dataset.drop_vars("spectral_index").assign(
        wavelength=(ROW_SPECTRUM, grids[commonest, channels]),
        irradiance=("spectral_channel", sun[DETECTOR, channels], {"units": sun_units}),
        irradiance_wavelength=("spectral_channel", grids[int(sun_index), channels]),
    )


def _start_pixel(source: Source, band: str) -> float:
    if "start_pixel" in source.attributes(band):
        return float(np.ravel(source.attributes(band)["start_pixel"])[0])
    return float(source.whole(f"{band}/start_pixel", ()))


def _read_band(source: Source, band: str, grid_count: int) -> xr.Dataset:
    stored = source.variable(f"{band}/OBSERVATIONS/radiance", SPECTRUM)
    index = source.variable(f"{band}/OBSERVATIONS/spectral_index", PIXEL)
    calibrated = indicator(index, 0, grid_count - 1)
    longitude = source.variable(f"{band}/GEODATA/longitude", PIXEL)

    def radiance(key: Key) -> np.ndarray:
        return np.where(calibrated[key[:2]].values[..., None], stored[key].values, np.nan)

    def east(key: Key) -> np.ndarray:
        values = longitude[key].values
        return np.where((values > 180) & (values <= 360), values - 360, values)

    variables = {
        "radiance": lazy_variable(
            SPECTRUM, stored.shape, stored.dtype, radiance, units=stored.attrs.get("units")
        ),
        "spectral_index": index,
        "time": xr.Variable("scanline", scanline_times(source, f"{band}/OBSERVATIONS", "seconds")),
        "latitude": source.variable(f"{band}/GEODATA/latitude", PIXEL),
        "longitude": lazy_variable(PIXEL, longitude.shape, longitude.dtype, east),
    }
    for name in ANGLES:  # Given at the start, the middle and the end of the integration.
        path = f"{band}/GEODATA/{name}"
        points = [dim for dim in source[path].dimensions[-1:] if dim not in PIXEL]
        variables[name] = source.variable(path, PIXEL, pick=dict.fromkeys(points, 1))
    if (path := f"{band}/OBSERVATIONS/radiance_precision") in source:
        variables["radiance_noise"] = _noise(stored, source.variable(path, SPECTRUM))
    attrs = {"instrument": "GOME", "source": "ERS-2 GOME level 1B (ESA, DLR)"}
    return xr.Dataset(variables | _scene(source, f"{band}/CLOUDDATA"), attrs=attrs)


def _noise(radiance: xr.Variable, precision: xr.Variable) -> xr.Variable:
    """1 sigma from a precision that is relative, unless its units or its size show it to be absolute."""
    units = precision.attrs.get("units")
    lines = slice(None, None, -(-len(radiance) // 8))
    sample, spectra = precision[lines].values, radiance[lines].values
    usable = (sample > 0) & (spectra > 0)
    ratio = np.median(sample[usable] / spectra[usable]) if usable.any() else 0.0
    per_cent = str(units).strip().casefold() in ("%", "percent")
    dimensionless = per_cent or (bool(units) and is_unit(units, "fraction"))
    absolute = not dimensionless and 1e-6 < ratio < 1

    def read(key: Key) -> np.ndarray:
        return precision[key].values * (
            1 if absolute else np.abs(radiance[key].values) / (100 if per_cent else 1)
        )

    return lazy_variable(SPECTRUM, radiance.shape, radiance.dtype, read)


def _scene(source: Source, group: str) -> dict[str, xr.Variable]:
    names = ("cloud_fraction", "cloud_albedo", "cloud_pressure", "surface_height", "snow_ice_flag")
    scene = {name: source.variable(f"{group}/{name}", PIXEL) for name in names if f"{group}/{name}" in source}
    if "cloud_pressure" in scene:
        scene["cloud_pressure"] = converted(source, "cloud_pressure", scene["cloud_pressure"], TO_HPA, "hPa")
    if "snow_ice_flag" in scene:
        scene["snow_ice"] = indicator(scene.pop("snow_ice_flag"), 1, 254)
    if "surface_height" in scene:
        height = converted(source, "surface_height", scene.pop("surface_height"), TO_METRES, "km")

        def pressure(key: Key) -> np.ndarray:
            with np.errstate(invalid="ignore"):
                return pressure_at_height(height[key].values)

        scene["surface_pressure"] = lazy_variable(PIXEL, height.shape, np.float32, pressure)
    return scene
