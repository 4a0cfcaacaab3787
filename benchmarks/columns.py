"""Columns from outside spectra, and the honesty of their uncertainty: ``python -m benchmarks.columns DIR``.

DIR is the folder of outside data that the tests use.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import amfnet
from amfnet.emulator.weights import Weights
from amfnet.simulation.simulate import Simulation, emulated_light, simulate
from amfnet.validation.amf_errors import statistics
from benchmarks.measure import show

COLUMN = "ozone_total_column"
_CLOUDS_AND_ALBEDO = ["cloud_fraction", "cloud_pressure", "cloud_albedo", "surface_albedo"]
_ORBITS = 12


def within_one_sigma(level2: xr.Dataset, truth: np.ndarray) -> float:
    """In per cent of the pixels with qa_value >= 0.5."""
    within = abs(level2[COLUMN] - truth) < level2[f"{COLUMN}_uncertainty"]
    return 100 * within.values[level2["qa_value"] >= 0.5].mean()


def measured(folder: Path) -> None:
    level2 = amfnet.retrieve(amfnet.open_level1(folder / "data/tropomi_pacific_20230608.nc"))
    column = level2[COLUMN].values[0]
    edges = 100 * (np.median([column[:25], column[-25:]], axis=1) / np.median(column[200:250]) - 1)
    show("TROPOMI: rows with qa_value >= 0.5", f"{int((level2['qa_value'] >= 0.5).sum())}", "440")
    show("  median", f"{np.median(column):.1f} DU", "265-295 DU")
    show("  scatter", f"{100 * column.std() / column.mean():.2f} %", "2.5 %")
    show("  edges against the centre", f"{edges[0]:+.2f}, {edges[1]:+.2f} %", "3 %")
    show("  median fit rms", f"{float(level2['fit_rms'].median()):.2e}", "4e-3")


def other_rt_model(folder: Path) -> None:
    elastic, raman = (amfnet.open_level1(folder / f"data/scenes_{name}.nc") for name in ("elastic", "raman"))
    truth = np.loadtxt(folder / "data/scenes_truth.csv", delimiter=",", skiprows=1)[:, 1:2]
    v8, day = folder / "reference/toms_v8_ozone_climatology.csv", elastic["solar_zenith_angle"].values < 80
    plain, filled = (amfnet.retrieve(level1, climatology=v8) for level1 in (elastic, raman))
    default = amfnet.retrieve(raman)
    cases = {
        "elastic, V8 profiles": (plain, truth, "0.7 %"),
        "Raman against elastic, V8": (filled, plain[COLUMN].values, "0.4 %"),
        "Raman": (default, truth, "1.6 %"),
        "Raman, no clouds or albedo": (amfnet.retrieve(raman.drop_vars(_CLOUDS_AND_ALBEDO)), truth, "2.5 %"),
        "Raman, gdp4": (amfnet.retrieve(raman, "gdp4"), truth, ""),
        "Raman, gdp3": (amfnet.retrieve(raman, "gdp3"), truth, ""),
    }
    for name, (level2, expected, target) in cases.items():
        errors = 100 * (level2[COLUMN].values / expected - 1)
        below, above = (statistics(errors[part])["rms_percent"] for part in (day, ~day))
        show(f"{name}: rms below, above SZA 80", f"{below:.3f}, {above:.2f} %", target)
    show("Raman: errors within one sigma", f"{within_one_sigma(default, truth):.0f} %")


def simulated() -> None:
    emulator, shares = Weights.load(), []
    for month in range(_ORBITS):
        settings = Simulation(np.datetime64(f"2023-{month + 1:02}-01T12"), 150, 20, seed=month)
        (level1,) = simulate(settings, emulated_light(emulator), emulator.basis, "the emulator")
        shares.append(within_one_sigma(amfnet.retrieve(level1), level1["true_ozone_total_column"].values))
    figure = f"{np.mean(shares):.0f} % ({min(shares):.0f}-{max(shares):.0f})"
    show(f"{_ORBITS} simulated orbits: errors within one sigma", figure, "60-80 %")


if __name__ == "__main__":
    measured(Path(sys.argv[1]))
    other_rt_model(Path(sys.argv[1]))
    simulated()
