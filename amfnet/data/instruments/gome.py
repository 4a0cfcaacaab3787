"""GOME (ERS-2) level 1B in netCDF: the three forward pixels of one band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from amfnet.data.instruments.common import (
    TO_HPA,
    converted,
    indicator,
    stated_product,
    surface_pressure,
)
from amfnet.data.instruments.wavelengths import nearest_channel
from amfnet.data.level1.layout import ANGLES, PIXEL, ROW_SPECTRUM, SPECTRUM
from amfnet.data.level1.reader import NetcdfReader
from amfnet.data.netcdf.lazy import derived, spread
from amfnet.data.netcdf.limits import MAX_SCANLINE_VALUES
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import scanline_times
from amfnet.data.units import PHOTONS, flux_unit, is_unit
from amfnet.errors import InputError
from amfnet.physics.window import Window


@dataclass(frozen=True)
class Band:
    name: str
    detector: int  # Of GOME's four, from 0.


BANDS = {Band("BAND_2B", detector=1): Window(311, 405), Band("BAND_3", detector=2): Window(405, 611)}
MODES = ("MODE_NADIR", "MODE_NARROW_SWATH")

_MIDDLE = 1  # Angles are given at the start, the middle and the end of the integration.
_SNOW_ICE_CODES = (1, 254)
_ABSOLUTE_PRECISION = (1e-6, 1)  # Precision over radiance, if the two are in the same unit.
_GRID_SCANLINES = 1000  # Sampled for each row's commonest wavelength grid.
_NOISE_SCANLINES = 8  # Sampled for the size of the precision.


class Gome(NetcdfReader):
    instrument = "GOME"
    product = "ERS-2 GOME level 1B"
    credit = "ERS-2 GOME level 1B (ESA, DLR)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        """GOME-2's and SCIAMACHY's files have groups ``MODE_*`` too, so the attributes decide.

        A file that has lost them is known by its table of wavelengths, and by having no back scans among
        its pixels, as the other two do.
        """
        modes = [group for name, group in source.root.groups.items() if name.startswith("MODE_")]
        if stated := stated_product(source):
            return bool(modes) and bool(stated & {"GOME", "GOM_L1B"})
        marks = ("GEODATA/scan_direction", "OBSERVATIONS/backscan_flag")
        bands = [band.path for mode in modes for band in mode.groups.values()]
        has_back_scans = any(f"{band}/{mark}" in source for band in bands for mark in marks)
        return bool(modes) and "CALIBRATION/wavelength" in source and not has_back_scans

    @cached_property
    def groups(self) -> list[str]:
        """The band's group in each mode that holds radiances."""
        band = self.band(BANDS).name
        groups = []
        for mode in MODES:
            radiance = f"{mode}/{band}/OBSERVATIONS/radiance"
            if radiance in self.source and all(self.source[radiance].shape):
                groups.append(f"{mode}/{band}")
        if not groups:
            raise InputError(f"{self.path}: holds no radiance in {band} of {' or '.join(MODES)}")
        return groups

    def times(self) -> np.ndarray:
        return np.concatenate([self._times(group) for group in self.groups])

    def radiance(self) -> xr.Dataset:
        source, detector = self.source, self.band(BANDS).detector
        all_grids = source.whole("CALIBRATION/wavelength")  # (detector temperature, detector, pixel)
        sun = source.whole("IRRADIANCE/irradiance")  # (detector, pixel)
        if all_grids.ndim != 3 or sun.shape != all_grids.shape[1:] or len(sun) <= detector:
            raise InputError(
                f"{self.path}: the shapes of CALIBRATION/wavelength and IRRADIANCE/irradiance disagree"
            )
        dataset = self._joined([self._read_mode(group, len(all_grids)) for group in self.groups])
        channels = self._detector_pixels(dataset.sizes["spectral_channel"], all_grids.shape[2])
        grids = all_grids[:, detector, channels]

        sun_indices = source.whole("IRRADIANCE/spectral_index").ravel()
        sun_index = sun_indices[detector if sun_indices.size == len(sun) else 0]
        if not 0 <= sun_index < len(grids):
            raise InputError(f"{self.path}: IRRADIANCE/spectral_index names no wavelength grid")
        sun_units = flux_unit(source.attributes("IRRADIANCE/irradiance").get("units"))
        units = flux_unit(dataset["radiance"].attrs["units"]) or sun_units or PHOTONS
        dataset["radiance"].attrs["units"] = f"{units} sr-1"
        dataset = dataset.assign(_wavelengths(grids, dataset.variables["spectral_index"], self.window))
        return dataset.drop_vars("spectral_index").assign(
            irradiance=("spectral_channel", sun[detector, channels], {"units": sun_units}),
            irradiance_wavelength=("spectral_channel", grids[int(sun_index)]),
        )

    def _times(self, group: str) -> np.ndarray:
        return scanline_times(self.source, f"{group}/OBSERVATIONS", "seconds")

    def _joined(self, modes: list[xr.Dataset]) -> xr.Dataset:
        """One swath. There are two modes if the instrument changed its swath within the orbit."""
        if len(modes) == 1:
            return modes[0]
        if sum(mode["radiance"].size for mode in modes) > MAX_SCANLINE_VALUES:
            raise InputError(f"{self.path}: has more radiances than the limit of {MAX_SCANLINE_VALUES:,}")
        return xr.concat(modes, "scanline", data_vars="all").sortby("time")

    def _detector_pixels(self, channels: int, detector_size: int) -> slice:
        """Where the band lies on its detector."""
        start, *others = (self._start_pixel(group) for group in self.groups)
        if any(other != start for other in others):
            raise InputError(f"{self.path}: its modes differ in start_pixel")
        if not 0 <= start <= detector_size - channels:
            raise InputError(f"{self.path}: start_pixel {start:g} puts the band outside the detector")
        return slice(int(start), int(start) + channels)

    def _start_pixel(self, group: str) -> float:
        attributes = self.source.attributes(group)
        if "start_pixel" in attributes:
            return float(np.ravel(attributes["start_pixel"])[0])
        return float(self.source.whole(f"{group}/start_pixel", ()))

    def _read_mode(self, group: str, grid_count: int) -> xr.Dataset:
        source = self.source
        stored = source.variable(f"{group}/OBSERVATIONS/radiance", SPECTRUM)
        index = source.variable(f"{group}/OBSERVATIONS/spectral_index", PIXEL)

        def with_a_grid(radiance: np.ndarray, grid: np.ndarray) -> np.ndarray:
            return np.where((grid >= 0) & (grid < grid_count), radiance, np.nan)

        variables = {
            "radiance": derived(with_a_grid, stored, index, units=stored.attrs.get("units")),
            "spectral_index": index,
            "time": xr.Variable("scanline", self._times(group)),
            "latitude": source.variable(f"{group}/GEODATA/latitude", PIXEL),
            "longitude": derived(_west_negative, source.variable(f"{group}/GEODATA/longitude", PIXEL)),
        }
        for name in ANGLES:
            path = f"{group}/GEODATA/{name}"
            instants = [dim for dim in source[path].dimensions[-1:] if dim not in PIXEL]
            variables[name] = source.variable(path, PIXEL, pick=dict.fromkeys(instants, _MIDDLE))
        if (path := f"{group}/OBSERVATIONS/radiance_precision") in source:
            variables["radiance_noise"] = _noise(stored, source.variable(path, SPECTRUM))
        return xr.Dataset(variables | _scene(source, f"{group}/CLOUDDATA"))


def _west_negative(longitude_deg: np.ndarray) -> np.ndarray:
    return np.where((longitude_deg > 180) & (longitude_deg <= 360), longitude_deg - 360, longitude_deg)


def _wavelengths(grids_nm: np.ndarray, index: xr.Variable, window: Window) -> dict[str, xr.Variable]:
    """Each row's commonest grid, and each pixel's offset from it. There is a grid for each temperature."""

    def is_known(indices: np.ndarray) -> np.ndarray:
        return (indices >= 0) & (indices < len(grids_nm))

    sample = index[spread(len(index), _GRID_SCANLINES)].values
    commonest = [np.bincount(row[is_known(row)].astype(int), minlength=1).argmax() for row in sample.T]
    centres_nm = grids_nm[:, nearest_channel(grids_nm[commonest[0]], window.centre_nm)]

    def offset(own: np.ndarray, row_centre_nm: np.ndarray) -> np.ndarray:
        own_centre_nm = centres_nm[np.where(is_known(own), own, 0).astype(int)]
        return np.where(is_known(own), own_centre_nm - row_centre_nm, np.nan)

    return {
        "wavelength": xr.Variable(ROW_SPECTRUM, grids_nm[commonest]),
        "wavelength_offset": derived(offset, index, xr.Variable("ground_pixel", centres_nm[commonest])),
    }


def _noise(radiance: xr.Variable, precision: xr.Variable) -> xr.Variable:
    """1 sigma from a precision that is relative, unless its units or its size show it to be absolute."""
    units = precision.attrs.get("units")
    lines = spread(len(radiance), _NOISE_SCANLINES)
    sample, spectra = precision[lines].values, radiance[lines].values
    usable = (sample > 0) & (spectra > 0)
    ratio = np.median(sample[usable] / spectra[usable]) if usable.any() else 0.0
    per_cent = str(units).strip().casefold() in ("%", "percent")
    dimensionless = per_cent or (bool(units) and is_unit(units, "fraction"))
    if not dimensionless and _ABSOLUTE_PRECISION[0] < ratio < _ABSOLUTE_PRECISION[1]:
        return derived(np.copy, precision)
    whole = 100 if per_cent else 1
    return derived(lambda signal, share: share * (np.abs(signal) / whole), radiance, precision)


def _scene(source: Source, group: str) -> dict[str, xr.Variable]:
    """The clouds and the surface, as far as the file has them."""
    names = ("cloud_fraction", "cloud_albedo", "cloud_pressure", "surface_height", "snow_ice_flag")
    scene = {name: source.variable(f"{group}/{name}", PIXEL) for name in names if f"{group}/{name}" in source}
    if "cloud_pressure" in scene:
        scene["cloud_pressure"] = converted(source, "cloud_pressure", scene["cloud_pressure"], TO_HPA, "hPa")
    if "snow_ice_flag" in scene:
        scene["snow_ice"] = indicator(scene.pop("snow_ice_flag"), *_SNOW_ICE_CODES)
    if "surface_height" in scene:
        scene["surface_pressure"] = surface_pressure(
            source, "surface_height", scene.pop("surface_height"), "km"
        )
    return scene
