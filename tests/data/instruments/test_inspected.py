"""``inspect`` is the first thing that a user runs on a mission's file."""

import pytest
import xarray as xr

import amfnet
from tests.data.instruments.gome2_files import write_gome2
from tests.data.instruments.mission_files import in_units
from tests.data.instruments.test_visible import gems, sentinel5, tempo


def gome2(folder, level1):
    level1 = in_units(level1, "photons s-1 cm-2 nm-1")
    clouds = {"cloud_fraction": 0.2, "cloud_pressure": 600, "cloud_albedo": 0.8, "snow_ice": 0}
    for name, value in clouds.items():
        level1[name] = xr.full_like(level1.latitude, value).drop_attrs()
    return write_gome2(folder / "a.nat", level1), None, level1


@pytest.mark.parametrize("write", [tempo, gems, sentinel5, gome2])
def test_sound_spectra_pass_in_a_mission_s_layout_and_units(tmp_path, simulated, write):
    radiance, sun, _ = write(tmp_path, simulated)
    verdicts = amfnet.inspect(radiance, sun).checks["verdict"]
    assert verdicts[["fills", "reflectance", "wavelengths", "slit", "fit"]].eq("ok").all(), verdicts
