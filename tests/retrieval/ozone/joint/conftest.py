import numpy as np
import pytest

from amfnet.simulation.realistic.level1 import realistic_level1
from amfnet.simulation.realistic.scenes import random_scenes
from amfnet.simulation.realistic.soundings import random_soundings


@pytest.fixture(scope="session")
def by_direct_rt():
    """Level 1 of one air mass, by name of its weather. Its noise is stated, but not added."""
    rng = np.random.default_rng(0)
    soundings = random_soundings(1, rng)
    north = soundings.replace(latitude_deg=np.array([50.0]), year_fraction=np.array([0.3]))
    plain = {
        "solar_zenith_deg": 55,
        "viewing_zenith_deg": 25,
        "albedo": 0.05,
        "aerosol_depth": 0.2,
        "cloud_cover": 0,
        "cloud_depth": 30,
        "cloud_top_hpa": 300,
        "cloud_base_hpa": 380,
        "so2_du": 0,
        "so2_height_km": 10,
    }
    weathers = {
        "clear": {},
        "high cloud": {"cloud_cover": 1},
        "snow": {"albedo": 0.85},
        "cloud over snow": {"albedo": 0.85, "cloud_cover": 1},
        "plume": {"so2_du": 30},
    }
    scenes = random_scenes(north, 1, rng)[np.zeros(len(weathers), int)]
    values = {name: np.array([(plain | w)[name] for w in weathers.values()], float) for name in plain}
    level1 = realistic_level1(scenes.replace(**values))
    return {name: level1.isel(scanline=[index]) for index, name in enumerate(weathers)}
