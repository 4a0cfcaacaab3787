"""Files are built here in the layouts of CAMS and MERRA-2; no real file of either has been tried."""

import pickle

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet import InputError
from amfnet.data.auxiliary.model_profiles import ModelProfiles
from amfnet.physics.layers import EDGES_HPA

#: 1 ppmv over 1 hPa is 0.789 DU (Ziemke et al. 2001, JGR 106, 9853), with gravity at sea level.
DU_PER_PPMV = 0.7891 * -np.diff(EDGES_HPA)
OZONE_PER_AIR = 47.998 / 28.9644
LEVELS_HPA = np.geomspace(1000, 0.1, 42)
NOON = np.datetime64("2023-06-08T12")
HOUR = np.timedelta64(1, "h")


def model(ppmv=lambda **_: 1.0, *, units="ppmv", scale=1.0, name="o3", **axes):
    """A Dataset of ppmv(hour, hpa, lat, lon) x scale."""
    axes = {
        "hour": np.arange(0, 24, 3),
        "hpa": LEVELS_HPA,
        "lat": np.arange(-90, 91, 30.0),
        "lon": np.arange(-180, 180, 45.0),
    } | axes
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    values = (ppmv(**grids) + 0 * grids["hpa"]) * scale
    return xr.Dataset(
        {name: (("time", "lev", "lat", "lon"), values.astype(np.float32), {"units": units})},
        {
            "time": NOON + (np.asarray(axes["hour"]) - 12) * HOUR,
            "lev": ("lev", axes["hpa"], {"units": "hPa"}),
            "lat": axes["lat"],
            "lon": axes["lon"],
        },
    )


@pytest.fixture
def opened(tmp_path):
    def write(dataset, gas="o3", **options):
        dataset.to_netcdf(tmp_path / "model.nc", **options)
        return ModelProfiles.open(tmp_path / "model.nc", gas)

    return write


def ppmv_at(profiles, time, latitude, longitude):
    return profiles.partial_columns(time, latitude, longitude)[..., 4] / DU_PER_PPMV[4]


@pytest.mark.parametrize(
    ("units", "scale", "standard_name"),
    [
        ("ppmv", 1, ""),
        ("ppb", 1e3, ""),
        ("mol mol-1 dry", 1e-6, ""),
        ("mol/mol", 1e-6, ""),
        ("kg kg**-1", 1e-6 * OZONE_PER_AIR, ""),
        ("kg/kg", 1e-6 * OZONE_PER_AIR, ""),
        ("1e-09", 1e3, "mole_fraction_of_ozone_in_air"),
        ("1", 1e-6 * OZONE_PER_AIR, "mass_fraction_of_ozone_in_air"),
    ],
)
def test_units(opened, units, scale, standard_name):
    dataset = model(units=units, scale=scale)
    dataset["o3"].attrs["standard_name"] = standard_name
    np.testing.assert_allclose(opened(dataset).partial_columns(NOON, [10], [20])[0], DU_PER_PPMV, rtol=0.003)


def test_layers_hold_the_analytic_integral(opened):
    profiles = opened(model(lambda hpa, **_: 8 - np.log(hpa)))
    edges = np.array([900, 300, 20, 1.0])
    expected = 0.7891 * -np.diff(9 * edges - edges * np.log(edges))
    np.testing.assert_allclose(profiles.partial_columns(NOON, 0, 0, edges), expected, rtol=0.003)


def test_a_linear_field_is_met_anywhere_in_any_order_of_the_axes(opened):
    def field(hour, lat, lon, **_):
        return 3 + hour / 24 + lat / 90 + lon / 180

    rng = np.random.default_rng(0)
    hour, lat, lon = rng.integers(0, 22, 50), rng.uniform(-90, 90, 50), rng.uniform(-180, 135, 50)
    plain = model(field)
    turned = plain.assign_coords(lon=plain["lon"] % 360).sortby("lon").transpose("lon", "time", "lat", "lev")
    for dataset in (plain, turned.isel(lat=slice(None, None, -1), lev=slice(None, None, -1))):
        found = ppmv_at(opened(dataset), NOON + (hour - 12) * HOUR, lat, lon)
        np.testing.assert_allclose(found, field(hour, lat, lon), rtol=0.003)


def test_longitude_wraps(opened):
    profiles = opened(model(lambda lon, **_: 1 + (lon == -180)))
    assert ppmv_at(profiles, NOON, 0, [157.5, 180, 202.5]) == pytest.approx([1.5, 2, 1.5], rel=0.003)


def test_cams_is_packed_and_ends_at_1_hpa(opened):
    dataset = model(
        lambda lat, **_: 2 + lat / 90,
        name="go3",
        units="kg kg**-1",
        scale=1e-6 * OZONE_PER_AIR,
        hpa=np.geomspace(1, 1000, 25),
    )
    dataset = dataset.rename(time="valid_time", lev="pressure_level", lat="latitude", lon="longitude")
    packing = {"go3": {"dtype": "int16", "scale_factor": 2e-10, "_FillValue": -32767}}
    columns = opened(dataset, encoding=packing).partial_columns(NOON, 0, 0)
    np.testing.assert_allclose(columns[:10], 2 * DU_PER_PPMV[:10], rtol=0.003)
    assert np.isnan(columns[10])


def test_a_cams_forecast_has_its_dates_on_two_dimensions(opened):
    dataset = model(lambda hour, **_: 1 + hour / 12)
    valid = dataset["time"].values[:, None]
    dataset = dataset.drop_vars("time").rename_dims(time="forecast_period")
    dataset = dataset.expand_dims(forecast_reference_time=valid[0], axis=1)
    dataset["valid_time"] = ("forecast_period", "forecast_reference_time"), valid
    assert ppmv_at(opened(dataset), NOON, 0, 0) == pytest.approx(2, rel=0.003)


@pytest.mark.parametrize("declared", [True, False])
def test_merra_s_fills_below_the_ground_take_the_lowest_air(opened, declared):
    dataset = model(lambda hpa, **_: np.where(hpa > 600, 1e15, 1e-6), name="O3", units="mol mol-1")
    profiles = opened(dataset, encoding={"O3": {"_FillValue": 1e15 if declared else None}})
    np.testing.assert_allclose(profiles.partial_columns(NOON, 0, 0), DU_PER_PPMV, rtol=0.003)


def test_a_gap_aloft_and_levels_that_stop_short_leave_layers_unknown(opened):
    dataset = model(lambda hpa, **_: np.where((hpa > 20) & (hpa < 26), np.nan, 1), hpa=LEVELS_HPA[6:])
    assert np.flatnonzero(np.isnan(opened(dataset).partial_columns(NOON, 0, 0))).tolist() == [0, 1, 5]


def test_zonal_monthly_climatologies_serve_in_any_year(opened):
    monthly = model(lambda hour, **_: 1.0 + hour, hour=np.arange(12)).isel(lon=0, drop=True)
    dated = monthly.assign_coords(
        time=(
            "time",
            15 + 30 * np.arange(12),
            {"units": "days since 2000-01-01", "calendar": "360_day", "climatology": "bounds"},
        )
    )
    times = np.array(["1997-04-16", "2031-01-01"], "datetime64[s]")
    for dataset in (monthly.rename(time="month").assign_coords(month=np.arange(1, 13)), dated):
        assert ppmv_at(opened(dataset), times, 0, 77) == pytest.approx([4, 6.5], rel=0.003)


def test_monthly_means_stand_at_their_middles(opened):
    dataset = model(lambda hour, **_: 1.0 + hour, hour=np.arange(3))
    dataset["time"] = np.array(["2023-05-01", "2023-06-01", "2023-07-01"], "datetime64[ns]")
    assert ppmv_at(opened(dataset), np.datetime64("2023-06-16T12"), 0, 0) == pytest.approx(2, rel=0.003)


def test_only_the_needed_times_are_read_and_the_file_is_then_free(opened, tmp_path):
    loaded = pickle.loads(pickle.dumps(opened(model()))).load([NOON + HOUR, NOON + 2 * HOUR], 0, 0)
    (tmp_path / "model.nc").unlink()
    assert len(loaded.values) == 2
    times = np.array([NOON + HOUR, NOON - 9 * HOUR, "NaT"], "datetime64[s]")
    assert np.isnan(loaded(times, 0, 0)).all(axis=1).tolist() == [False, True, True]


def test_a_regional_model_across_the_date_line_serves_only_its_region(opened):
    profiles = opened(model(lat=np.arange(-10, 11, 5.0), lon=np.array([170, 175, -180, -175.0])))
    found = ppmv_at(profiles, NOON, [0, 0, 0, 40, np.nan], [178, -172, 0, 178, 178])
    assert found == pytest.approx([1, 1, np.nan, np.nan, np.nan], rel=0.003, nan_ok=True)
    with pytest.raises(InputError, match="covers latitudes -10 to 10 and longitudes 170 to -175, and none"):
        profiles.load(NOON, [0, 40], [0, 178])


@pytest.mark.parametrize("hours", [np.arange(0, 24, 3) + 72, [-243, -240, 240, 243]])
def test_a_model_of_other_days_is_refused(opened, hours):
    with pytest.raises(
        InputError, match=r"model.nc: has \d times from .* misses the pixels' time, 2023-06-08"
    ):
        opened(model(hour=hours)).load(NOON, 0, 0)


def test_no2(opened):
    profiles = opened(model(name="no2", units="kg kg-1", scale=1e-9 * 46.0055 / 28.9644), "no2")
    np.testing.assert_allclose(profiles.partial_columns(NOON, 0, 0), DU_PER_PPMV / 1e3, rtol=0.003)


SIGMA = np.r_[np.linspace(0.99, 0.15, 20), np.geomspace(0.1, 1e-4, 20)]
HYBRID_B = np.maximum(SIGMA - 0.1, 0) / 0.9
HYBRID_A_HPA = (SIGMA - HYBRID_B) * 1000


def on_model_levels(style):
    """1 ppmv more on each level, from the ground up."""
    dataset = model(lambda hpa, **_: 1 + hpa / 10, hpa=np.arange(40.0))
    a, b, terms = ("lev", HYBRID_A_HPA, {"units": "hPa"}), ("lev", HYBRID_B), "a: hyam b: hybm p0: P0 ps: PS"
    if style == "CESM":
        a = "lev", HYBRID_A_HPA / 1000
    if style == "CDO":  # with one level more, which the file's selection leaves out
        a, b = ("nhym", np.r_[0, HYBRID_A_HPA * 100], {"units": "Pa"}), ("nhym", np.r_[1, HYBRID_B])
        terms = "ap: hyam b: hybm ps: aps"
    attributes = {} if style == "no formula" else {"formula_terms": terms}
    dataset = dataset.assign_coords(lev=("lev", np.arange(2, 42), attributes))
    return dataset.assign(hyam=a, hybm=b, P0=((), 1e5, {"units": "Pa"}))


@pytest.mark.parametrize("style", ["GEOS-Chem", "CESM", "CDO", "no formula"])
def test_hybrid_levels_follow_each_pixel_s_ground(opened, style):
    ground_hpa = np.array([1010, 600.0])
    levels = opened(on_model_levels(style)).load_levels(NOON, 0, 0)(NOON, [0, 0], 0, ground_hpa)
    np.testing.assert_allclose(levels.pressure_hpa[:, ::-1], HYBRID_A_HPA + HYBRID_B * ground_hpa[:, None])
    np.testing.assert_allclose(levels.mixing_ratio[0, ::-1], (1 + np.arange(40) / 10) * 1e-6, rtol=1e-5)


def test_sigma_levels_serve_as_ozone_s_a_priori(tmp_path):
    def ppmv(hpa, **_):
        return 0.04 + 8 * np.exp(-(np.log(hpa / 10) ** 2) / 3)

    level1 = amfnet.open_demo().isel(scanline=[20], ground_pixel=[5])
    sigma = np.geomspace(1, 1e-5, 150)
    dataset = model(ppmv, hpa=sigma * float(level1.surface_pressure[0, 0])).isel(time=0, drop=True)
    dataset["lev"] = "lev", sigma, {"formula_terms": "sigma: lev ps: PS"}
    dataset.to_netcdf(tmp_path / "model.nc")
    pixel = amfnet.retrieve(level1, apriori=tmp_path / "model.nc", kernels=True).squeeze()
    edges, found = pixel.pressure_edges.values, pixel.ozone_profile_apriori.values
    right = ppmv(np.linspace(edges[:-1], edges[1:], 201)[1::2]).mean(axis=0) * -np.diff(edges)
    np.testing.assert_allclose(found / found.sum(), right / right.sum(), rtol=0.005)


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (model(lambda hpa, **_: 0.05 + 8 * np.exp(-(np.log(100 / hpa / 0.15) ** 2))), "upside down"),
        (on_model_levels("CESM").drop_vars("P0"), "has no variable P0"),
        (model(name="co"), "has no mixing ratio of o3"),
        (model(units="DU"), "has units 'DU'"),
        (model(units="1"), "has units '1'"),
        (model(units="kg kg-1"), "not in its stated units"),
        (model(scale=1e-6), "not in its stated units"),
        (model(scale=np.nan), "are missing"),
        (model().assign_coords(lev=np.arange(42)), "not on pressure levels"),
        (model(hpa=LEVELS_HPA * 100), "pressures of air, in hPa"),
        (model().drop_vars("lat"), "no latitude axis"),
        (model().assign_coords(time=np.arange(8) * 3.0), "neither dates"),
        (model().expand_dims(member=2), "not understood, member"),
    ],
)
def test_what_is_not_understood_is_refused(opened, dataset, cause):
    with pytest.raises(InputError, match=f"model.nc: .*{cause}"):
        opened(dataset).load(NOON, 0, 0)
