from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from amfnet import InputError
from amfnet.api.simulate import simulate
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.sun import solar_position
from amfnet.simulation.orbit import swath
from tests.scenes import orbit, percent, rms


def test_the_orbit_s_sun_is_the_almanac_s():
    geometry = swath(np.datetime64("2023-06-08T00:10"), np.linspace(0, 1, 20), 6)
    zenith, azimuth = solar_position(geometry["time"][:, None], geometry["latitude"], geometry["longitude"])
    assert geometry["solar_zenith_angle"] == pytest.approx(zenith, abs=0.6)
    assert relative_azimuth(geometry["solar_azimuth_angle"], azimuth).max() < 2


def test_the_sensor_is_east_of_the_western_pixels():
    geometry = swath(np.datetime64("2023-03-21T12"), np.array([0.5]), 450)
    assert geometry["viewing_zenith_angle"][0, [0, -1]] == pytest.approx(65, abs=1.5)  # TROPOMI reaches 66
    assert geometry["longitude"][0, 0] < geometry["longitude"][0, -1]
    assert geometry["viewing_azimuth_angle"][0, 0] == pytest.approx(90, abs=12)


def test_noise_is_as_stated_and_seeded():
    clean, noisy = orbit(), orbit(signal_to_noise=500)
    assert rms((noisy["radiance"] - clean["radiance"]) / noisy["radiance_noise"]) == pytest.approx(
        1, abs=0.04
    )
    assert noisy.equals(orbit(signal_to_noise=500))
    assert not clean["true_ozone_total_column"].equals(orbit(seed=1)["true_ozone_total_column"])


def test_the_default_orbit_is_still_the_release_s():
    files = Path(__file__).parents[1] / "released/files"
    released = xr.load_dataset(files / "level1.nc")
    level1 = simulate(scanlines=10, rows=4, raman=True, weights=files / "amfnet.onnx")
    same = [name for name in released.data_vars if not name.startswith(("radiance", "time", "solar"))]
    xr.testing.assert_allclose(level1[same], released[same])
    # The release put the sun up to 3 degrees off. tests/physics/test_sun.py checks solar_position.
    sun = solar_position(
        level1["time"].values[:, None], level1["latitude"].values, level1["longitude"].values
    )
    assert level1["solar_zenith_angle"].values == pytest.approx(sun[0], abs=0.01)
    # The stored file is by the release's shipped weights, and these tiny ones are good to a few per cent.
    assert np.median(np.abs(percent(level1["radiance"], released["radiance"]))) < 5


def test_unknown_clouds_and_stray_light(cli, tmp_path):
    options = ["--scanlines", 6, "--rows", 2, "--unknown-clouds", "--stray-light", 0.02]
    assert cli("simulate", *options, "-o", tmp_path / "orbit.nc")[0] == 0
    spoilt, plain = xr.load_dataset(tmp_path / "orbit.nc"), simulate(scanlines=6, rows=2)
    assert not [name for name in spoilt if name.startswith("cloud")]
    np.testing.assert_array_equal(spoilt["true_cloud_pressure"], plain["cloud_pressure"])
    assert percent(spoilt["radiance"].mean(), plain["radiance"].mean()) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rows": 0}, "rows: 0 is outside"),
        ({"slit_fwhm_nm": np.nan}, "slit_fwhm_nm"),
        ({"time": "noon"}, "not a date"),
        ({"wide": True, "weights": Path(__file__).parents[1] / "released/files/amfnet.onnx"}, "not the wide"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**arguments)
