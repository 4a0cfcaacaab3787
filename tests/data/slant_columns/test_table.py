import numpy as np
import pytest

from amfnet.data.slant_columns.table import read_slant_table
from amfnet.errors import InputError

# The layout that QDOAS's output routines write: comments, then a header and rows that end in a tab.
QDOAS = (
    "# Calib.RMS\tCalib.Shift(Ref)\t\n# 1.0e-03\t0.01\t\n# Results obtained using Qdoas\n"
    "# Spec No\tDate & time (YYYYMMDDhhmmss)\tSZA(A)\tSZA(B)\tSZA(C)\tSolar Azimuth Angle\tLoS ZA\t"
    "LoS Azimuth\tLongitude\tLatitude\tCloud fraction\tCloud Top Pressure\tuv.RMS\tuv.SlCol(O3_223)\t"
    "uv.SlErr(O3_223)\tuv.SlCol(o3_243)\tuv.SlCol(NO2)\t\n"
    "   1\t20070301093000.187500\t39.0\t   40.000000\t41.0\t170.0\t20.0\t-160.0\t4.0\t51.0\t0.25\t600.0\t"
    "1.0e-03\t 2.0000e+19\t1.0e+17\t 6.8670e+18\t1.0e+16\t\n"
    "   2\t20070301093001.000000\t49.0\t   50.000000\t51.0\t10.0\t30.0\t100.0\t5.0\t52.0\t999.999000\t"
    "999.999000\t1.0e-03\t9.9692e+306\t1.0e+17\t 1.0000e+18\t1.0e+16\t\n"
)
HEAD = "sza,vza,raa,lat"


@pytest.fixture
def read(tmp_path):
    def read(text, *options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_slant_table(tmp_path / "t.csv", *options)

    return read


def test_qdoas_output(read):
    slant = read(QDOAS)
    arguments = slant.rows.arrays()
    np.testing.assert_allclose(arguments.pop("slant_column_error_du"), 1e17 / 2.6867e16)
    arguments["slant_column_du"] = arguments["slant_column_du"] + slant.terms.pair.second_du
    assert slant.terms.pair.temperatures_k == (223, 243)
    assert arguments.pop("time")[0] == np.datetime64("2007-03-01T09:30:00.1875")
    expected = {
        "slant_column_du": [1000, np.nan],  # 2.6867e19 molecules cm-2
        "solar_zenith_deg": [40, 50],
        "viewing_zenith_deg": [20, 30],
        "relative_azimuth_deg": [30, 90],
        "latitude_deg": [51, 52],
        "longitude_deg": [4, 5],
        "cloud_fraction": [0.25, np.nan],
        "cloud_pressure_hpa": [600, np.nan],
    }
    assert set(arguments) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(arguments[name], values, err_msg=name)


def test_the_error_belongs_to_the_chosen_column(read):
    first, second = (read(QDOAS, [f"uv.SlCol(O3_{kelvin})"]).rows.arrays() for kelvin in (223, 243))
    np.testing.assert_allclose(first["slant_column_error_du"], 1e17 / 2.6867e16)
    assert "slant_column_error_du" not in second


@pytest.mark.parametrize(
    "text",
    [
        "slant_column_du,solar_zenith_deg,viewing_zenith_deg,relative_azimuth_deg,latitude_deg,albedo,"
        "pressure_hpa,cloud_fraction,time\n1000,40,20,30,51,0.05,900,0.25,2007-03-01",
        "ozone_slant_column,solar_zenith_angle,viewing_zenith_angle,solar_azimuth_angle,viewing_azimuth_angle,"
        "latitude,surface_albedo,surface_pressure,cloud_fraction,date\n"
        "2.6867e19,40,20,350,20,51,0.05,900,0.25,2007-03-01",
        "O3 SCD [mol/m²];SZA (°);VZA [rad];RAA;Lat;Albedo (%);Surface pressure (Pa);CF;Year;Day number\n"
        "0,446137;40;0,349066;330;51;5;90000;25%;2007;60",
        "scd,sza,vza,raa,lat,albedo,pressure,cf,Date (DD/MM/YYYY),Time (hh:mm:ss)\n"
        "molec/cm2,deg,deg,deg,deg,1,hPa,%,,\n2.6867e19,40,20,-30,51,0.05,900,25,01/03/2007,09:30:00",
    ],
)
def test_spellings_and_stated_units(read, text):
    arguments = read(text).rows.arrays()
    assert arguments.pop("time") == np.datetime64("2007-03-01")
    assert {name: values[0] for name, values in arguments.items()} == pytest.approx(
        dict(slant_column_du=1000, solar_zenith_deg=40, viewing_zenith_deg=20, relative_azimuth_deg=30,
             latitude_deg=51, albedo=0.05, pressure_hpa=900, cloud_fraction=0.25),
        rel=1e-5,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD},no2\n40,20,30,51,1e16", "has no column for slant_column_du"),
        ("sza,vza,saa,lat,scd\n40,20,30,51,900", "has no column for relative_azimuth_deg"),
        (f"{HEAD},scd\n40,20,30,51,0.4", "'scd' is about 0.4"),
        (f"{HEAD},scd_du\n40,20,30,51,2e19", "DU by its unit, which is no total ozone slant column$"),
        (f"{HEAD},scd\nforty,20,30,51,900", "line 2, column 'sza': 'forty' is not a number"),
        (f"{HEAD},scd,scd_error\n40,20,30,51,2.9e19,86", "'scd_error' is .* so it is in another unit"),
        (f"{HEAD},scd,raman_fraction\n40,20,30,51,900,-0.07", "line 2: the raman_fraction is negative"),
        (f"{HEAD},a.SlCol(O3),b.SlCol(O3)\n40,20,30,51,900,900", "all hold ozone; choose with"),
        (f"{HEAD},scd,pressure\n40,20,30,51,900,90000", "'pressure' look like Pa"),
        (f"{HEAD},scd,albedo\n40,20,30,51,900,5", "'albedo' look like per cent"),
        (f"{HEAD},scd\n0.7,0.3,1,51,900\n0.8,0.2,1,52,900", "look like radians"),
        ("sza [rad],vza,raa,lat,scd\n0.7,0.3,1,51,900", "is in radians, and 'vza' may be too"),
        (f"{HEAD},scd,date\n40,20,30,51,900,01/03/2007", "day or the month first"),
    ],
)
def test_bad_tables(read, text, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("scd,scd_error", "1080,86.4"),
        ("scd,scd_error", "1080,8%"),
        ("scd,scd_error (percent)", "1080,8"),
        ("scd,scd_error_pct", "1080,8"),
        ("scd,scd_error_relative (%)", "1080,8"),
        ("scd,scd_error [relative]", "1080,0.08"),
        ("scd,scd_error [DU]", "2.901636e19,86.4"),
        ("scd [1e19 molec/cm2],scd_error", "2.901636,0.2321309"),
        ("scd [1e19 molec/cm2],scd_error [1e17]", "2.901636,23.21309"),
        ("scd (x10^19),scd_error", "2.901636,0.2321309"),
    ],
)
def test_an_error_of_eight_per_cent(read, names, cells):
    rows = read(f"{HEAD},{names}\n40,20,30,51,{cells}").rows
    assert (rows.slant_column_du[0], rows.slant_column_error_du[0]) == pytest.approx((1080, 86.4), rel=1e-6)


def test_gome2_snow_and_fills_keep_their_rows(read):
    clouds = ["-75,-1,-1", "-75,-2147.483648,-2147483.648", "5,-1,-1", "50,0.5,600"]
    text = "sza,vza,raa,uv.SlCol(o3),lat,Cloud fraction,Cloud Top Pressure\n"
    slant = read(text + "".join(f"70,20,30,2e19,{row}\n" for row in clouds))
    np.testing.assert_array_equal(slant.rows.snow_ice, [1, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(slant.rows.cloud_fraction, [np.nan] * 3 + [0.5])
    np.testing.assert_array_equal(slant.rows.cloud_pressure_hpa, [np.nan] * 3 + [600])
    assert slant.terms.angles_aloft and "2 rows have no cloud fraction" in slant.notes[-1]


@pytest.mark.parametrize("unit", ["(%)", "[percent]", "%", "[0-100]"])
@pytest.mark.parametrize("name", ["cloud_fraction", "land fraction", "Raman-Fraction"])
def test_a_fraction_may_be_in_per_cent(read, name, unit):
    rows = read(f"{HEAD},scd,{name} {unit}\n40,20,30,51,900,1").rows
    assert getattr(rows, f"{name[:-9].lower()}_fraction") == pytest.approx([0.01])


def test_any_unreadable_cell_is_named_and_spoils_its_row_alone(read):
    names = [*HEAD.split(","), "scd", "scd_error", "albedo", "date"]
    good = ["40", "20", "30", "51", "900", "9", "0.1", "2007-03-14"]
    random = np.random.default_rng(1)
    for at, name in enumerate(names):
        bad = [*good[:at], random.choice(["#DIV/0!", "(23.5)", "23.5-", "about 4"]), *good[at + 1 :]]
        slant = read("\n".join(",".join(row) for row in (["site", *names], ["A", *good], ["B", *bad])))
        assert any(f"line 3, column {name!r}: {str(bad[at])!r} is not a" in note for note in slant.notes)
        sound = np.all([np.isfinite(values) for values in slant.rows.arrays().values()], axis=0)
        assert sound.tolist() == [True, False]


@pytest.mark.parametrize("name", ["obs_date", "surface_reflectance", "elevation", "uncertainty", "cloudp"])
def test_a_column_that_may_have_been_meant_is_named(read, name):
    assert f"column {name!r} is not read" in read(f"{HEAD},scd,{name}\n40,20,30,51,900,1").notes[0]
