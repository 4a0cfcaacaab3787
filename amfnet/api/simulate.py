"""Level 1 of known ozone."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.emulator.weights import Weights
from amfnet.errors import InputError, require_extra
from amfnet.simulation.simulate import Simulation, orbit_blocks


def simulate(
    *,
    scanlines: int = 400,
    rows: int = 60,
    time: str | datetime | np.datetime64 = "2023-10-01T12:00",
    slit_fwhm_nm: float = 0.5,
    snr: float = 1000.0,
    perturbation: float = 0.18,
    raman: bool = False,
    wide: bool = False,
    unknown_clouds: bool = False,
    stray_light: float = 0.0,
    direct_rt: bool = False,
    seed: int = 0,
    weights: str | Path | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """Simulate the day side of an orbit, with known ozone, clouds and noise.

    Args:
        scanlines: Along the orbit.
        rows: Detector rows across the swath.
        time: UTC of the equator crossing.
        slit_fwhm_nm: The slit's width, from 0.15 to 1.1.
        snr: The typical signal-to-noise ratio; 0 for no noise.
        perturbation: The relative scatter of the ozone layers about the climatology, up to 0.5.
        raman: Add Raman light.
        wide: Cover 312-341 nm, and not only 324-336 nm.
        unknown_clouds: Give the clouds only as the truth, which a retrieval does not read.
        stray_light: A flat offset, as a share of each pixel's mean radiance at 325-335 nm, up to 0.2.
        direct_rt: Use direct radiative transfer in place of the emulator. It needs the `train` extra.
        seed: Of ozone, clouds and noise.
        weights: An ONNX file. By default, the shipped one.
        workers: Processes for direct radiative transfer.

    Returns:
        Level 1 in memory, with the `true_ozone_total_column` in DU.
    """
    settings = Simulation(
        _crossing(time),
        scanlines,
        rows,
        slit_fwhm_nm,
        snr,
        perturbation,
        raman,
        seed,
        wide,
        unknown_clouds,
        stray_light,
    )
    blocks = list(simulated_blocks(settings, weights, direct_rt, workers))
    return xr.concat(blocks, "scanline", data_vars="minimal", coords="minimal", compat="override")


def _crossing(time: str | datetime | np.datetime64) -> np.datetime64:
    try:
        crossing = np.array(time, "datetime64[s]")
    except (ValueError, TypeError):
        crossing = np.array("NaT", "datetime64[s]")
    if crossing.ndim or np.isnat(crossing):
        raise InputError(f"time: {time!r} is not a date and time, such as 2023-10-01T12:00")
    return crossing.ravel()[0]


def simulated_blocks(
    settings: Simulation, weights: str | Path | None, direct_rt: bool, workers: int
) -> Iterator[xr.Dataset]:
    """The same in blocks of scanlines, for an orbit that need not fit in memory."""
    if direct_rt:
        require_extra("train", "sasktran2")
    return orbit_blocks(settings, Weights.load(weights), direct_rt, workers)
