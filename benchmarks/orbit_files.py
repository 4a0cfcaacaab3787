"""A simulated orbit with the size and form of a real one, in TROPOMI's level-1B layout and in the plain one.

The emulator gives the light at 312-341 nm. Beyond, the band is filled with the sun's lines times the scene's
brightness, which no retrieval reads but every reader must inflate. Each spectrum has its own noise.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr

from amfnet.data.level1.files import write_level1
from amfnet.data.level1.layout import ANGLES, ROW_SPECTRUM, SPECTRUM
from amfnet.data.units import MOLES, per_watt
from amfnet.emulator.weights import Weights
from amfnet.simulation.simulate import Simulation, orbit_blocks

ROWS, CHANNELS = 450, 497
FULL_SCANLINES = 4172  # of a TROPOMI orbit since August 2019
_TIME, _EPOCH = np.datetime64("2023-10-01T12"), np.datetime64("2010-01-01")
_BLUE_CHANNELS = 37  # from 305 nm to the simulated band
_SIGNAL_TO_NOISE = 1000.0
_FLAGGED_SHARE = 2e-4  # of the channels
_HALF_PIXEL_DEG = 0.02
_DEFLATE_LEVEL = 3
_FLOAT_FILL, _BYTE_FILL = netCDF4.default_fillvals["f4"], -127


def _whole_band(block: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The block with CHANNELS channels, noise and some flagged ones. It must have no noise yet."""
    own = block.sizes["spectral_channel"]
    place = np.arange(CHANNELS) - _BLUE_CHANNELS
    source = np.pad(np.arange(own), (_BLUE_CHANNELS, CHANNELS - own - _BLUE_CHANNELS), mode="reflect")
    wavelength = block["wavelength"].values
    step = wavelength[:, 1:2] - wavelength[:, :1]
    radiance = block["radiance"].values[..., source]
    noise = np.sqrt(radiance * radiance[..., -1:]) / np.float32(_SIGNAL_TO_NOISE)
    radiance += noise * rng.standard_normal(noise.shape, np.float32)
    radiance.flat[rng.integers(radiance.size, size=round(_FLAGGED_SHARE * radiance.size))] = np.nan
    return block.drop_dims("spectral_channel").assign(
        radiance=(SPECTRUM, radiance, block["radiance"].attrs),
        radiance_noise=(SPECTRUM, noise, block["radiance"].attrs),
        wavelength=(ROW_SPECTRUM, wavelength[:, :1] + step * place, {"units": "nm"}),
        irradiance=(ROW_SPECTRUM, block["irradiance"].values[:, source], block["irradiance"].attrs),
    )


def _blocks(scanlines: int, weights: Weights) -> Iterator[xr.Dataset]:
    settings = Simulation(_TIME, scanlines, ROWS, signal_to_noise=0, raman=True, wide=True)
    rng = np.random.default_rng(0)
    for block in orbit_blocks(settings, weights):
        yield _whole_band(block, rng)


def _put(group: Any, name: str, dims: tuple[str, ...], values: np.ndarray, **attributes: str) -> None:
    by_scanline = [1 if dim == "scanline" else size for dim, size in zip(dims, values.shape, strict=True)]
    variable = group.createVariable(name, values.dtype, dims, zlib=True, chunksizes=by_scanline)
    variable.setncatts(attributes)
    variable[:] = values


def _mode(file: netCDF4.Dataset, band: str, **sizes: int) -> Any:
    mode = file.createGroup(f"{band}/STANDARD_MODE")
    for name, size in ({"time": 1, "spectral_channel": CHANNELS} | sizes).items():
        mode.createDimension(name, size)
    return mode


def _put_times(mode: Any, times: np.ndarray) -> None:
    day = times[0].astype("M8[D]")
    seconds = np.array([(day - _EPOCH) / np.timedelta64(1, "s")], np.int32)
    _put(mode, "OBSERVATIONS/time", ("time",), seconds, units=f"seconds since {_EPOCH} 00:00:00")
    delta = ((times - day) / np.timedelta64(1, "ms")).astype(np.int32)[None]
    _put(
        mode,
        "OBSERVATIONS/delta_time",
        ("time", "scanline"),
        delta,
        units=f"milliseconds since {day} 00:00:00",
    )


def _write_sun(block: xr.Dataset, path: Path) -> None:
    wavelength = block["wavelength"].values
    moles = (block["irradiance"].values * per_watt(MOLES, wavelength)).astype(np.float32)
    with netCDF4.Dataset(path, "w") as file:
        mode = _mode(file, "BAND3_IRRADIANCE", scanline=1, pixel=ROWS)
        _put_times(mode, block["time"].values[:1])
        dims = ("time", "scanline", "pixel", "spectral_channel")
        _put(mode, "OBSERVATIONS/irradiance", dims, moles[None, None], units=MOLES)
        _put(
            mode,
            "INSTRUMENT/calibrated_wavelength",
            (dims[0], *dims[2:]),
            wavelength[None].astype("f4"),
            units="nm",
        )


def _spectra(block: xr.Dataset) -> dict[str, np.ndarray]:
    """As the mission stores them: moles, noise in whole decibels, and a flag for each channel."""
    radiance = block["radiance"].values
    missing = np.isnan(radiance)
    decibels = np.rint(10 * np.log10(block["radiance_noise"].values / np.abs(radiance)))
    moles = radiance * per_watt(MOLES, block["wavelength"].values).astype(np.float32)
    return {
        "radiance": np.where(missing, np.float32(_FLOAT_FILL), moles),
        "radiance_noise": np.where(missing, _BYTE_FILL, decibels).astype(np.int8),
        "spectral_channel_quality": missing.astype(np.uint8),
    }


def _append_chunks(path: Path, start: int, spectra: dict[str, np.ndarray]) -> None:
    """Shuffle and deflate here: the netCDF library would take several times as long to do the same."""
    with h5py.File(path, "r+") as file:
        for name, values in spectra.items():
            stored = file[f"BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS/{name}"]
            for line, chunk in enumerate(values, start):
                shuffled = np.ascontiguousarray(chunk).view(np.uint8).reshape(-1, chunk.itemsize).T.tobytes()
                stored.id.write_direct_chunk((0, line, 0, 0), deflate.zlib_compress(shuffled, _DEFLATE_LEVEL))


def write_tropomi(scanlines: int, weights: Weights, radiance: Path, irradiance: Path) -> xr.Dataset:
    """Compressed, and chunked by scanline. Returns the simulation's variables that are not spectra."""
    pixel, parts = ("time", "scanline", "ground_pixel"), []
    with netCDF4.Dataset(radiance, "w") as file:
        mode = _mode(file, "BAND3_RADIANCE", scanline=scanlines, ground_pixel=ROWS, corner=4)
        kinds = {
            "radiance": ("f4", _FLOAT_FILL),
            "radiance_noise": ("i1", _BYTE_FILL),
            "spectral_channel_quality": ("u1", 255),
        }
        for name, (dtype, fill) in kinds.items():
            mode.createVariable(
                f"OBSERVATIONS/{name}",
                dtype,
                (*pixel, "spectral_channel"),
                zlib=True,
                complevel=_DEFLATE_LEVEL,
                chunksizes=(1, 1, ROWS, CHANNELS),
                fill_value=fill,
            )
        mode["OBSERVATIONS/radiance"].units = f"{MOLES} sr-1"
    for block in _blocks(scanlines, weights):
        _append_chunks(radiance, sum(part.sizes["scanline"] for part in parts), _spectra(block))
        parts.append(block.drop_vars(["radiance", "radiance_noise"]))
    rest = xr.concat(parts, "scanline", data_vars="minimal", coords="minimal", compat="override")
    with netCDF4.Dataset(radiance, "a") as file:
        mode = file["BAND3_RADIANCE/STANDARD_MODE"]
        _put_times(mode, rest["time"].values)
        grid = rest["wavelength"].values[None].astype("f4")
        _put(mode, "INSTRUMENT/nominal_wavelength", ("time", *ROW_SPECTRUM), grid, units="nm")
        _put(mode, "OBSERVATIONS/ground_pixel_quality", pixel, np.zeros((1, scanlines, ROWS), np.uint8))
        for name in ("latitude", "longitude", *ANGLES):
            _put(mode, f"GEODATA/{name}", pixel, rest[name].values[None], units=rest[name].attrs["units"])
        for name, signs in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
            corners = rest[name].values[None, ..., None] + np.float32(signs) * np.float32(_HALF_PIXEL_DEG)
            _put(mode, f"GEODATA/{name}_bounds", (*pixel, "corner"), corners, units=rest[name].attrs["units"])
    _write_sun(rest, irradiance)
    return rest


def write_plain(scanlines: int, weights: Weights, path: Path) -> None:
    """The whole band and its noise as float32, not compressed, with slit, ground and clouds stated."""
    write_level1(_blocks(scanlines, weights), path)
