from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.layout import ANGLES, PIXEL, ROW_SPECTRUM, SPECTRUM, check_level1
from amfnet.onestep import inputs
from amfnet.onestep.instrument import Instrument
from amfnet.physics.spectra import solar_irradiance


def sun(wavelength_nm):
    return 1 + 0.2 * np.sin(5 * wavelength_nm)


def ratio(wavelength_nm):
    return 0.05 + 0.002 * (wavelength_nm - 320)


def spectra(wavelength, radiance, days=("2020-01-03",), **more):
    shape = len(days), len(wavelength)
    dataset = xr.Dataset(
        {name: (PIXEL, np.full(shape, 30.0)) for name in ("latitude", "longitude", *ANGLES)}
        | {name: (ROW_SPECTRUM, values) for name, values in (more | {"wavelength": wavelength}).items()},
        attrs={"instrument": "unknown"},
    ).assign(
        radiance=(
            SPECTRUM,
            np.broadcast_to(radiance, (len(days), *radiance.shape)),
            {"units": "W m-2 nm-1 sr-1"},
        ),
        time=("scanline", np.array(days, "datetime64[ns]")),
        slit_fwhm=0.5,
    )
    dataset.encoding["source"] = "made.nc"
    return check_level1(dataset)


def sampled(level1):
    instrument = Instrument.of(level1)
    sampler = inputs.Sampler(level1, instrument)
    values, flags = sampler.inputs(next(sampler.blocks()))
    assert not flags.any()
    return instrument, values.sun_normalised_radiance


@pytest.mark.parametrize("seed", range(8))
def test_any_grid_gives_the_same_sun_normalised_radiance(seed):
    rng = np.random.default_rng(seed)
    wavelength = np.arange(rng.uniform(312, 326), rng.uniform(334, 348), rng.uniform(0.05, 0.22))
    wavelength = wavelength + rng.uniform(0, 0.3, (5, 1))
    own = wavelength + rng.uniform(-0.02, 0.02)
    radiance = ratio(wavelength) * sun(wavelength)
    instrument, found = sampled(spectra(wavelength, radiance, irradiance=sun(own), irradiance_wavelength=own))
    grid = instrument.grid_nm
    assert 320 <= grid[0] < max(wavelength[:, 0].max(), 320) + 0.7
    assert 340 >= grid[-1] > min(wavelength[:, -1].min(), 340) - 1.2
    # By quadrature: the two Gaussian averages that the Sampler's docstring describes.
    fine = grid[:, None] + np.linspace(-3, 3, 601) * instrument.step_nm
    weights = np.exp(-4 * np.log(2) * np.linspace(-3, 3, 601) ** 2) * sun(fine)
    np.testing.assert_allclose(found, [np.average(ratio(fine), 1, weights)] * 5, rtol=2e-4)


def test_the_atlas_follows_the_distance_to_the_sun():
    wavelength = np.arange(322, 338, 0.01)[None]
    level1 = spectra(wavelength, 0.07 * solar_irradiance(wavelength), ("2020-01-03", "2020-07-04"))
    _, (perihelion, aphelion) = sampled(level1)
    # 0.9833 and 1.0167 AU, from the eccentricity of 0.0167
    assert perihelion.mean() == pytest.approx(0.07 * 0.9833**2, rel=0.01)
    np.testing.assert_allclose(aphelion / perihelion, (1.0167 / 0.9833) ** 2, rtol=1e-3)


def test_the_files_settle_instrument_range_and_sun():
    wide = Instrument("A", 0.2, 0.5, 310, 350, True)
    narrow, finer = replace(wide, first_nm=324), replace(wide, spacing_nm=0.1)
    assert Instrument.commonest([finer, wide, wide]) == wide
    assert Instrument.commonest([wide, wide, narrow]) == narrow
    assert Instrument.commonest([narrow, *[wide] * 9]) == wide
    sunless = replace(wide, irradiance=False)
    assert Instrument.commonest([sunless, wide, wide]) == wide
    assert Instrument.commonest([wide, sunless, sunless]) == sunless
