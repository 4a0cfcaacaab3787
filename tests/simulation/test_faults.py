import numpy as np
import pytest

from amfnet.simulation import faults
from tests.scenes import orbit, rms


@pytest.fixture(scope="module")
def clean():
    return orbit(scanlines=6, signal_to_noise=1e4)


@pytest.mark.parametrize("name", faults.FAULTS)
def test_a_fault_changes_only_its_copy(clean, name):
    before = clean.copy(deep=True)
    assert not faults.FAULTS[name](clean).equals(clean)
    assert clean.identical(before)


def test_faults_are_of_their_stated_size(clean):
    radiance, inside = clean["radiance"], abs(clean["wavelength"] - 330) <= 5
    offset = faults.with_stray_light(clean, 0.025)["radiance"] - radiance
    np.testing.assert_allclose(offset / radiance.where(inside).mean("spectral_channel"), 0.025, rtol=1e-4)
    spiked = faults.with_spike(clean, 6)["radiance"] / radiance
    np.testing.assert_allclose((spiked - 1).where(inside).sum("spectral_channel"), 5, rtol=1e-5)
    assert ((spiked != 1).sum("spectral_channel") == 1).all()
    noise = (faults.with_noise(clean, 0)["radiance"] - radiance) / clean["radiance_noise"]
    assert rms(noise) == pytest.approx(1, abs=0.06)
