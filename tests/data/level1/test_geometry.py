import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.geometry import Verdict, check_geometry, geometry_notes
from tests.data import orbits
from tests.data.instruments.mission_files import swath
from tests.scenes import orbit


def random_swath(seed):
    """Polar or geostationary, whole or one side, on any day and at any longitude."""
    random = np.random.default_rng(seed)
    day = np.datetime64("2005-01-01") + random.integers(7000)
    if seed % 3 == 2:
        longitude = random.uniform(-180, 180)
        start = day + np.timedelta64(int((random.uniform(9, 14) - longitude / 15) * 3600), "s")
        return orbits.geostationary(start, longitude=longitude)
    return orbits.polar(
        day + np.timedelta64(random.integers(86400), "s"),
        scanlines=random.choice([1, 5, 40]),
        rows=random.choice([2, 3, 24, 60]),
        step_s=random.uniform(1, 40),
        first_deg=random.uniform(-60, 20),
        arc_deg=[(-11, 11), (4, 11), (-8, -3)][random.integers(3)],
        km=random.uniform(700, 840),
    )


def changed(level1, name, change):
    return level1.assign({name: (level1[name].dims, change(level1[name].values))})


@pytest.mark.parametrize("seed", range(24))
def test_true_geometry_agrees_and_a_reversed_azimuth_is_named(seed):
    level1 = random_swath(seed)
    check = check_geometry(level1)
    assert (check.solar_zenith.verdict, check.viewing_azimuth.verdict) == (Verdict.AGREES, Verdict.AGREES)
    assert check.solar_zenith.misfit_deg < 0.02 and check.viewing_azimuth.misfit_deg < 1
    assert geometry_notes(level1) == []
    (note,) = geometry_notes(changed(level1, "viewing_azimuth_angle", lambda azimuth: azimuth + 180))
    assert "viewing_azimuth_angle is 180 degrees off" in note and "from the sensor to the pixel" in note
    assert "not affected" not in note


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("time", lambda time: time + np.timedelta64(12, "h"), "about 12 hours off"),
        ("time", lambda time: time - np.timedelta64(12, "h"), "about 12 hours off"),
        ("time", lambda time: time + np.timedelta64(9, "h"), "9 hours ahead of UTC"),
        ("time", lambda time: time - np.timedelta64(1, "h"), "about 1 hour behind UTC"),
        ("time", lambda time: time - np.timedelta64(5, "h"), "5 hours behind UTC"),
        ("time", lambda time: time + np.timedelta64(90, "D"), "check the date"),
        ("solar_zenith_angle", lambda zenith: 90 - zenith, "the sun's elevation"),
        ("solar_azimuth_angle", lambda azimuth: azimuth - 180, "from the sun to the pixel"),
        ("solar_azimuth_angle", lambda azimuth: -azimuth, "change its sign"),
        ("viewing_azimuth_angle", lambda azimuth: 90 - azimuth, "anticlockwise from east"),
        ("viewing_azimuth_angle", np.radians, "in radians"),
        ("viewing_azimuth_angle", lambda azimuth: azimuth % 180, "180 degrees off the layout"),
    ],
)
def test_the_likely_convention_is_named(name, change, cause):
    (note,) = geometry_notes(changed(orbits.polar("2021-03-14T03:00", scanlines=16), name, change))
    assert cause in note and "not affected" not in note


def test_longitudes_that_count_west_are_named():
    notes = geometry_notes(changed(orbits.polar("2021-03-14T08:00"), "longitude", np.negative))
    assert "the longitudes count west" in notes[0]


def test_two_reversed_azimuths_do_no_harm():
    level1 = changed(orbits.polar(), "viewing_azimuth_angle", lambda azimuth: azimuth + 180)
    notes = geometry_notes(changed(level1, "solar_azimuth_angle", lambda azimuth: azimuth - 180))
    assert len(notes) == 2 and all("columns are not affected" in note for note in notes)


def test_fills_neither_hide_nor_make_a_contradiction():
    level1 = orbits.polar()
    level1.latitude[0], level1.viewing_zenith_angle[:, 3], level1.time.values[4] = -999, np.nan, "NaT"
    assert geometry_notes(level1) == []
    assert "12 hours" in geometry_notes(changed(level1, "time", lambda t: t + np.timedelta64(12, "h")))[0]
    assert geometry_notes(changed(level1, "latitude", lambda latitude: latitude * np.nan)) == []


@pytest.mark.parametrize("seed", range(10))
def test_unrelated_scenes_are_not_judged(seed):
    check = check_geometry(swath(scanlines=2 + 5 * seed, rows=1 + seed % 4, seed=seed))
    assert {finding.verdict for finding in check.findings} == {Verdict.UNKNOWN}


@pytest.mark.parametrize("name", ["scenes_raman", "scenes_realistic", "tropomi_pacific_20230608"])
def test_the_shared_files_draw_no_note(shared, name):
    with open_level1(shared / "data" / f"{name}.nc") as level1:
        assert geometry_notes(level1) == []


def test_the_real_sentinel5p_geometry_agrees(shared):
    path = next((shared / "data").glob("S5P_RPRO_L2__O3*"))
    product = xr.load_dataset(path, group="PRODUCT").isel(time=0, drop=True)
    angles = xr.load_dataset(path, group="PRODUCT/SUPPORT_DATA/GEOLOCATIONS").isel(time=0)
    level1 = angles.assign(
        latitude=product.latitude.variable,
        longitude=product.longitude.variable,
        time=product.delta_time.max("ground_pixel").variable,
    )
    check = check_geometry(level1)
    assert [finding.verdict for finding in check.findings] == [Verdict.AGREES] * 3
    assert check.solar_zenith.misfit_deg < 0.02
    assert check.viewing_azimuth.misfit_deg < 5  # A real scanline is not quite a great circle: it gives 2.7.


def test_a_simulated_orbit_agrees_until_it_is_reversed():
    level1 = orbit()
    assert geometry_notes(level1) == []
    (note,) = geometry_notes(changed(level1, "viewing_azimuth_angle", lambda azimuth: azimuth - 180))
    assert "reversed" in note
