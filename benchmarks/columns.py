"""Columns from outside data: ``python -m benchmarks.columns DIR [ALGORITHM ...]``.

DIR is the folder of outside data that the tests use. docs/accuracy.md explains the figures.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import amfnet
from amfnet.data.level1.layout import PIXEL
from amfnet.data.slant_columns.rows import SlantRows
from amfnet.errors import InputWarning
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.window import Window
from amfnet.retrieval.ozone.columns import columns_from_slant
from amfnet.retrieval.ozone.joint import state
from amfnet.retrieval.ozone.joint.algorithm import Joint
from amfnet.retrieval.quality import USABLE_QA
from amfnet.retrieval.settings import Settings
from amfnet.simulation.faults import with_noise
from amfnet.validation import realistic
from amfnet.validation.amf_errors import statistics
from amfnet.validation.realistic import LOW_SUN_DEG, Retrieval
from benchmarks.measure import show

COLUMN = "ozone_total_column"
_CLOUDS_AND_ALBEDO = ["cloud_fraction", "cloud_pressure", "cloud_albedo", "surface_albedo"]
_NOISE_SEED = 0
_WIDEST_GOOD_SLIT_NM = 0.7
_PACIFIC_BAND = Window(320.0, 337.0)  # what every row of that file covers


def print_table(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='%.2f')}", flush=True)


def realistic_scenes(folder: Path) -> xr.Dataset:
    """With their stated noise added, and their truth under the names that amfnet's own scenes have."""
    level1 = amfnet.open_level1(folder / "data/scenes_realistic.nc").load()
    table = pd.read_csv(folder / "data/scenes_realistic_truth.csv")
    truth = {
        COLUMN: table["ozone_du"],
        "ozone_profile": table[[f"layer_{layer}_du" for layer in range(N_LAYERS)]],
        "cloud_cover": table["cloud_fraction"],
        "cloud_optical_depth": table["cloud_od"],
        "cloud_middle_pressure": (table["cloud_top_hpa"] + table["cloud_base_hpa"]) / 2,
        "so2_column": table["so2_du"],
    }
    for name, values in truth.items():
        each_row = values.to_numpy()[:, None].repeat(level1.sizes["ground_pixel"], axis=1)
        level1[f"true_{name}"] = (*PIXEL, "layer")[: each_row.ndim], each_row
    return with_noise(level1, _NOISE_SEED)


def judge_realistic(level1: xr.Dataset, retrieval: Retrieval) -> None:
    cases = {
        "default": level1,
        "325-335 nm": realistic.in_narrow_band(level1),
        "true a priori": realistic.with_true_apriori(level1),
    }
    figures = {}
    for name, case in cases.items():
        pixels = realistic.pixel_errors(case, retrieval(case))
        narrow = pixels["slit_nm"] < _WIDEST_GOOD_SLIT_NM
        figures[name] = realistic.column_figures(pixels[narrow])
        if case is level1:
            figures["SO2 counted"] = realistic.column_figures(pixels[narrow].assign(so2=False))
            figures["widest slit"] = realistic.column_figures(pixels[~narrow])
    print_table("Realistic scenes, by default with the two narrower slits", pd.DataFrame(figures))
    faults = realistic.fault_effects(level1, retrieval)
    by_slit = faults.pivot_table(
        ["rms_percent", "usable_percent"], "fault", "slit_nm", sort=False, dropna=False
    )
    print_table("The change of usable columns by a fault, and their share", by_slit)


def steps(level1: xr.Dataset) -> None:
    """What each part of the joint fit brings. Unknowns are held at their priors until their step."""
    level1 = level1.isel(ground_pixel=level1["slit_fwhm"].values < _WIDEST_GOOD_SLIT_NM)
    narrow, offset = realistic.in_narrow_band(level1), ["OFFSET_SIGMA", "OFFSET_SLOPE_SIGMA"]
    cases = {
        "spectral": (narrow, "spectral", []),
        "cloud pressure": (narrow, "joint", [*offset, "SHAPE_SIGMA"]),
        "and shape": (narrow, "joint", offset),
        "and offset": (narrow, "joint", []),
        "and 313-340 nm": (level1, "joint", []),
    }
    figures = {}
    for name, (case, algorithm, held) in cases.items():
        with patch.dict(vars(state), dict.fromkeys(held, state.FIXED)):
            pixels = realistic.pixel_errors(case, amfnet.retrieve(case, algorithm))
        figures[name] = realistic.column_figures(pixels) | {"worst_percent": pixels["error"].abs().max()}
    print_table("The joint fit, step by step", pd.DataFrame(figures))


def measured(folder: Path, retrieval: Retrieval) -> None:
    level1, figures = amfnet.open_level1(folder / "data/tropomi_pacific_20230608.nc").load(), {}
    # With no irradiance the joint fit keeps to 325-335 nm.
    with patch.object(Joint, "window", lambda *_: _PACIFIC_BAND):
        forced = retrieval(level1)
    for name, level2 in (("default", retrieval(level1)), (f"forced to {_PACIFIC_BAND}", forced)):
        column = level2[COLUMN].values[0]
        centre = np.nanmedian(column[200:250])
        figures[name] = {
            "usable rows of 450": int((level2["qa_value"] >= USABLE_QA).sum()),
            "median (DU)": np.nanmedian(column),
            "standard deviation (%)": 100 * np.nanstd(column) / np.nanmean(column),
            "scatter of neighbours (%)": 100 * np.nanstd(np.diff(np.log(column))) / np.sqrt(2),
            "first 25 rows against the centre (%)": 100 * (np.nanmedian(column[:25]) / centre - 1),
            "last 25 rows against the centre (%)": 100 * (np.nanmedian(column[-25:]) / centre - 1),
            "median fit rms x 1000": 1e3 * float(level2.get("joint_fit_rms", level2["fit_rms"]).median()),
        }
    print_table("Measured TROPOMI spectra", pd.DataFrame(figures))


def lambertian_scenes(folder: Path, retrieval: partial) -> None:
    elastic, raman = (amfnet.open_level1(folder / f"data/scenes_{name}.nc") for name in ("elastic", "raman"))
    truth = np.loadtxt(folder / "data/scenes_truth.csv", delimiter=",", skiprows=1)[:, 1:2]
    v8 = folder / "reference/toms_v8_ozone_climatology.csv"
    low_sun = elastic["solar_zenith_angle"].values >= LOW_SUN_DEG
    cases = {
        "elastic, V8 profiles": retrieval(elastic, climatology=v8),
        "Raman, V8 profiles": retrieval(raman, climatology=v8),
        "Raman": retrieval(raman),
        "Raman, no clouds or albedo": retrieval(raman.drop_vars(_CLOUDS_AND_ALBEDO)),
    }
    figures = {}
    for name, level2 in cases.items():
        errors = 100 * (level2[COLUMN].values / truth - 1)
        parts = {"below SZA 80": errors[~low_sun], "above": errors[low_sun]}
        figures[name] = {part: statistics(values)["rms_percent"] for part, values in parts.items()}
    print_table("Scenes with Lambertian clouds, rms in per cent", pd.DataFrame(figures).T)


def operational_amfs(folder: Path) -> None:
    """Cloud-free pixels of Sentinel-5P, from its own slant columns, with amfnet's ground and profiles."""
    table = pd.read_csv(folder / "data/s5p_operational_amf.csv", parse_dates=["date"])
    table = table[table["cloud_fraction"] == 0].dropna(subset=["ozone_slant_column", "s5p_air_mass_factor"])
    rows = SlantRows(
        slant_column_du=table["ozone_slant_column"].to_numpy(),
        solar_zenith_deg=table["solar_zenith_angle"].to_numpy(),
        viewing_zenith_deg=table["viewing_zenith_angle"].to_numpy(),
        relative_azimuth_deg=relative_azimuth(
            table["solar_azimuth_angle"].to_numpy(), table["viewing_azimuth_angle"].to_numpy()
        ),
        latitude_deg=table["latitude"].to_numpy(),
        longitude_deg=table["longitude"].to_numpy(),
        time=table["date"].to_numpy(),
    )
    for algorithm in ("spectral", "gdp4"):
        amf = columns_from_slant(Settings(algorithm), rows).columns.air_mass_factor
        change = 100 * (amf / table["s5p_air_mass_factor"].to_numpy() - 1)
        show(
            f"{algorithm}: {change.size} clear-sky AMFs against Sentinel-5P's",
            f"{change.mean():+.2f} +- {change.std():.2f} %",
        )


def main(folder: Path, algorithms: list[str]) -> None:
    scenes = realistic_scenes(folder)
    for algorithm in algorithms:
        print(f"\n===== {algorithm} =====")
        retrieval = partial(amfnet.retrieve, algorithm=algorithm)
        judge_realistic(scenes, retrieval)
        measured(folder, retrieval)
        lambertian_scenes(folder, retrieval)
    steps(scenes)
    print()
    operational_amfs(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    main(Path(sys.argv[1]), sys.argv[2:] or ["joint", "spectral"])
