import numpy as np
import pytest

import amfnet
from amfnet.emulator.basis import SPAN
from amfnet.emulator.recipe import Solver
from amfnet.physics.profiles import v7_profile
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from tests.scenes import SCENE


def test_the_strided_spectrum_matches_rt_at_every_wavelength():
    model, scene = (
        Model(Solver(polarised=False, streams=4, levels=24)),
        Atmosphere(82, 0.1, 900, 70, 0, v7_profile(450.0, 70)),
    )
    view, probe = (np.array([30.0]), np.array([60.0])), np.arange(107, 1300, 37)
    expected = model.solve(scene, *view, SPAN.grid_nm[probe]).amf
    assert model.full_spectra(scene, *view, stride=20).amf[:, probe] == pytest.approx(expected, rel=2e-4)


def test_amf_broadcasts_takes_profiles_and_gives_nan_for_nonsense():
    amf = amfnet.rt.amf(
        **SCENE | {"solar_zenith_deg": [[55], [95]]}, ozone_du=300, wavelength_nm=[325.5, 400]
    )
    assert np.isnan(amf).tolist() == [[False, True], [True, True]]
    assert amfnet.rt.amf(**SCENE, profile_du=v7_profile(300.0, 48)) == pytest.approx(amf[0, 0])
