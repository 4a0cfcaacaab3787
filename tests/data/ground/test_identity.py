"""Two things under one name stay two, and one thing given twice counts once."""

import numpy as np
import pandas as pd
import pytest

from amfnet.data.ground.stations import read_ground
from amfnet.errors import InputError


def woudc(days, name="North Field", id="901", place=(48, 11), version="1.0", made="2020-04-01", number=1):
    """``days`` maps a day of March 2020 to its column."""
    rows = "".join(f"2020-03-{day:02},DS,{ozone},11.2\n" for day, ozone in days.items())
    return (
        f"#CONTENT\nClass,Category\nWOUDC,TotalOzone\n#DATA_GENERATION\nDate,Version\n{made},{version}\n"
        f"#PLATFORM\nID,Name\n{id},{name}\n#INSTRUMENT\nName,Number\nBrewer,{number}\n"
        f"#LOCATION\nLatitude,Longitude\n{place[0]},{place[1]}\n#DAILY\nDate,ObsCode,ColumnO3,UTC_Mean\n{rows}"
    )


@pytest.fixture
def read(tmp_path_factory):
    def read(*texts):
        folder = tmp_path_factory.mktemp("ground")
        for number, text in enumerate(texts):
            (folder / f"{number}.csv").write_text(text, "utf-8")
        return read_ground(folder)

    return read


def columns(ground):
    return {name: sorted(own.ozone_du) for name, own in ground.observations.groupby("station")}


def test_any_archive_of_namesakes_copies_and_versions_gives_each_last_version_once(read):
    random = np.random.default_rng(4)
    for _ in range(8):
        texts, expected = [], []
        for station in range(3):
            own = dict(
                name=random.choice(["Alpha", "ALPHA", "Beta"]), id=station + 1, place=(20 * station, 11)
            )
            for version in range(1, random.integers(2, 4)):
                days = {day: int(random.integers(200, 400)) for day in [15, *random.integers(1, 31, 3)]}
                texts += [woudc(days, version=f"{version}.0", **own)] * random.integers(1, 3)
            expected.append(sorted(days.values()))
        assert sorted(columns(read(*random.permutation(texts))).values()) == sorted(expected)


def test_namesakes_are_labelled_by_identifier_or_else_by_position(read):
    ground = read(woudc({14: 300}), woudc({14: 400}, id="902", place=(40, 12)))
    assert columns(ground) == {"North Field (901)": [300], "North Field (902)": [400]}
    assert "2 stations are called North Field" in ground.warnings[0]
    plain = read("station,lat,lon,date,ozone\nA,48,11,2020-03-14,300\nA,-40,-12,2020-03-14,400")
    assert columns(plain) == {"A (48.00N 11.00E)": [300], "A (40.00S 12.00W)": [400]}


def test_one_station_stays_one(read):
    plain = "station,lat,lon,date,ozone\nnorth field,48.1,11,2020-03-20,320"
    ground = read(woudc({14: 300}), woudc({15: 310}, name="Nordfeld", id="0901"), plain)
    assert columns(ground) == {"North Field": [300, 310, 320]} and not ground.warnings
    ship = "station,lat,lon,date,ozone" + "".join(f"\nShip,{3 * n},0,2020-03-0{n},300" for n in range(1, 9))
    assert list(columns(read(ship))) == ["Ship"]


def test_what_is_no_later_version_replaces_nothing(read):
    first = woudc({1: 300, 2: 301})
    assert columns(read(first, woudc({3: 302}, made="2020-05-01"))) == {"North Field": [300, 301, 302]}
    second_instrument = read(first, woudc({2: 305}, version="2.0", number=2))
    assert columns(second_instrument) == {"North Field": [300, 301, 305]} and not second_instrument.warnings
    assert columns(read(first, woudc({2: 305}, made="2020-05-01"))) == {"North Field": [300, 305]}
    assert "neither is marked as the later" in read(first, woudc({2: 305})).warnings[0]


def test_a_copy_under_another_name_is_pointed_out(read):
    days = {1: 300, 2: 301, 3: 302}
    assert "one station twice?" in read(woudc(days), woudc(days, name="Other", id="7")).warnings[0]


def test_a_misplaced_station_is_left_out_of_all_its_files(read):
    wrong = dict(name="Wrong", id="5", place=(23, 105))
    files = woudc({1: 300, 2: 301, 3: 302}, **wrong), woudc({20: 303}, **wrong)
    ground = read(*files, woudc({1: 400})).without_misplaced()
    assert columns(ground) == {"North Field": [400]} and "misplaced: Wrong" in ground.warnings[-1]
    with pytest.raises(InputError, match="every station is left out as misplaced"):
        read(*files).without_misplaced()
    mended = woudc({1: 300, 2: 301, 3: 302}, name="Wrong", id="5", place=(23, 5), version="2.0")
    assert columns(read(files[0], mended).without_misplaced()) == {"Wrong": [300, 301, 302]}


@pytest.mark.parametrize("aside", ["#2020-03-15,DS,999,11.2", "# lamp changed", "#CALIBRATION", "Mean,,305,"])
def test_a_line_within_a_woudc_table_loses_no_later_row(read, aside):
    ground = read(woudc({14: 300, 16: 310}).replace("2020-03-16", f"{aside}\n2020-03-16"))
    assert columns(ground) == {"North Field": [300, 310]}
    assert ["line 19 is left out" in warning for warning in ground.warnings] == [True] * ("," in aside)


def test_a_data_frame_is_read_as_a_plain_table():
    given = {
        "Site": ["A"],
        "lat (°S)": 45,
        "lon (°W)": 70,
        "date": pd.Timestamp("2020-03-14"),
        "o3 [mol/m2]": 0.134,
    }
    (row,) = read_ground(pd.DataFrame(given)).observations.itertuples()
    assert (row.latitude, row.longitude, row.ozone_du) == pytest.approx((-45, -70, 0.134 * 2241.15), rel=2e-4)


def test_a_remark_that_looks_like_a_table_swallows_no_row(read):
    text = woudc({14: 300, 16: 310})
    ground = read(text.replace("2020-03-16", "#NOTE\nlamp changed\n2020-03-16"))
    assert columns(ground) == {"North Field": [300, 310]}
    with pytest.raises(InputError, match="line 20 holds values, where #MONTHLY needs a header"):
        read(text.replace("2020-03-16", "#MONTHLY\n2020-03-16"))
