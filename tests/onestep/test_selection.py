import numpy as np
import pandas as pd
import pytest
import xarray as xr

from amfnet.data.level3.dataset import Provenance, Quantity, as_level3
from amfnet.data.level3.grid import Grid, GriddedMean
from amfnet.data.level3.writing import write_level3
from amfnet.errors import InputError
from amfnet.onestep import selection
from amfnet.onestep.virtual import ground_scale, read_gridded, virtual_sites


def made_pairs(seed, stations=30, days=40):
    rng = np.random.default_rng(seed)
    latitude, ozone = np.repeat(rng.uniform(-90, 90, stations), days), rng.normal(300, 20, stations * days)
    place = {"station_latitude": latitude, "station_longitude": 0.0, "latitude": latitude, "longitude": 0.0}
    names = {"station": np.repeat([f"s{number}" for number in range(stations)], days), "instrument": "Brewer"}
    return pd.DataFrame(
        names | place | {"ground_du": ozone * rng.normal(1, 0.01, ozone.size), "satellite_du": ozone}
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_cap_trims_full_bins_only(seed):
    pairs, cap = made_pairs(seed), 3 + 2 * seed

    def counts(table):
        return np.histogram2d(table["ground_du"], table["latitude"], [range(0, 700, 10), range(-90, 91, 10)])[
            0
        ]

    assert counts(pairs).max() > cap
    kept = pairs[~selection.over_cap(pairs, cap, seed)]
    np.testing.assert_array_equal(counts(kept), np.minimum(counts(pairs), cap))


@pytest.mark.parametrize("seed", range(5))
def test_a_fifth_is_held_out_across_the_latitudes(seed):
    pairs = made_pairs(seed)
    order = list(pairs.sort_values("latitude")["station"].unique())
    assert [order.index(name) for name in selection.held_out_stations(pairs, [])] == [2, 7, 12, 17, 22, 27]


def test_neighbours_of_a_test_station_are_found():
    pairs = made_pairs(0, stations=3, days=1).assign(station_latitude=[0, 1, 1.2], latitude=[0, 1, 1.2])
    assert list(selection.near_stations(pairs, ["s0"], 120)) == [True, True, False]  # 111 km a degree


def test_ranking_drops_bad_stations_but_no_climate_and_outliers_are_single_pairs():
    pairs = made_pairs(1, stations=10).assign(station_latitude=np.repeat([45.0] * 8 + [80.0] * 2, 40))
    factor = pairs["station"].map({"s0": 1.3, "s1": 0.95, "s8": 1.1, "s9": 1.1}).fillna(1)
    pairs["ground_du"] *= factor
    table = selection.ranked(pairs, 0.75)
    assert set(table["station"][~table["kept"]]) == {"s0", "s1"}
    pairs.loc[100, "ground_du"] += 100
    assert list(np.flatnonzero(selection.outliers(pairs))) == [100]


def grid_file(path, days_each):
    """As ``amfnet map`` writes it: 300 DU + latitude + longitude / 10 + the number of the day."""
    grid, first = Grid(2), np.datetime64("2020-01-01")
    field, ones = 300 + grid.latitude_deg[:, None] + grid.longitude_deg / 10, np.ones(grid.shape, int)
    starts = range(0, 12 * days_each, days_each)
    means = (GriddedMean(first + n, first + n + days_each, field + n, *[ones] * 5) for n in starts)
    ozone = Quantity("ozone_total_column", {"long_name": "ozone", "units": "DU"})
    write_level3((as_level3(mean, grid, ozone, Provenance()) for mean in means), path)
    return path


def test_virtual_stations_sample_the_grid_and_take_the_stations_scale(tmp_path):
    days = pd.date_range("2020-01-01", periods=12)
    ground = pd.concat(
        pd.DataFrame({"station": name, "latitude": lat, "longitude": 1, "date": days}).assign(
            ozone_du=scale * (300.1 + lat + np.arange(12))
        )
        for name, lat, scale in (("north", 41, 1.04), ("south", -41, 0.98))
    )
    found, ratios = read_gridded([grid_file(tmp_path / "grid.nc", 1)], 60, ground, print)
    assert len(found) == 12 * len(virtual_sites(60)) == 12 * 42
    assert found["latitude"].abs().min() >= 60
    expected = 300 + found["latitude"] + found["longitude"] / 10 + found["date"].dt.day - 1
    off_seam = found["longitude"] > -180
    np.testing.assert_allclose(
        found["ozone_du"][off_seam], expected[off_seam], atol=0.11
    )  # half a cell of longitude
    np.testing.assert_allclose(ground_scale(ratios, pd.Series([-85, 0, 85])), [0.98, 1.01, 1.04], rtol=1e-5)

    with pytest.raises(InputError, match="need daily grids"):
        read_gridded([grid_file(tmp_path / "monthly.nc", 30)], 60, ground, print)
    xr.load_dataset(tmp_path / "grid.nc").sel(latitude=slice(-50, 50)).to_netcdf(tmp_path / "tropics.nc")
    with pytest.raises(InputError, match="no ozone at any virtual station"):
        read_gridded([tmp_path / "tropics.nc"], 60, ground, print)
