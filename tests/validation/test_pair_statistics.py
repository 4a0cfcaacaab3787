import numpy as np
import pandas as pd
import pytest
from scipy import stats

from amfnet.validation.pair_statistics import bin_centres, describe, rank_stations, slopes


def pairs_with(difference, **columns):
    defaults = dict(station="A", instrument="Brewer", station_latitude=45.0, station_longitude=0.0)
    table = pd.DataFrame(
        defaults | {"date": pd.Timestamp("2020-01-01"), "ground_du": 300.0} | columns, range(len(difference))
    )
    return table.assign(satellite_du=table.ground_du * (1 + np.asarray(difference) / 100))


def test_one_station_in_one_month_gives_textbook_statistics():
    random = np.random.default_rng(0)
    angle = random.uniform(20, 80, 50)
    difference = 0.02 * angle + random.normal(size=50)
    pairs = pairs_with(difference, solar_zenith_angle=angle, ground_du=random.normal(300, 30, 50))
    result, fit, line = describe(pairs), slopes(pairs), stats.linregress(angle, difference)
    assert result["mean_percent"] == pytest.approx(difference.mean())
    assert result["std_percent"] == pytest.approx(stats.tstd(difference))
    assert result["standard_error_percent"] == pytest.approx(stats.sem(difference))
    assert result["correlation"] == pytest.approx(stats.pearsonr(pairs.ground_du, pairs.satellite_du)[0])
    assert fit["solar_zenith_angle"].value == pytest.approx(line.slope)
    assert fit["solar_zenith_angle"].standard_error == pytest.approx(line.stderr)
    assert np.isnan([fit["decade"].value, fit["ground_pixel"].value]).all()


def test_standard_errors_match_the_scatter_of_many_simulated_networks():
    """Stations differ in calibration and in drift, which errors for independent pairs would miss."""
    random = np.random.default_rng(1)
    station, day = np.repeat(np.arange(20), 40), np.tile(np.arange(40) * 30, 20)
    date = pd.Timestamp("2019-01-01") + pd.to_timedelta(day, "D")
    scores = []
    for _ in range(60):
        angle, row = random.uniform(20, 80, day.size), random.integers(30, size=day.size)
        drift = random.normal(-2, 4, 20)[station] * (day - day.mean()) / 3652.5
        difference = random.normal(1, 1, 20)[station] + drift + 0.03 * (angle - 50) + 0.05 * (row - 14.5)
        difference += random.normal(size=day.size)
        pairs = pairs_with(difference, station=station, date=date, solar_zenith_angle=angle, ground_pixel=row)
        result, fit = describe(pairs), slopes(pairs)
        truths = {"decade": -2, "solar_zenith_angle": 0.03, "ground_pixel": 0.05}
        scores.append(
            [(fit[name].value - truth) / fit[name].standard_error for name, truth in truths.items()]
        )
        scores[-1].append((result["mean_percent"] - 1) / result["standard_error_percent"])
    # 60 draws of unit variance: their mean scatters by 0.13 and their rms by 0.09. Allow three times that.
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=0.39)
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.27)


def test_neither_a_new_station_nor_the_seasons_make_a_drift():
    day = np.r_[0:1000:5, 500:1000:5]
    station = np.repeat(["old", "new"], [200, 100])
    difference = 3.0 * (station == "new") + np.sin(2 * np.pi * day / 365.25)
    pairs = pairs_with(
        difference, station=station, date=pd.Timestamp("2019-01-01") + pd.to_timedelta(day, "D")
    )
    assert stats.linregress(day / 3652.5, difference).slope > 5
    assert slopes(pairs)["decade"].value == pytest.approx(0, abs=1e-9)


def test_stations_rank_by_scatter_and_by_distance_from_the_network():
    wobble = np.tile([1.0, -1.0], 10)
    records = {
        "steady": 5 + 0.5 * wobble,
        "usual": 5 + wobble,
        "offset": 0.5 * wobble,
        "noisy": 5 + 3 * wobble,
    }
    records["brief"] = np.array([5.0, 5.0])
    table = rank_stations(
        pd.concat([pairs_with(own, station=name) for name, own in records.items()], ignore_index=True)
    )
    assert table.station.tolist() == ["steady", "usual", "noisy", "offset", "brief"]
    assert table.consistency_percent[3] == pytest.approx(np.hypot(5, 0.5 * np.sqrt(20 / 19)))


def test_bins_hold_their_lower_edge_and_the_end_of_the_range():
    pairs = pairs_with([0] * 4, station_latitude=[-90, -0.1, 0, 90], cloud_fraction=[0, 0.3, 0.7, 1])
    assert bin_centres(pairs, "latitude").tolist() == [-85, -5, 5, 85]
    assert bin_centres(pairs.astype({"cloud_fraction": "f4"}), "cloud_fraction").tolist() == [
        0.05,
        0.35,
        0.75,
        0.95,
    ]
    assert bin_centres(pairs.assign(ground_pixel=[0, 14, 15, 449]), "ground_pixel").tolist() == [
        7,
        7,
        22,
        442,
    ]


def test_clustered_errors_agree_with_statsmodels():
    formulas = pytest.importorskip("statsmodels.formula.api")
    random = np.random.default_rng(2)
    station, angle = np.repeat(np.arange(12), 30), random.uniform(20, 80, 360)
    difference = random.normal(0.03, 0.02, 12)[station] * angle + random.normal(0, 0.3, 360)
    pairs = pairs_with(difference, station=station, solar_zenith_angle=angle).assign(difference=difference)
    fit = formulas.ols("difference ~ solar_zenith_angle + C(station)", pairs).fit(
        cov_type="cluster", cov_kwds={"groups": station, "use_correction": False}
    )
    found = slopes(pairs)["solar_zenith_angle"]
    assert found.value == pytest.approx(fit.params["solar_zenith_angle"])
    assert found.standard_error == pytest.approx(fit.bse["solar_zenith_angle"] * np.sqrt(12 / 11))
