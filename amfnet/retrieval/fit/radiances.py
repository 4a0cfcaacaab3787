"""Reading the radiances of level 1 for a fit: some scanlines, some channels, on each row's own grid."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.physics.records import Record

OFFSET = "wavelength_offset"
_GREATEST_OFFSET_NM = 2.0  # a spectrum that is said to lie further off its row's grid is not used
_LOWEST_SUN_DEG = 88.0  # a sample falls back on scanlines with the sun above this


@dataclass(frozen=True)
class Radiances(Record):
    """Arrays start with (row, scanline)."""

    radiance: np.ndarray  #: (..., channel)
    noise: np.ndarray | None = None  #: likewise, in the same unit
    known_shift_nm: np.ndarray | None = None  #: a spectrum's wavelengths less its row's

    @classmethod
    def of_block(cls, block: xr.Dataset) -> "Radiances":
        """Of what ``read_block`` returns."""

        def by_row(name: str) -> np.ndarray:
            return block.variables[name].values.swapaxes(0, 1)

        optional = (by_row(name) if name in block else None for name in ("radiance_noise", OFFSET))
        return cls(by_row("radiance"), *optional)


def spacing_nm(wavelength_nm: np.ndarray) -> np.ndarray:
    """(row,): the usual distance between the channels (row, channel); 0 where most are missing."""
    return np.median(np.nan_to_num(np.abs(np.diff(wavelength_nm))), axis=1)


def read_block(level1: xr.Dataset, scanlines: slice, channels: slice) -> xr.Dataset:
    """Some scanlines and channels of the variables along ``scanline``, in memory.

    A spectrum with a ``wavelength_offset`` is moved by whole channels to the nearest of its row's, so nothing
    is interpolated. The block's ``wavelength_offset`` is what is left: at most half a channel.
    """
    block = level1[[name for name, v in level1.variables.items() if "scanline" in v.dims]].isel(
        scanline=scanlines
    )
    if OFFSET not in block:
        return block.isel(spectral_channel=channels).compute()
    offset_nm = np.nan_to_num(block.variables[OFFSET].values)
    step_nm = spacing_nm(level1.variables["wavelength"].values[:, channels])
    usable = (np.abs(offset_nm) <= _GREATEST_OFFSET_NM) & (step_nm > 0)
    moves = np.rint(np.divide(offset_nm, step_nm, out=np.zeros(offset_nm.shape), where=usable)).astype(
        np.intp
    )

    count = level1.sizes["spectral_channel"]
    source = np.arange(count)[channels] - moves[..., None]
    present = (source >= 0) & (source < count) & usable[..., None]
    source = source.clip(0, count - 1)
    wider = block.isel(spectral_channel=slice(source.min(), source.max() + 1)).compute()
    moved = {
        name: (
            v.dims,
            np.where(present, np.take_along_axis(v.values, source - source.min(), -1), np.nan),
            v.attrs,
        )
        for name, v in wider.variables.items()
        if name in ("radiance", "radiance_noise")
    }
    rest_nm = np.where(usable, offset_nm - moves * step_nm, 0).astype(np.float32)
    return wider.drop_dims("spectral_channel").assign(
        moved | {OFFSET: wider.variables[OFFSET].copy(data=rest_nm)}
    )


def _sampled_scanlines(level1: xr.Dataset, count: int, zenith_deg: float) -> np.ndarray:
    zenith = level1.variables["solar_zenith_angle"][:, level1.sizes["ground_pixel"] // 2].values
    lines = np.arange(zenith.size)
    for limit in (zenith_deg, _LOWEST_SUN_DEG):
        if (zenith < limit).any():
            lines = np.flatnonzero(zenith < limit)
            break
    return np.unique(lines[np.linspace(0, lines.size - 1, count).astype(int)])


def sampled(level1: xr.Dataset, channels: slice, count: int, zenith_deg: float) -> Radiances:
    """Up to ``count`` scanlines spread over the file, with the sun above ``zenith_deg`` if it is anywhere."""
    spectra = level1[
        [name for name in ("radiance", "radiance_noise", OFFSET, "wavelength") if name in level1]
    ]
    lines = _sampled_scanlines(level1, count, zenith_deg)
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    blocks = (read_block(spectra, slice(int(run[0]), int(run[-1]) + 1), channels) for run in runs)
    parts = [Radiances.of_block(block).arrays() for block in blocks]
    return Radiances(**{name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]})
