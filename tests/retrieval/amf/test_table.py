"""``amfnet amf`` on tables of scenes. ``profile_amf``, which is tested against RT, is the reference."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import amfnet
from amfnet.data.level2.flags import Flag
from tests.retrieval.no2.files import PER_PPB_HPA, city_ppb, model, written

SCENES = pd.DataFrame(
    {
        "sza": [30, 65.0],
        "vza": [10, 50.0],
        "raa": [60, 150.0],
        "albedo": [0.04, 0.1],
        "surface_pressure": [1000, 930.0],
        "cloud_fraction": [0, 0.2],
        "cloud_pressure": [800, 490.0],
    }
)
PLACES = {"latitude": 45, "longitude": 10, "date": "2023-04-15T12:00"}
FINE_HPA = np.r_[np.linspace(1000, 110, 90), np.geomspace(100, 0.5, 30)]
CITY = {
    "edges_hpa": FINE_HPA,
    "partial_columns": city_ppb((FINE_HPA[1:] + FINE_HPA[:-1]) / 2) * -np.diff(FINE_HPA) * PER_PPB_HPA,
}


def expected(**profile):
    names = ("solar_zenith_deg", "viewing_zenith_deg", "relative_azimuth_deg", "albedo", "pressure_hpa")
    scene = dict(zip((*names, "cloud_fraction", "cloud_pressure_hpa"), SCENES.values.T, strict=True))
    return amfnet.profile_amf(**scene | profile)


@pytest.fixture
def text(tmp_path):
    def write(content, name="profile.csv"):
        (tmp_path / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return tmp_path / name

    return write


@pytest.fixture
def city(text):
    return text(
        pd.DataFrame({"pressure": FINE_HPA, "NO2 [ppb]": city_ppb(FINE_HPA), "temperature": 280}), "city.csv"
    )


def test_a_profile_on_levels_in_a_table_or_a_model(tmp_path, city):
    right = expected(**CITY, temperature_k=280, tropopause_hpa=250)
    gridded = written(model(levels_hpa=FINE_HPA, kelvin=280), tmp_path / "model.nc")
    for profiles in (city, gridded):
        found = amfnet.amf(SCENES.assign(**PLACES, tropopause=250), profiles)
        np.testing.assert_allclose(found.air_mass_factor, right.total, rtol=0.005)
        np.testing.assert_allclose(found.air_mass_factor_troposphere, right.troposphere, rtol=0.005)
        np.testing.assert_allclose(found.air_mass_factor_stratosphere, right.stratosphere, rtol=0.005)
        assert "total_column" not in found and not found.quality_flags.any()


@pytest.mark.parametrize(
    "profile",
    [
        "bottom,top,partial_column [DU]\n500,480,3\n1000,900,1\n",
        "p_top [Pa];p_bottom [Pa];SO2 [molec/cm2]\n90000;100000;2.6867e16\n48000;50000;8.0601e16\n",
        "bottom top so2_ppb\n1000 900 2\n500 480 30\n",
    ],
)
def test_a_plume_of_another_gas_keeps_its_place_beside_a_cloud(text, profile):
    found = amfnet.amf(
        SCENES.assign(ozone=400, aod=0.3, **{"SO2 slant column [DU]": 2}), text(profile), gas="so2"
    )
    plume = {"edges_hpa": [1000, 900, 500, 480], "partial_columns": [1, 0, 3]}
    right = expected(**plume, gas="so2", ozone_du=400, aerosol_od=0.3).total
    np.testing.assert_allclose(found.air_mass_factor, right, rtol=0.003)
    np.testing.assert_allclose(found.total_column, 2 * 2.6867e16 / right, rtol=0.003)


def test_a_stratospheric_column_splits_the_slant_column(city):
    right = expected(**CITY, temperature_k=280)
    slant = 9e15 * right.troposphere + 3e15 * right.stratosphere
    table = SCENES.assign(tropopause=200, scd=slant, scd_error=6e14, stratospheric_column=3e15)
    found = amfnet.amf(table, city, kernels=True)
    np.testing.assert_allclose(found.tropospheric_column, 9e15, rtol=0.006)
    np.testing.assert_allclose(found.total_column, 12e15, rtol=0.006)
    assert (found.tropospheric_column_uncertainty > np.hypot(0.2 * 9e15, 6e14 / right.troposphere)).all()
    assert (
        found.pressure_edges_0.tolist() == [1000, 930]
        and (found.averaging_kernel_33 > found.averaging_kernel_0).all()
    )


def test_an_albedo_climatology_serves_rows_that_have_none(tmp_path, city):
    grid = xr.Dataset({"albedo": (("lat", "lon"), np.full((2, 2), 0.1))}, {"lat": [40, 50], "lon": [0, 20]})
    found = amfnet.amf(
        SCENES.drop(columns="albedo").assign(**PLACES), city, albedo=written(grid, tmp_path / "a.nc")
    )
    np.testing.assert_allclose(
        found.air_mass_factor, expected(**CITY, temperature_k=280, albedo=0.1).total, 0.005
    )


def test_the_command_flags_bad_rows_and_says_what_it_assumed(cli, tmp_path, text, city):
    rows = (
        "site,sza,vza,raa,albedo,aod\n=A,30,10,60,,0\nb,89,10,60,0.1,0\nc,30,10,60,dark,0\nd,30,10,60,0.1,3\n"
    )
    status, printed = cli("amf", text(rows, "scenes.csv"), "--apriori", city, "-o", tmp_path / "out.csv")
    assert status == 0 and "1 of 4 rows" in printed and "1 rows have no albedo, and get 0.05" in printed
    found = pd.read_csv(tmp_path / "out.csv")
    assert found.quality_flags.tolist() == [0, Flag.OUTSIDE_DOMAIN, Flag.BAD_SURFACE, Flag.OUTSIDE_DOMAIN]
    assert found.air_mass_factor.notna().tolist() == [True, False, False, False] and found.site[0] == "'=A"
    assert cli("amf", tmp_path / "scenes.csv", "--apriori", city, "-o", city)[0] == 2


def test_slant_columns_with_no_stratosphere_anywhere_draw_a_warning(text):
    with pytest.warns(amfnet.InputWarning, match="taken as the troposphere's"):
        amfnet.amf(SCENES.assign(scd=1e16), text("pressure,no2 [ppb]\n1000,5\n800,0.1\n300,0.05\n"))


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("pressure,no2\n1000,5\n300,0.1\n", "state its unit"),
        ("pressure,no2 [ppb]\n1000,5e-9\n300,1e-10\n", "state its unit"),
        ("pressure,no2 [ug/m3]\n1000,5\n300,0.1\n", "no unit of mixing_ratio"),
        ("pressure,no2 [ppb]\n100000,5\n30000,0.1\n", "not in hPa"),
        ("pressure,no2 [ppb]\n1000,5\n800,0.1\n", "span only"),
        ("pressure,no2 [ppb]\n1000,0.05\n800,0.1\n500,1\n200,8\n", "upside down"),
        ("pressure,no2 [ppb]\n1000,5\n800,\n300,0.1\n", "line 3"),
        ("pressure,no2 [ppb]\n1000,5\n1000,4\n300,0.1\n", "given twice"),
        ("bottom,top,partial_column\n1000,800,1e15\n900,700,1e15\n", "overlap"),
        ("bottom,top,partial_column\n1000,800,1e-4\n", "state its unit"),
        ("height,no2 [ppb]\n0,5\n10,0.1\n", "needs the columns pressure and no2"),
    ],
)
def test_a_profile_that_cannot_be_right_is_refused(text, profile, cause):
    with pytest.raises(amfnet.InputError, match=f"profile.csv: .*{cause}"):
        amfnet.amf(SCENES, text(profile))


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (SCENES.assign(scd=2e-4), {}, "'scd' is about 0.0002; state its unit"),
        (SCENES.assign(scd=1e16, stratosphere=5e-5), {}, "no stratospheric NO2 column"),
        (SCENES.assign(tropopause=2e4), {}, "state its unit"),
        (SCENES.assign(sza=95), {}, r"no row gives an air mass factor \(night\)"),
        (SCENES, {"wavelength_nm": 760}, "outside 310-500 nm"),
        (SCENES.drop(columns="raa"), {}, "relative_azimuth_deg"),
    ],
)
def test_scenes_that_cannot_be_right_are_refused(city, table, options, cause):
    with pytest.raises(amfnet.InputError, match=cause):
        amfnet.amf(table, city, **options)


def test_a_model_needs_places_and_dates(tmp_path):
    with pytest.raises(amfnet.InputError, match="has no longitude and no date, to look up"):
        amfnet.amf(SCENES.assign(latitude=45), written(model(), tmp_path / "model.nc"))
