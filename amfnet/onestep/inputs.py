"""From level 1 to what the network takes: sun-normalised radiances on the common grid, angles and age."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from amfnet.data.level1.layout import ANGLES
from amfnet.data.level2.flags import Flag
from amfnet.data.units import flux_unit, per_watt
from amfnet.errors import InputError
from amfnet.onestep.instrument import Instrument
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.records import Record
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.units import sun_distance_au
from amfnet.physics.window import Window
from amfnet.retrieval.quality import flagged

SPECTRUM = "sun_normalised_radiance"
SCALARS = ("solar_zenith_deg", "viewing_zenith_deg", "relative_azimuth_deg", "latitude_deg", "age_days")

_BLOCK_VALUES = 2**20  # radiances held at a time
_LONGEST_GAP = 2  # channels that may be interpolated
_REACH_STEPS = 1.5  # where the averaging Gaussian is cut off, at 0.2 % of its peak
_ATLAS = Window(315.0, 345.0)  # stored networks were trained with the sun cut to this range


@dataclass(frozen=True)
class Inputs(Record):
    """What the network takes, under the names of the ONNX file. Each is (pixel,) unless noted."""

    sun_normalised_radiance: np.ndarray  #: (pixel, wavelength) in sr-1
    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray  #: 0 is backscatter
    latitude_deg: np.ndarray
    age_days: np.ndarray | None = None  #: since the network's epoch; None until that is known


class Sampler:
    """Brings one file's spectra to the instrument's grid. Raises InputError for another instrument's file.

    Radiance and irradiance are both averaged with a Gaussian as wide as the grid's step, then divided. Unlike
    interpolation of their ratio, this hardly depends on where a detector row's channels fall.
    At a grid point g with the step s, summed over the channels at wavelengths w:

        R(g) = sum(K I) / sum(K E),   K = 2^(-4 ((w - g) / s)^2)
    """

    def __init__(self, level1: xr.Dataset, instrument: Instrument) -> None:
        if cause := instrument.mismatch(Instrument.of(level1)):
            raise InputError(f"{level1.encoding['source']}: {cause}")
        grid, step = instrument.grid_nm, instrument.step_nm
        wavelength = level1["wavelength"].values
        felt = (wavelength > grid[0] - _REACH_STEPS * step) & (wavelength < grid[-1] + _REACH_STEPS * step)
        first, last = np.flatnonzero(felt.any(axis=0))[[0, -1]]
        channels = slice(first, last + 1)
        wavelength, self._felt = wavelength[:, channels], felt[:, channels]
        self._from_atlas = not instrument.irradiance
        sun = _atlas(level1, wavelength, instrument) if self._from_atlas else _irradiance(level1, wavelength)
        self._sun = np.where(self._felt, sun, np.nan).astype(np.float32)
        sun, gaps = _bridged(self._sun, self._felt)
        offset = (np.nan_to_num(wavelength)[..., None] - grid).astype(np.float32) / np.float32(step)
        kernel = np.exp2(-4 * offset**2) * (np.abs(offset) < _REACH_STEPS) * self._felt[..., None]
        reach = np.abs(offset).min(axis=1).max(axis=1)
        self._usable = ~gaps & (reach < 0.5)
        weights = kernel * np.nan_to_num(sun)[..., None]
        self._weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(np.float32).tiny)
        names = ["radiance", "time", "latitude", "longitude", *ANGLES, "latitude_bounds", "longitude_bounds"]
        self._level1 = level1[[name for name in names if name in level1]].isel(spectral_channel=channels)

    def blocks(self) -> Iterator[xr.Dataset]:
        """Level 1 in lazy blocks of bounded size."""
        size = max(1, _BLOCK_VALUES // self._sun.size)
        for start in range(0, self._level1.sizes["scanline"], size):
            yield self._level1.isel(scanline=slice(start, start + size))

    def inputs(self, block: xr.Dataset) -> tuple[Inputs, np.ndarray]:
        """All inputs but the age, and the flags, for a block's pixels in row-major order."""
        time = block["time"].values
        with np.errstate(all="ignore"):
            ratio = block["radiance"].values / self._sun
            if self._from_atlas:
                ratio *= np.nan_to_num(sun_distance_au(time), nan=1)[:, None, None] ** 2
            filled, gaps = _bridged(ratio, self._felt)
            spectra = (np.nan_to_num(filled).swapaxes(0, 1) @ self._weights).swapaxes(0, 1)
            sun, view, *azimuths = (block[name].values for name in ANGLES)
            azimuth, latitude = relative_azimuth(*azimuths), block["latitude"].values
        sound = (sun >= 0) & (sun <= 180) & (view >= 0) & (view <= 90) & ~np.isnat(time)[:, None]
        sound &= (np.abs(latitude) <= 90) & (np.abs([*azimuths, block["longitude"].values]) <= 360).all(0)
        measured = self._usable & ~gaps
        flags = flagged(
            {
                Flag.BAD_GEOMETRY: ~sound,
                Flag.NIGHT: sound & (sun >= 90),
                Flag.CALIBRATION_FAILED: np.broadcast_to(~self._usable, gaps.shape),
                Flag.BAD_RADIANCE: self._usable & gaps,
                Flag.CHANNELS_REJECTED: measured & (self._felt & (filled != ratio)).any(axis=2),
            }
        )
        inputs = Inputs(
            spectra.reshape(flags.size, -1), sun.ravel(), view.ravel(), azimuth.ravel(), latitude.ravel()
        )
        return inputs, flags.ravel()


def age_days(time: np.ndarray, epoch: str) -> np.ndarray:
    return (time - np.datetime64(epoch)) / np.timedelta64(1, "D")


def _bridged(values: np.ndarray, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spectra (..., channel) with short gaps interpolated, and which of them still lack a needed channel."""
    good = (values > 0) & (values < np.inf)
    filled = np.where(good, values, np.nan)
    broken = (needed & ~good).any(axis=-1) & good.any(axis=-1)
    part, known, channel = filled[broken], good[broken], np.arange(values.shape[-1])
    before = np.maximum.accumulate(np.where(known, channel, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, channel, channel.size)[:, ::-1], axis=1)[:, ::-1]
    # At either end of the spectrum the one neighbour serves for both.
    ends = np.where(before < 0, after, before), np.where(after == channel.size, before, after)
    low, high = (np.take_along_axis(part, end, axis=1) for end in ends)
    line = low + (high - low) * (channel - before) / np.maximum(after - before, 1)
    # A line alone would cut the corners of ozone's bands. The channels beyond give the curvature.
    padded = np.pad(part, ((0, 0), (2, 2)), constant_values=np.nan)
    left, right = (np.take_along_axis(padded, end + 2, axis=1) for end in (before - 1, after + 1))
    curvature = np.nan_to_num((right - high) - (low - left)) / (after - before + 1)
    curve = line - curvature / 2 * (channel - before) * (after - channel)
    filled[broken] = np.where((after - before <= _LONGEST_GAP + 1) & (curve > 0), curve, np.nan)
    return filled, (needed & np.isnan(filled)).any(axis=-1)


def _irradiance(level1: xr.Dataset, wavelength_nm: np.ndarray) -> np.ndarray:
    """At the radiance's wavelengths; NaN where the nearest measured channel is missing."""
    own_nm = level1.get("irradiance_wavelength", level1["wavelength"]).values
    result = np.full(wavelength_nm.shape, np.nan)
    for row, (grid, values) in enumerate(zip(own_nm, level1["irradiance"].values, strict=True)):
        good = np.isfinite(grid) & (values > 0)
        nodes, which = np.unique(grid[good], return_index=True)
        if nodes.size > 3:
            distance = np.abs(wavelength_nm[row, :, None] - nodes).min(axis=1)
            near = distance < 0.7 * np.median(np.diff(nodes))
            result[row, near] = CubicSpline(nodes, values[good][which])(wavelength_nm[row, near])
    return result


def _atlas(level1: xr.Dataset, wavelength_nm: np.ndarray, instrument: Instrument) -> np.ndarray:
    """The sun at 1 AU through one fixed slit. The network learns what that leaves of the Fraunhofer lines."""
    stated = level1["radiance"].attrs["units"]
    if (unit := flux_unit(stated)) is None:
        raise InputError(f"{level1.encoding['source']}: radiance is in {stated!r}, unlike the solar atlas")
    rows = np.ones(len(wavelength_nm))
    slit = SuperGaussianSlit.symmetric(rows * np.nan_to_num(instrument.slit_fwhm_nm, nan=instrument.step_nm))
    wavelength_nm = np.clip(np.nan_to_num(wavelength_nm), _ATLAS.low_nm, _ATLAS.high_nm)
    sun = Convolution(slit, wavelength_nm, _ATLAS)(solar_irradiance(_ATLAS.grid_nm)[None])[..., 0]
    return sun * per_watt(unit, wavelength_nm)
