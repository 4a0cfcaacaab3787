import numpy as np
import pandas as pd
import pytest

from amfnet.errors import InputError
from amfnet.validation.collocation import Collocator, Criteria, sunward_distance_km


def observations(latitude, longitude, date="2020-03-20", **others):
    columns = dict(station="A", instrument="Brewer", ozone_du=300.0, obs_code="DS", time=None) | others
    columns |= dict(latitude=latitude, longitude=longitude, date=date)
    table = pd.DataFrame(columns, index=range(max(map(np.size, columns.values()))))
    return table.assign(date=pd.to_datetime(table.date), time=pd.to_datetime(table.time))


def pixels(latitude, longitude, time="2020-03-20 12:00"):
    latitude, longitude, time = np.broadcast_arrays(
        np.atleast_1d(latitude), longitude, np.array(time, "M8[ns]")
    )
    return pd.DataFrame({"latitude": latitude, "longitude": longitude, "time": time, "id": range(time.size)})


def collocate(ground, *tables, **criteria):
    collocator = Collocator(ground, Criteria(**criteria))
    for table in tables:
        collocator.add(table)
    return collocator.pairs()


def haversine_km(latitude, longitude, other_latitude, other_longitude):
    north, east = np.radians(other_latitude - latitude), np.radians(other_longitude - longitude)
    rings = np.cos(np.radians(latitude)) * np.cos(np.radians(other_latitude))
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin(north / 2) ** 2 + rings * np.sin(east / 2) ** 2))


@pytest.mark.parametrize(("seed", "tables"), [(0, 1), (1, 7), (2, 300)])
def test_agrees_with_a_search_of_every_pixel(seed, tables, monkeypatch):
    monkeypatch.setattr("amfnet.validation.collocation._MOST_HELD_TABLES", 20)
    random = np.random.default_rng(seed)
    sites = pd.DataFrame(
        {"latitude": random.uniform(-90, 90, 20), "longitude": random.uniform(-180, 180, 20)}
    )
    sites.loc[:3] = [[90, 0], [-89.98, -24.8], [0, 180], [10, -179.9]]
    days = sites.reset_index().merge(
        pd.Series(pd.date_range("2020-03-20", periods=3), name="date"), how="cross"
    )
    ground = observations(days.latitude, days.longitude, days.date, station=days["index"])
    time = np.datetime64("2020-03-19") + random.integers(5 * 86400, size=6000).astype("m8[s]")
    offered = pixels(np.degrees(np.arcsin(random.uniform(-1, 1, 6000))), random.uniform(0, 360, 6000), time)
    expected = {}
    for row in ground.itertuples():
        away = haversine_km(row.latitude, row.longitude, offered.latitude, offered.longitude)
        away = away[
            ((offered.time + pd.Timedelta(hours=row.longitude / 15)).dt.floor("D") == row.date)
            & (away <= 400)
        ]
        if len(away):
            expected[row.station, row.date] = (away.idxmin(), pytest.approx(away.min()))
    pairs = collocate(ground, *(offered[start::tables] for start in range(tables)), radius_km=400)
    assert 20 < len(expected) < 60
    assert {(row.station, row.date): (row.id, row.distance_km) for row in pairs.itertuples()} == expected


def test_the_day_is_the_stations_not_utc():
    times = ["2020-03-19 23:00", "2020-03-20 23:00"]  # 10:20 on the 20th and the 21st at 170 E
    assert collocate(observations(-45, 170), pixels([-45.5, -45], 170, times)).id.tolist() == [0]


def test_a_days_observations_make_one_pair_within_the_window():
    times = ["2020-03-20 07:00", "2020-03-20 11:00", "2020-03-20 13:00"]
    ground = observations(50, 0, time=times, ozone_du=[330, 300, 306])
    assert collocate(ground, pixels(50, 0))[["ground_du", "ground_count"]].values.tolist() == [[312, 3]]
    assert collocate(ground, pixels(50, 0), hours=3)[["ground_du", "ground_count"]].values.tolist() == [
        [303, 2]
    ]


def test_brewer_and_dobson_of_one_station_stay_apart():
    pairs = collocate(
        observations(50, 0, instrument=["Dobson", "Brewer"], ozone_du=[300, 310]), pixels(50, 0)
    )
    assert dict(zip(pairs.instrument, pairs.ground_du, strict=True)) == {"Brewer": 310, "Dobson": 300}


def test_zenith_sky_air_lies_towards_the_sun():
    # Lambert et al. (1998): about 350 km at twilight. A high sun: (22 - 12) km x tan z on a flat Earth.
    assert sunward_distance_km(np.array([90.0, 45.0])) == pytest.approx([350, 10], rel=0.03)
    # At an equinox the sun rises due east and sets due west, at 06:07 and 18:07 UTC on this meridian.
    times = ["2020-03-20 06:07", "2020-03-20 18:07", "2020-03-20 06:07"]
    ground = observations(0, 0, time=times, obs_code=["ZS", "ZS", "DS"])
    offered = pixels(0, [3.2, -3.2, 0])
    assert sorted(collocate(ground, offered, sunward=True, radius_km=50).id) == [0, 1, 2]
    assert collocate(ground, offered, radius_km=50).id.tolist() == [2]


@pytest.mark.parametrize(
    ("offered", "why"),
    [
        (pixels(50, 0, "2021-01-01"), "pixels run from 2021-01-01 .* ground data from 2020-03-20"),
        (pixels(52, 0), r"222 km from a station observing then \(A\), beyond the radius of 150 km"),
        (
            pixels([50, 0], 0, ["2020-03-19", "2020-03-20"]),
            "within 150 km of A, but none on the same local day",
        ),
    ],
)
def test_no_pairs_says_why(offered, why):
    with pytest.raises(InputError, match=f"no pairs: .*{why}"):
        collocate(observations(50, 0), offered)
