import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level1.layout import check_level1
from amfnet.physics.spectra import malicet
from amfnet.physics.window import OZONE_WINDOW
from amfnet.retrieval.fit.details import row_fits, spectrum_fits
from amfnet.retrieval.ozone.slant import ozone_setup
from tests.retrieval.fit.instrument import SIGNAL_TO_NOISE, SLITS, level1

SETUP = ozone_setup(OZONE_WINDOW, malicet())


@pytest.fixture(scope="module")
def swath():
    """The second row's wavelengths and slit are stated wrongly, and the third is dead."""
    rows = xr.concat([level1(SLITS[1])] * 3, "ground_pixel", data_vars="minimal")
    rows["wavelength"].values[1] -= 0.07
    rows["slit_fwhm"].values[1] = 0.6
    rows["irradiance"].values[2] = np.nan
    rows["radiance"].values[5, 0, 30] *= 2
    return check_level1(rows)


def test_a_spectrum_s_parts_add_up_to_what_was_measured(swath):
    found, dead = spectrum_fits(swath, SETUP, [(5, 0), (1, 2)])
    pixel = swath.isel(scanline=5, ground_pixel=0, spectral_channel=slice(10, 60))
    ratio = np.log(pixel["radiance"] / pixel["irradiance"]).values
    assert np.flatnonzero(~found.used).tolist() == [20]
    total = found.polynomial + sum(part.spectrum for part in found.parts) + found.residual
    # The noise passes for a shift of some 0.002 nm, which is taken out. The spectrum spans 0.6.
    assert total[found.used] == pytest.approx(ratio[found.used], abs=2e-3)
    assert np.median(found.noise) == pytest.approx(1 / SIGNAL_TO_NOISE, rel=0.1)
    slant_du = amfnet.retrieve(swath, "spectral")["ozone_slant_column"][5, 0].item()
    assert (found.parts[0].name, found.parts[0].amount) == ("o3", pytest.approx(slant_du, rel=1e-4))
    assert found.usable and not dead.usable


def test_rows_against_the_atlas(swath):
    found = row_fits(swath, SETUP)
    assert found.usable.tolist() == [True, True, False]
    assert found.slit_corrected.tolist() == [False, True, False]
    assert found.shift_nm[:2] == pytest.approx([0, 0.07], abs=1e-3)
    assert found.stated_fwhm_nm[:2].tolist() == [0.5, 0.6]
    assert found.fitted_fwhm_nm[:2] == pytest.approx(0.5, abs=2e-3)
