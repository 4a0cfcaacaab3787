import numpy as np
import pytest

from amfnet.emulator.recipe import Aerosol
from amfnet.physics.profiles import v7_profile
from amfnet.rt.atmosphere import Atmosphere, optics


def test_vertical_optical_depths_are_those_asked_for():
    scene = Atmosphere(30, 0.1, 1013.25, 45, 1, v7_profile(300.0, 45))
    medium = optics(scene, np.array([330.0]), np.full((11, 1), 1e-4), Aerosol(), 30)
    total = medium.absorption[:, 0] + medium.aerosol_moments[0]
    assert np.trapezoid(total, medium.height_m) == pytest.approx(0.03 + 0.34 + 0.19 + 0.014)
