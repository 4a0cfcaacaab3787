"""A simulated orbit with the size and form of a real one, in TROPOMI's level-1B layout and in the plain one.

The emulator gives the light at 312-341 nm. The rest of the band is filled with its mirror images, which no
retrieval uses but every reader must inflate. Simulating a spectrum takes far longer than retrieving it, so 60
scanlines from pole to pole are simulated, and each is repeated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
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
_SIMULATED_SCANLINES, _NOISE_DRAWS = 60, 7
#: Ten times as many are a whole TROPOMI orbit, which has had 4172 since August 2019.
SCANLINES = _SIMULATED_SCANLINES * _NOISE_DRAWS
_TIME, _EPOCH = np.datetime64("2023-10-01T12"), np.datetime64("2010-01-01")
_BLUE_CHANNELS = 37  # from 305 nm to the simulated band
_SIGNAL_TO_NOISE = 1000.0
_FLAGGED_SHARE = 2e-4  # of the channels
_HALF_PIXEL_DEG = 0.02
_DEFLATE_LEVEL = 3
_FLOAT_FILL, _BYTE_FILL = netCDF4.default_fillvals["f4"], -127


@dataclass(frozen=True)
class Orbit:
    """The files of one orbit. It has SCANLINES x ``repeats`` scanlines."""

    folder: Path
    repeats: int

    @property
    def scanlines(self) -> int:
        return SCANLINES * self.repeats

    def file(self, kind: str) -> Path:
        return self.folder / f"{kind}_{self.scanlines}.nc"

    def inputs(self, layout: str) -> list[Path]:
        """Level 1, and any irradiance file, in the layout ``tropomi`` or ``plain``."""
        return [self.file(layout)] + [self.file("sun")] * (layout == "tropomi")

    def truth_du(self) -> np.ndarray:
        with xr.open_dataset(self.file("plain")) as plain:
            return plain["true_ozone_total_column"].values


def _whole_band(scenes: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """With CHANNELS channels, noise and some flagged ones. The scenes must have no noise yet."""
    own = scenes.sizes["spectral_channel"]
    place = np.arange(CHANNELS) - _BLUE_CHANNELS
    source = np.pad(np.arange(own), (_BLUE_CHANNELS, CHANNELS - own - _BLUE_CHANNELS), mode="reflect")
    wavelength = scenes["wavelength"].values
    step = wavelength[:, 1:2] - wavelength[:, :1]
    simulated = scenes["radiance"].values
    radiance = simulated.take(source, axis=-1)
    noise = np.sqrt(radiance * simulated[..., -1:]) / np.float32(_SIGNAL_TO_NOISE)
    radiance += noise * rng.standard_normal(noise.shape, np.float32)
    radiance.flat[rng.integers(radiance.size, size=round(_FLAGGED_SHARE * radiance.size))] = np.nan
    return scenes.drop_dims("spectral_channel").assign(
        radiance=(SPECTRUM, radiance, scenes["radiance"].attrs),
        radiance_noise=(SPECTRUM, noise, scenes["radiance"].attrs),
        wavelength=(ROW_SPECTRUM, wavelength[:, :1] + step * place, {"units": "nm"}),
        irradiance=(ROW_SPECTRUM, scenes["irradiance"].values[:, source], scenes["irradiance"].attrs),
    )


def _runs(weights: Weights) -> list[xr.Dataset]:
    """For each simulated scanline, _NOISE_DRAWS scanlines that differ in their noise."""
    settings = Simulation(_TIME, _SIMULATED_SCANLINES, ROWS, signal_to_noise=0, raman=True, wide=True)
    rng = np.random.default_rng(0)
    return [
        _whole_band(block.isel(scanline=[line] * _NOISE_DRAWS), rng)
        for block in orbit_blocks(settings, weights)
        for line in range(block.sizes["scanline"])
    ]


def _blocks(runs: list[xr.Dataset], repeats: int) -> Iterator[xr.Dataset]:
    """Each run so many times over, with times that go on evenly."""
    lines = np.tile(np.arange(_NOISE_DRAWS), repeats)
    step = (runs[1]["time"].values[0] - runs[0]["time"].values[0]) / lines.size
    for run in runs:
        block = run.isel(scanline=lines)
        yield block.assign(time=block["time"] + step * (np.arange(lines.size) - lines.size // 2))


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


def _deflated(run: xr.Dataset) -> dict[str, list[bytes]]:
    """Each scanline's chunks, shuffled and deflated. The netCDF library would do so for every repeat."""

    def packed(chunk: np.ndarray) -> bytes:
        shuffled = np.ascontiguousarray(chunk).view(np.uint8).reshape(-1, chunk.itemsize).T.tobytes()
        return deflate.zlib_compress(shuffled, _DEFLATE_LEVEL)

    return {name: [packed(chunk) for chunk in values] for name, values in _spectra(run).items()}


def _write_chunks(path: Path, runs: list[dict[str, list[bytes]]], repeats: int) -> None:
    with h5py.File(path, "r+") as file:
        for name in runs[0]:
            stored = file[f"BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS/{name}"]
            for line, chunk in enumerate(chunk for run in runs for chunk in run[name] * repeats):
                stored.id.write_direct_chunk((0, line, 0, 0), chunk)


def _write_all_but_spectra(rest: xr.Dataset, radiance: Path) -> None:
    pixel, scanlines = ("time", "scanline", "ground_pixel"), rest.sizes["scanline"]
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
        _put_times(mode, rest["time"].values)
        grid = rest["wavelength"].values[None].astype("f4")
        _put(mode, "INSTRUMENT/nominal_wavelength", ("time", *ROW_SPECTRUM), grid, units="nm")
        _put(mode, "OBSERVATIONS/ground_pixel_quality", pixel, np.zeros((1, scanlines, ROWS), np.uint8))
        for name in ("latitude", "longitude", *ANGLES):
            _put(mode, f"GEODATA/{name}", pixel, rest[name].values[None], units=rest[name].attrs["units"])
        for name, signs in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
            corners = rest[name].values[None, ..., None] + np.float32(signs) * np.float32(_HALF_PIXEL_DEG)
            _put(mode, f"GEODATA/{name}_bounds", (*pixel, "corner"), corners, units=rest[name].attrs["units"])


def write_orbits(orbits: list[Orbit], weights: Weights) -> None:
    """TROPOMI's layout is compressed, and states no slit, ground or cloud. The plain one is the opposite."""
    runs = _runs(weights)
    chunks = [_deflated(run) for run in runs]
    without_spectra = [run.drop_vars(["radiance", "radiance_noise"]) for run in runs]
    for orbit in orbits:
        blocks = list(_blocks(without_spectra, orbit.repeats))
        rest = xr.concat(blocks, "scanline", data_vars="minimal", coords="minimal", compat="override")
        _write_sun(rest, orbit.file("sun"))
        _write_all_but_spectra(rest, orbit.file("tropomi"))
        _write_chunks(orbit.file("tropomi"), chunks, orbit.repeats)
        write_level1(_blocks(runs, orbit.repeats), orbit.file("plain"))
