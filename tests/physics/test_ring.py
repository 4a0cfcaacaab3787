from dataclasses import replace

import numpy as np
import pytest

from amfnet.emulator.recipe import Solver
from amfnet.physics import ring
from amfnet.physics.profiles import v7_profile
from amfnet.rt.atmosphere import Atmosphere, optics
from amfnet.rt.solver import stokes
from tests.scenes import NO_AEROSOL


@pytest.mark.parametrize(
    ("zenith", "albedo", "pressure"),
    [(20, 0.05, 1013), (50, 0.05, 1013), (70, 0.05, 1013), (30, 0.8, 1013), (40, 0.8, 500)],
)
def test_the_incoming_path_of_raman_light_matches_direct_rt(zenith, albedo, pressure):
    """Scattering turned into absorption counts the scatterings n; its change with ozone gives <nE>/<n>."""
    scene = Atmosphere(zenith, albedo, pressure, 45, 0, v7_profile(320.0, 45))
    per_du, lost = np.array([1.9e-4, 2.1e-4] * 2), np.array([0, 0, 1e-3, 1e-3])
    medium = optics(scene, np.full(4, 330.0), np.tile(per_du, (11, 1)), NO_AEROSOL, 35)
    medium = replace(
        medium, rayleigh=medium.rayleigh * (1 - lost), absorption=medium.absorption + medium.rayleigh * lost
    )
    light = np.log(
        stokes(medium, zenith, np.array([zenith]), np.array([90.0]), Solver(polarised=False))[:, 0, 0]
    )
    elastic, scatterings = (light[0] - light[1]) / 2e-5, light[:2] - light[2:]
    raman = elastic + np.log(scatterings[0] / scatterings[1]) / 2e-5
    # By reciprocity half of it lies before the Raman scattering. With no detour this would be 10 to 16 %
    # short.
    assert ring.incoming_slant(elastic, zenith, zenith) == pytest.approx(raman / 2, rel=0.05)


def test_the_gdp4_factor():
    assert ring.gdp4_factor(0.06, 60.0, 4.0) == pytest.approx(0.97)  # 1 - 0.06 (1 - 2 / 4)
