import pytest

from amfnet.emulator.features import features_of
from amfnet.physics.layers import column_above
from amfnet.physics.profiles import v7_profile
from tests.scenes import as_scenes, random_scenes


def test_the_features_see_the_column_that_the_rt_sees():
    scenes = random_scenes(300, seed=0)
    expected = column_above(v7_profile(scenes["ozone_du"], scenes["latitude_deg"]), scenes["pressure_hpa"])
    moments = features_of(as_scenes(scenes)).ozone_moments
    assert moments[0] == pytest.approx(expected, rel=1e-9)
