"""The fit with a window and absorbers that ozone's retrieval never uses."""

import numpy as np
import pytest

from amfnet.physics.absorbers import Absorber
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.fit.doas import fit_spectra
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.fit.setup import FitSetup

SLANTS = np.array([2.0, 0.5, 1.0])
NOISE = 2e-4


def bands(period_nm):
    return Absorber(f"{period_nm} nm", lambda nm: 1e-3 * (1 + np.sin(2 * np.pi * nm / period_nm)))


@pytest.fixture(scope="module")
def noisy_fits():
    setup = FitSetup(Window(328.0, 339.0), (bands(1.3), bands(2.1), bands(3.4)), polynomial_degree=2)
    calibration, grid_nm = nominal(setup.window, 0.4), setup.grid.grid_nm
    convolve = Convolution(calibration.slit, calibration.wavelength_nm, setup.grid)
    depth = SLANTS @ [absorber.optical_depth(grid_nm) for absorber in setup.absorbers]
    beer_lambert = convolve(0.05 * solar_irradiance(grid_nm)[None] * np.exp(-depth)).mT
    noise = np.tile(NOISE * beer_lambert, (1, 1500, 1))
    radiance = beer_lambert + noise * np.random.default_rng(0).normal(size=noise.shape)
    return fit_spectra(references(setup, calibration, convolve), radiance, noise)


def test_every_absorber_s_slant_column_is_kept(noisy_fits):
    assert noisy_fits.slant_columns[0].mean(axis=0) == pytest.approx(SLANTS, rel=0.01)


def test_each_slant_error_is_that_column_s_scatter(noisy_fits):
    scatter = noisy_fits.slant_columns[0].std(axis=0)
    assert noisy_fits.slant_errors[0].mean(axis=0) == pytest.approx(scatter, rel=0.08)
