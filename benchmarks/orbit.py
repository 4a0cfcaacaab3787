"""``amfnet retrieve`` as a whole process: speed, memory and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from amfnet.data.level1.files import write_level1
from amfnet.physics import ring
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.layers import column_above
from amfnet.physics.profiles import v7_profile
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import malicet, no2_absorption
from benchmarks.measure import best_time, show
from benchmarks.table import TableAmf

GRID = malicet().window
ROWS, SCANLINES, SCIPY_PIXELS = 450, 2000, 200
AMFNET = [sys.executable, "-m", "amfnet"]
_BARE = ["irradiance", "slit_fwhm", "slit_shape", "surface_albedo", "surface_pressure", "land_fraction",
         "cloud_fraction", "cloud_pressure", "cloud_albedo"]  # fmt: skip
_READ = "import sys, netCDF4\nfor v in netCDF4.Dataset(sys.argv[1]).variables.values(): v[:]"
# A child's peak memory starts from its parent's, so a small process stands in between.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*command: object) -> tuple[float, float]:
    """Seconds and peak MB of a process."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-S", "-c", _PEAK, *map(str, command)])
    return time.perf_counter() - start, int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def scipy_pixels(row: xr.Dataset) -> tuple[float, float]:
    """The customary way, pixel by pixel, on one core: pixels a second, and the rms error in per cent."""
    row = row.isel(spectral_channel=(row["wavelength"] >= 325) & (row["wavelength"] <= 335))
    grid, table = row["wavelength"].values, TableAmf()
    slit = Convolution(
        SuperGaussianSlit.symmetric(row["slit_fwhm"].values, row["slit_shape"].values), grid[None], GRID
    )
    cold, warm = malicet()(GRID.grid_nm, 221.0), malicet()(GRID.grid_nm, 241.0)
    absorbers = slit(np.array([cold, cold - warm, no2_absorption(GRID.grid_nm)]))[0]
    filling = ring.ring_polynomial(slit(ring.ring_spectra(malicet(), GRID)))[0, :, :1]
    design = np.hstack([-absorbers, filling, np.vander((grid - 330) / 5, 4)])
    inverse, sun = np.linalg.pinv(design), np.log(row["irradiance"].values)
    data = {
        name: row[name].values.astype(float)
        for name in row.data_vars
        if name != "time" and "scanline" in row[name].dims
    }

    def column(pixel: dict[str, np.ndarray]) -> float:
        spline = CubicSpline(grid, np.log(pixel["radiance"]))

        def depth(move: np.ndarray) -> np.ndarray:
            return spline(grid + move[0] + move[1] * (grid - 330) / 5) - sun

        move = least_squares(lambda m: (y := depth(m)) - design @ (inverse @ y), [0, 0], method="lm").x
        slant, _, _, share = (inverse @ depth(move))[:4]
        scene = {
            "solar_zenith_deg": pixel["solar_zenith_angle"],
            "viewing_zenith_deg": pixel["viewing_zenith_angle"],
            "relative_azimuth_deg": relative_azimuth(
                pixel["solar_azimuth_angle"], pixel["viewing_azimuth_angle"]
            ),
            "latitude_deg": pixel["latitude"],
            "land_fraction": pixel["land_fraction"],
            "albedo": [pixel["surface_albedo"], pixel["cloud_albedo"]],
            "pressure_hpa": [pixel["surface_pressure"], pixel["cloud_pressure"]],
        }
        scene = {name: np.broadcast_to(value, 2) for name, value in scene.items()}
        total, weights = 300.0, np.array([1 - pixel["cloud_fraction"], pixel["cloud_fraction"]])
        for _ in range(20):
            amfs = table(**scene, ozone_du=np.full(2, total))
            above = column_above(v7_profile(np.full(2, total), pixel["latitude"]), scene["pressure_hpa"])
            ratio = (
                slant
                / ring.gdp4_factor(share, pixel["viewing_zenith_angle"], weights @ amfs)
                / (weights @ (amfs * above))
            )
            total *= ratio
            if abs(ratio - 1) < 1e-3:
                break
        return above[0] * ratio

    start = time.perf_counter()
    columns = [
        column({name: values[i] for name, values in data.items()}) for i in range(row.sizes["scanline"])
    ]
    rate = len(columns) / (time.perf_counter() - start)
    return rate, 100 * np.sqrt(np.mean((columns / data["true_ozone_total_column"] - 1) ** 2))


def main() -> None:
    seconds = best_time(lambda: subprocess.run([*AMFNET, "--help"], capture_output=True, check=True), 5)
    show("amfnet --help", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)
    with tempfile.TemporaryDirectory() as name:
        whole, tenth, bare, output = (Path(name) / f"{stem}.nc" for stem in ("whole", "tenth", "bare", "out"))
        seconds = run(*AMFNET, "demo", "-o", name)[0]
        show("amfnet demo", f"{seconds:.1f} s", "20 s", seconds < 20)
        for path, scanlines in ((whole, SCANLINES), (tenth, SCANLINES // 10)):
            run(*AMFNET, "simulate", "-o", path, "--rows", ROWS, "--scanlines", scanlines, "--raman")
        with xr.open_dataset(whole) as level1:
            write_level1(level1.drop_vars(_BARE), bare)
            scipy_rate, scipy_error = scipy_pixels(
                level1.isel(ground_pixel=150, scanline=slice(0, None, SCANLINES // SCIPY_PIXELS)).load()
            )
        os.sync()
        (seconds, peak), (_, small_peak), (bare_seconds, _) = (
            min(run(*AMFNET, "retrieve", path, "-o", output, "--workers", 2) for _ in range(2))
            for path in (whole, tenth, bare)
        )
        reading = min(run(sys.executable, "-c", _READ, whole)[0] for _ in range(2))
    rate = ROWS * SCANLINES / seconds
    show(
        f"retrieve {ROWS} x {SCANLINES}, 2 cores, {seconds:.1f} s",
        f"{rate:,.0f} pixels/s",
        "50,000",
        rate >= 5e4,
    )
    show(
        "  with no irradiance, slit, surface or cloud data",
        f"{ROWS * SCANLINES / bare_seconds:,.0f} pixels/s",
    )
    show(f"  time over that of reading the file, {reading:.1f} s", f"{seconds / reading:.1f}")
    show(
        f"  speed over scipy and tables, 2 x {scipy_rate:.0f} pixels/s ({scipy_error:.1f} % rms)",
        f"{rate / (2 * scipy_rate):.0f}",
    )
    show("  peak memory", f"{peak:.0f} MB", "1500 MB", peak < 1500)
    show(
        "  over that of a tenth of the scanlines", f"{peak / small_peak:.2f}", "1.5", peak <= 1.5 * small_peak
    )


if __name__ == "__main__":
    main()
