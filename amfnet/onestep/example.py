"""Simulated collocations to try the one-step network on: python -m amfnet.direct.example FOLDER

Everything is made up: the stations, the weather and the instrument. The spectra come from the emulator.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import pandas as pd
import typer
import xarray as xr

from amfnet._runtime.files import write_text
from amfnet.data.ground.local_time import duration, local_date
from amfnet.data.level1.files import write_level1
from amfnet.emulator.weights import Weights
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import malicet
from amfnet.physics.sphere import wrap_longitude
from amfnet.simulation.orbit import Geometry, swath
from amfnet.simulation.simulate import Simulation, emulated_light, simulate

DAILY_ERROR, CALIBRATION_ERROR = 0.02, 0.01  #: of a station, 1 sigma
FAULTY_EVERY, FAULTY_ERROR = 15, 0.06
# What the instrument suffers in a year.
_LOSS, _LOSS_PER_NM, _FALSE_SLANT_DU = 0.02, -0.0001, 10.0
_TILT_PER_NM = 0.0005  # 1 sigma, from pixel to pixel: it stands for aerosol and the colour of the ground
_ROWS, _LOWEST_SUN_DEG = 7, 82.0


@dataclass(frozen=True)
class Campaign:
    stations: int = 60
    days: int = 100  #: with an overpass, spread over the years
    years: float = 4.0
    start: str = "2019-01-01"
    slit_fwhm_nm: float = 0.5
    seed: int = 0


def _sites(campaign: Campaign) -> pd.DataFrame:
    rng, number = np.random.default_rng([campaign.seed, 0]), np.arange(campaign.stations)
    faulty = rng.permutation(number) % FAULTY_EVERY == 0
    return pd.DataFrame(
        {
            "station": [
                f"Simulated {n:02d}{' (faulty)' * int(bad)}" for n, bad in zip(number, faulty, strict=True)
            ],
            "latitude": np.linspace(-75, 75, number.size).round(2),
            "longitude": rng.uniform(-180, 180, number.size).round(2),
            "calibration": rng.normal(1, CALIBRATION_ERROR, number.size),
            "error": np.where(faulty, FAULTY_ERROR, DAILY_ERROR),
        }
    )


def _overpasses(noon: np.datetime64, sites: pd.DataFrame) -> tuple[Geometry, pd.DataFrame]:
    """One scanline for each sunlit site, which its pixel in ``row`` lies over; and those sites."""
    orbit = swath(noon, np.linspace(0, 1, 400), _ROWS)
    apart = np.abs(orbit["latitude"][:, sites["row"]] - sites["latitude"].to_numpy())
    line = apart.argmin(axis=0)
    seen = (apart.min(axis=0) < 0.5) & (orbit["solar_zenith_angle"][line, sites["row"]] < _LOWEST_SUN_DEG)
    sites, line = sites[seen], line[seen]
    geometry = cast(Geometry, {name: np.asarray(values)[line] for name, values in orbit.items()})
    # The orbit keeps its local time, so another longitude is the same pass at another hour.
    east = wrap_longitude(sites["longitude"] - orbit["longitude"][line, sites["row"]])
    geometry["time"] = geometry["time"] - duration(east / 15)
    geometry["longitude"] = wrap_longitude(geometry["longitude"] + east[:, None])
    return geometry, sites


def _degraded(level1: xr.Dataset, years: float, rng: np.random.Generator) -> xr.Dataset:
    """A loss of throughput in the radiance alone: a smooth part, and one shaped like ozone's bands.

    The second is the worst case, since it passes for ozone. The random tilt keeps the first from serving as a
    clock: emulated scenes are so alike in colour that a network would read the age from the spectrum.
    """
    wavelength = level1["wavelength"].values
    slit = SuperGaussianSlit.symmetric(level1["slit_fwhm"].values, level1["slit_shape"].values)
    bands = Convolution(slit, wavelength, malicet().window)(malicet()(malicet().window.grid_nm, 228.0)[None])[
        ..., 0
    ]
    loss = years * (_LOSS + _LOSS_PER_NM * (wavelength - 330) + _FALSE_SLANT_DU * bands)
    radiance = level1["radiance"]
    loss = loss + rng.normal(0, _TILT_PER_NM, (*radiance.shape[:2], 1)) * (wavelength - 330)
    return level1.assign(radiance=radiance.copy(data=radiance.values * np.exp(-loss).astype(np.float32)))


def write_campaign(folder: Path, campaign: Campaign) -> None:
    """Write ``level1/``, a file a day, and ``ground.csv``, which also has the ``true_du`` of each day."""
    weights, sites, tables = Weights.load(), _sites(campaign), []
    rng = np.random.default_rng([campaign.seed, 1])
    for day in np.linspace(0, campaign.years * 365.25, campaign.days).round().astype(int):
        noon = np.datetime64(f"{campaign.start}T12:00:00") + np.timedelta64(day, "D")
        geometry, seen = _overpasses(noon, sites.assign(row=rng.integers(_ROWS, size=len(sites))))
        settings = Simulation(
            noon, len(seen), _ROWS, campaign.slit_fwhm_nm, raman=True, seed=int(rng.integers(2**31))
        )
        (level1,) = simulate(settings, emulated_light(weights), weights.basis, "the emulator", [geometry])
        write_level1(
            _degraded(level1, day / 365.25, rng), folder / "level1" / f"{noon.astype('datetime64[D]')}.nc"
        )
        true = level1["true_ozone_total_column"].values[np.arange(len(seen)), seen["row"]]
        measured = true * seen["calibration"] * rng.normal(1, seen["error"])
        table = seen[["station", "latitude", "longitude"]]
        tables.append(
            table.assign(
                date=local_date(geometry["time"], seen["longitude"]), ozone_du=measured, true_du=true
            )
        )
    write_text(
        folder / "ground.csv", pd.concat(tables).to_csv(index=False, float_format="%.2f", lineterminator="\n")
    )


def main(folder: Annotated[Path, typer.Argument(file_okay=False)]) -> None:
    """Write simulated level-1 overpasses and ground data for 'amfnet direct train'."""
    write_campaign(folder, Campaign())
    print(f"wrote {folder / 'level1'} and {folder / 'ground.csv'}; all of it is simulated")
