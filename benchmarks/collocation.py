"""Time to collocate a million pixels with 100 stations: python benchmarks/collocation.py

The pixels fill a made-up swath from pole to pole. Every station lies under it and has ten years of
daily data. The time includes reading the level-2 file.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.ground.stations import read_ground
from amfnet.data.level2.products import ProductFiles
from amfnet.validation.collocation import Criteria
from amfnet.validation.stations import find_pairs

SCANLINES, GROUND_PIXELS, STATIONS = 2500, 400, 100


def write_inputs(folder: Path) -> None:
    random = np.random.default_rng(0)
    longitude, latitude = np.meshgrid(np.linspace(-12, 12, GROUND_PIXELS), np.linspace(-85, 85, SCANLINES))
    fields = {
        "latitude": latitude,
        "longitude": longitude,
        "ozone_total_column": random.normal(300, 20, latitude.shape),
        "qa_value": np.ones(latitude.shape),
        "solar_zenith_angle": np.abs(latitude),
        "cloud_fraction": random.random(latitude.shape),
    }
    level2 = xr.Dataset(
        {name: (("scanline", "ground_pixel"), own.astype("f4")) for name, own in fields.items()}
    )
    level2["time"] = "scanline", pd.date_range("2020-06-15 12:00", periods=SCANLINES, freq="s")
    level2.to_netcdf(folder / "level2.nc")
    sites = pd.DataFrame(
        {
            "station": [f"site {number}" for number in range(STATIONS)],
            "latitude": random.uniform(-80, 80, STATIONS).round(3),
            "longitude": random.uniform(-11, 11, STATIONS).round(3),
        }
    )
    days = pd.DataFrame({"date": pd.date_range("2015-01-01", "2024-12-31"), "ozone_du": 300.0})
    sites.merge(days, how="cross").to_csv(folder / "ground.csv", index=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        start = time.perf_counter()
        observations = read_ground(folder / "ground.csv").observations
        ground_read = time.perf_counter()
        pairs = find_pairs(ProductFiles([folder / "level2.nc"]), observations, Criteria())
        seconds = time.perf_counter() - ground_read
    print(
        f"collocation of {SCANLINES * GROUND_PIXELS:,} pixels with {STATIONS} stations ({len(pairs)} pairs): "
        f"{seconds:.2f} s"
    )
    print(f"reading {len(observations):,} ground observations: {ground_read - start:.2f} s")


if __name__ == "__main__":
    main()
