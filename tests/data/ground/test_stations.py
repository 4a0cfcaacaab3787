import pandas as pd
import pytest

from amfnet.data.ground.stations import of_types, read_ground
from amfnet.errors import InputError

HEADER = "station,latitude,longitude,date,ozone_du"
WOUDC = """#CONTENT
Class,Category,Level,Form
WOUDC,TotalOzone,1.0,1

#PLATFORM
Type,ID,Name,Country
STN,999,Île Test,XXX

#INSTRUMENT
Name,Model,Number
BREWER,MKIII,1

#LOCATION
Latitude,Longitude,Height
-45.04,169.68,370

#TIMESTAMP
UTCOffset,Date
+12:00:00,2020-06-01

#DAILY
Date,WLCode,ObsCode,ColumnO3,UTC_Mean
* a comment, with a "stray quote
2020-06-01,9,DS,301.5,23.5
2020-06-02,9,ZS,302.5,1.25
2020-06-03,9,0,303.5,
2020-06-04,9,DS,,
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "ground.csv").write_text(text, encoding)
    return read_ground(tmp_path / "ground.csv")


def test_the_six_real_files_load_and_only_tamanrasset_is_in_doubt(shared):
    ground = read_ground(shared / "data" / "woudc")
    assert (len(ground.files), ground.skipped) == (6, [])
    (warning,) = ground.warnings
    assert "Tamanrasset, 95.52" in warning
    stations = ground.observations.groupby("station")
    assert list(ground.observations.query("doubtful_position").station.unique()) == ["Tamanrasset"]
    # Count and mean from each file's own #MONTHLY table, which the reader does not use.
    monthly = {"MOOSONEE": (31, 304), "Eureka": (31, 300.2), "Maitri": (23, 235), "Tamanrasset": (30, 263.5)}
    monthly |= {"Xianghe": (27, 342.5), "Río Gallegos": (30, 304.6)}
    assert stations.size().to_dict() == {name: count for name, (count, _) in monthly.items()}
    assert stations.ozone_du.mean().to_dict() == pytest.approx(
        {n: m for n, (_, m) in monthly.items()}, abs=0.5
    )
    assert set(ground.observations.instrument) == {"Brewer", "Dobson"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (WOUDC, "utf-8"),
        (WOUDC, "latin-1"),
        (WOUDC.replace("\n", ",,\r\n"), "utf-16"),
        ("Exported\n" + WOUDC.replace(",", ";").replace(".", ","), "utf-8-sig"),
    ],
    ids=["plain", "latin-1", "padded", "semicolons"],
)
def test_woudc_daily_means(tmp_path, text, encoding):
    ground = read(tmp_path, text, encoding)
    rows = ground.observations
    assert rows.iloc[0, :4].tolist() == ["Île Test", "Brewer", -45.04, 169.68]
    assert rows.ozone_du.tolist() == [301.5, 302.5, 303.5]
    # At 170 E the morning of 1 June is still 31 May in UTC.
    assert rows.time.tolist()[:2] == [pd.Timestamp("2020-05-31 23:30"), pd.Timestamp("2020-06-02 01:15")]
    assert of_types(rows, ["DS"]).tolist() == [True, False, True]
    assert of_types(rows, ["zs"]).tolist() == [False, True, False]
    assert of_types(rows, ["all"]).all()
    line = 27 + text.startswith("Exported")
    assert f"left out: 1, first line {line}" in ground.warnings[0]


def test_woudc_single_observations_are_in_local_time(tmp_path):
    table = "#OBSERVATIONS\nTime,WLCode,ObsCode,Airmass,ColumnO3\n09:30:00,9,DS,2.1,290\n"
    (row,) = read(tmp_path, WOUDC[: WOUDC.index("#DAILY")] + table).observations.itertuples()
    assert (row.time, row.date) == (pd.Timestamp("2020-05-31 21:30"), pd.Timestamp("2020-06-01"))


def test_woudc_files_joined_end_to_end_keep_their_own_stations(tmp_path):
    rows = read(tmp_path, WOUDC + WOUDC.replace("Île Test", "Second").replace("-45.04", "-40")).observations
    assert rows.groupby("station").latitude.mean().to_dict() == {"Second": -40, "Île Test": -45.04}


def test_a_civil_date_beyond_the_date_line_becomes_the_solar_one(tmp_path):
    rows = read(tmp_path, WOUDC.replace("169.68", "-171.8").replace("+12:", "+13:")).observations
    assert rows.time[0] == pd.Timestamp("2020-05-31 23:30")  # 12:30 on 1 June at UTC+13


@pytest.mark.parametrize(
    ("date", "time", "expected"),
    [
        ("2020-06-01", "23:30", "2020-05-31 23:30"),
        ("2020-06-01 00:00:00", "11:30 PM", "2020-05-31 23:30"),
        ("01.06.2020", "11:30+12:00", "2020-05-31 23:30"),
        ("2020-05-31", "2020-05-31T23:30:00Z", "2020-05-31 23:30"),
        ("2020-05-31T23:30Z", "", "2020-05-31 23:30"),
        ("2020-06-01 00:00:00", "", None),
    ],
)
def test_plain_dates_are_local_days_and_times_are_utc(tmp_path, date, time, expected):
    (row,) = read(tmp_path, f"{HEADER},time\nA,-45,170,{date},300,{time}\n").observations.itertuples()
    assert row.date == pd.Timestamp("2020-06-01")
    assert row.time == pd.Timestamp(expected) if expected else pd.isna(row.time)


def test_plain_table_from_a_spreadsheet(tmp_path):
    text = "Ozone\n\nStation;Lat;Lon;Date;Ozone [DU];Instrument\nNA;50,5;350;01.02.2020;301,5;dobson 104\n"
    rows = read(tmp_path, text + "na;50,5;350;02.02.2020;-999;\n", "utf-16").observations
    assert rows.iloc[:, :5].values.tolist() == [["NA", "Dobson", 50.5, -10, pd.Timestamp("2020-02-01")]]
    assert of_types(rows, ["DS"]).all()


@pytest.mark.parametrize(
    ("name", "encoding", "warned"),
    [("香河", "gbk", True), ("香河", "utf-8", False), ("Río", "cp1252", False)],
)
def test_a_name_in_an_unknown_code_page_is_pointed_out(tmp_path, name, encoding, warned):
    ground = read(tmp_path, f"{HEADER}\n{name},40,117,2020-03-01,300\n", encoding)
    assert any("not UTF-8" in warning for warning in ground.warnings) == warned
    assert (ground.observations.station[0] == name) != warned


def test_codes_are_tidied_and_unknown_ones_pointed_out(tmp_path):
    rows = "".join(f"A,40,117,2020-03-01,300,{code}\n" for code in ("ds.", "0.0", "sun"))
    ground = read(tmp_path, f"{HEADER},obs_code\n{rows}")
    assert of_types(ground.observations, ["DS"]).tolist() == [True, True, False]
    assert "unknown observation codes ('SUN')" in ground.warnings[0]


def test_observations_at_night_put_the_longitude_in_doubt(tmp_path):
    rows = "Right,40,-105,2020-03-01,300,19:00\nSign lost,40,105,2020-03-01,300,19:00\n"
    (warning,) = read(tmp_path, f"{HEADER},time\n{rows}").warnings
    assert "Sign lost" in warning and "at night" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}\nA,120,50,2020-01-01,300\n", "line 2 needs a latitude"),
        (f"{HEADER}\nA,50,10,01/02/2020,300\n", "day or the month first"),
        (f"{HEADER}\nA,50,10,2020-01-01,0.134\n", "no ozone column from 50 to 800 DU"),
        (f"{HEADER}\nA,50,10,2020-01-01,3OO\n", "line 2.*not a number"),
        (f"{HEADER}\n,50,10,2020-01-01,300\n", "no station name"),
        (f"{HEADER},time\nA,50,10,2020-01-01,300,0.5\n", "not a time of day"),
        (f"{HEADER},time\nA,50,10,2020-01-01,300,25:00\n", "not a time of day"),
        (f"{HEADER},time (local)\nA,50,10,2020-01-01,300,12:00\n", "must be in UTC"),
        ("station,latitude,date,ozone_du\nA,50,2020-01-01,300\n", "no column for longitude"),
        (
            WOUDC.replace("-45.04,169.68", "-45,04,169,68"),
            "#LOCATION: line 15 does not have the header's 3 cells",
        ),
        (WOUDC.replace("#LOCATION", "#PLACE"), "no #LOCATION"),
        (
            WOUDC.replace("#DAILY", "#PROFILE").replace("TotalOzone", "no column for pressure"),
            "no column for pressure",
        ),
        (WOUDC.replace("2020-06-02", "2020-06-31"), "line 25, column 'Date'"),
    ],
    ids=range(13),
)
def test_bad_files_are_named_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"ground.csv: .*{cause}"):
        read(tmp_path, text)


def test_a_folder_skips_bad_files_and_counts_copies_once(tmp_path):
    (tmp_path / "2020").mkdir()
    for name, text in {"a.csv": WOUDC, "2020/copy.493": WOUDC, "notes.txt": "{}", ".hidden": "x"}.items():
        (tmp_path / name).write_text(text, "utf-8")
    ground = read_ground(tmp_path)
    assert len(ground.observations) == 3
    assert len(ground.skipped) == 1 and "notes.txt" in ground.skipped[0]
