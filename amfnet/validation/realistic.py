"""Retrievals of realistic scenes against their truth, and what an instrument's faults do to them.

Level 1 holds the truth as ``simulation.realistic`` writes it, in variables named ``true_*``.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.physics.window import OZONE_WINDOW
from amfnet.retrieval.ozone.results import BRIGHT_GROUND
from amfnet.retrieval.quality import USABLE_QA
from amfnet.simulation.faults import FAULTS
from amfnet.validation.amf_errors import statistics

#: Level 1 -> level 2
Retrieval = Callable[[xr.Dataset], xr.Dataset]

LOW_SUN_DEG = 80.0
#: A thick cloud has at least this optical depth, and covers at least this share of its pixel.
THICK_DEPTH, THICK_COVER = 10.0, 0.5
_WINDOW_MARGIN_NM = 1.0
_COLUMN = "ozone_total_column"


def with_true_apriori(level1: xr.Dataset) -> xr.Dataset:
    return level1.assign(ozone_profile_apriori=level1["true_ozone_profile"])


def in_narrow_band(level1: xr.Dataset) -> xr.Dataset:
    """Only the channels around 325-335 nm."""
    inside = OZONE_WINDOW.widened(_WINDOW_MARGIN_NM).contains(level1["wavelength"].values)
    return level1.isel(spectral_channel=np.flatnonzero(inside.any(axis=0)))


def pixel_errors(level1: xr.Dataset, level2: xr.Dataset) -> pd.DataFrame:
    """One row a pixel. ``error`` and ``sigma`` are in per cent. Only thick clouds have an error."""
    truth = level1[f"true_{_COLUMN}"].values
    thick = (level1["true_cloud_optical_depth"] >= THICK_DEPTH) & (level1["true_cloud_cover"] >= THICK_COVER)
    cloud_error = level2["cloud_pressure"].values - level1["true_cloud_middle_pressure"].values
    columns = {
        "slit_nm": np.broadcast_to(level1["slit_fwhm"].values, truth.shape),
        "solar_zenith_deg": level1["solar_zenith_angle"].values,
        "so2": level1["true_so2_column"].values > 0,
        "usable": level2["qa_value"].values >= USABLE_QA,
        "error": 100 * (level2[_COLUMN].values / truth - 1),
        "sigma": 100 * level2[f"{_COLUMN}_uncertainty"].values / truth,
        "snow": level1["surface_albedo"].values > BRIGHT_GROUND,
        "cloud_error_hpa": np.where(thick, cloud_error, np.nan),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def column_figures(pixels: pd.DataFrame) -> dict[str, float]:
    """The figures of merit of some ``pixel_errors``.

    The two rms errors are of every pixel that has a column, whatever its qa_value, and no SO2. Clouds over
    snow stand apart: what is fitted there is the pressure of the whole scene.
    """
    usable, plain = pixels[pixels["usable"]], pixels[~pixels["so2"]]
    low_sun = plain["solar_zenith_deg"] >= LOW_SUN_DEG
    return {
        "rms_below_sza_80_percent": _rms(plain["error"][~low_sun]),
        "rms_above_sza_80_percent": _rms(plain["error"][low_sun]),
        "no_column": int(pixels["error"].isna().sum()),
        "usable_percent": 100 * pixels["usable"].mean(),
        "worst_usable_percent": usable["error"].abs().max(),
        "within_two_sigma_percent": 100 * (usable["error"].abs() <= 2 * usable["sigma"]).mean(),
        "worst_usable_with_so2_percent": usable["error"][usable["so2"]].abs().max(),
        "thick_cloud_rms_hpa": _rms(pixels["cloud_error_hpa"][~pixels["snow"]]),
        "thick_cloud_over_snow_rms_hpa": _rms(pixels["cloud_error_hpa"][pixels["snow"]]),
    }


def fault_effects(level1: xr.Dataset, retrieval: Retrieval) -> pd.DataFrame:
    """For each fault and slit: the share of pixels that stay usable, and how far their columns move."""
    clean, rows = retrieval(level1)[_COLUMN].values, []
    for name, spoil in FAULTS.items():
        level2 = retrieval(spoil(level1))
        change, usable = 100 * (level2[_COLUMN].values / clean - 1), level2["qa_value"].values >= USABLE_QA
        for row, slit_nm in enumerate(level1["slit_fwhm"].values):
            moved = statistics(change[usable[:, row] & np.isfinite(clean[:, row]), row])
            share = {"usable_percent": 100 * usable[:, row].mean()}
            rows.append({"fault": name, "slit_nm": slit_nm} | share | moved)
    return pd.DataFrame(rows)
