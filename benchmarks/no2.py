"""NO2 columns against the truth of scenes from another RT model: ``python -m benchmarks.no2``.

It needs ``scenes_no2.nc`` and its table in ../shared/data.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

import amfnet
from amfnet.physics.units import year_fraction
from amfnet.physics.vertical import usual_temperature
from benchmarks.measure import show

FOLDER = Path(__file__).parents[2] / "shared" / "data"
POLLUTED_FROM = 1e15  # molecules cm-2 in the troposphere
#: The table gives the height of the stratospheric peak, and not its width.
PEAK_SIGMA_KM = 5.0
_HEIGHT_KM = np.r_[np.arange(0, 4, 0.1), np.arange(4, 61.0)]
_KM_PER_K = 0.02927  # the scale height of air


def true_profiles(level1: xr.Dataset, truth: pd.DataFrame) -> xr.Dataset:
    """Level 1 with a Gaussian stratosphere and an exponential troposphere, in the usual temperatures."""
    latitude, season = level1["latitude"].values[:, 0], year_fraction(level1["time"].values)
    edges = [level1["surface_pressure"].values[:, 0]]
    for step_km in np.diff(_HEIGHT_KM):
        kelvin = usual_temperature(latitude, season, edges[-1][:, None])[:, 0]
        edges.append(edges[-1] * np.exp(-step_km / (_KM_PER_K * kelvin)))
    above, below, peak_km, scale_km = (
        truth[name].to_numpy()[:, None]
        for name in ("stratospheric_no2_cm2", "tropospheric_no2_cm2", "peak_km", "scale_km")
    )
    cumulative = above * ndtr((_HEIGHT_KM - peak_km) / PEAK_SIGMA_KM) - below * np.exp(-_HEIGHT_KM / scale_km)
    return level1.assign(
        no2_profile_apriori=(("scanline", "layer"), np.diff(cumulative)),
        pressure_edges=(("scanline", "level"), np.transpose(edges)),
        no2_stratospheric_column=("scanline", above[:, 0]),
    )


def errors(folder: Path = FOLDER) -> pd.DataFrame:
    """For each scene, the errors in per cent with the default profile and with the true one."""
    truth = pd.read_csv(folder / "scenes_no2_truth.csv")
    total = truth["stratospheric_no2_cm2"] + truth["tropospheric_no2_cm2"]
    with amfnet.open_level1(folder / "scenes_no2.nc") as level1:
        given = true_profiles(level1, truth)
        plain, shaped, told = (
            amfnet.retrieve(each, gas="no2").squeeze()
            for each in (level1, given.drop_vars("no2_stratospheric_column"), given)
        )
    return pd.DataFrame(
        {
            "sza": plain["solar_zenith_angle"].values,
            "polluted": truth["tropospheric_no2_cm2"] > POLLUTED_FROM,
            "true_cloud_fraction": truth["cloud_fraction"],
            "total": 100 * (plain["no2_total_column"].values / total - 1),
            "uncertainty": 100 * plain["no2_total_column_uncertainty"].values / total,
            "qa_value": plain["qa_value"].values,
            "total_told": 100 * (shaped["no2_total_column"].values / total - 1),
            "troposphere_told": 100
            * (told["no2_tropospheric_column"].values / truth["tropospheric_no2_cm2"] - 1),
            "uncertainty_told": 100
            * told["no2_tropospheric_column_uncertainty"].values
            / truth["tropospheric_no2_cm2"],
            "qa_value_told": told["qa_value"].values,
        }
    )


def _summary(values: pd.Series) -> str:
    return f"{values.size} scenes, mean {values.mean():+.1f} %, rms {np.sqrt((values**2).mean()):.1f} %"


def main() -> None:
    scenes = errors()
    clean, polluted = scenes[~scenes["polluted"]], scenes[scenes["polluted"]]
    show("unpolluted, below SZA 80", _summary(clean["total"][clean["sza"] < 80]))
    show("the same, true profiles", _summary(clean["total_told"][clean["sza"] < 80]))
    show("unpolluted, SZA 80 and above", _summary(clean["total"][clean["sza"] >= 80]))
    show("unpolluted, with qa_value >= 0.5", f"{(clean['qa_value'] >= 0.5).sum()} of {len(clean)}")
    show("polluted, stratospheric profile", _summary(polluted["total"]))
    show("polluted, true profiles: total", _summary(polluted["total_told"]))
    show("polluted, true profiles: troposphere", _summary(polluted["troposphere_told"]))
    show(
        "those with qa_value >= 0.5", _summary(polluted["troposphere_told"][polluted["qa_value_told"] >= 0.5])
    )
    print(polluted.drop(columns="polluted").to_string(float_format="%.2f"))


if __name__ == "__main__":
    main()
