"""A retrieval as it is customarily written: a scipy fit for each pixel, and AMFs from a table."""

import time

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from amfnet.physics import ring
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.layers import column_above
from amfnet.physics.profiles import v7_profile
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import malicet, no2_absorption
from benchmarks.table import TableAmf

GRID = malicet().window


def scipy_pixels(row: xr.Dataset) -> tuple[float, float]:
    """One detector row, on one core: pixels a second, and the rms error in per cent."""
    row = row.isel(spectral_channel=(row["wavelength"] >= 325) & (row["wavelength"] <= 335))
    row = row.dropna("scanline", subset=["radiance"])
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
