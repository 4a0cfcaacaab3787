"""Level 1 from an instrument with faults, for the tests of the fit.

The light is the emulator's, at every 0.01 nm, with Raman scattering of its own. Slits are applied by brute
force, so nothing here passes through the retrieval's convolution or its series in the shift.
"""

from functools import cache

import numpy as np

from amfnet.emulator.weights import Weights
from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.scenes import Scenes
from amfnet.physics.spectra import malicet, padded, solar_irradiance
from amfnet.physics.window import Window
from amfnet.simulation.synthetic import as_level1

GRID = Window(318.0, 342.0)
SUN = solar_irradiance(GRID.grid_nm)
#: FWHM and channel spacing in nm, like those of GOME-2, TROPOMI and OMPS.
SLITS = [(0.27, 0.12), (0.5, 0.2), (1.0, 0.42)]
SHAPE = 2.4
SIGNAL_TO_NOISE = 1000


def super_gaussian(offset_nm, fwhm_nm, shape=SHAPE):
    return np.exp(-np.log(2) * np.abs(2 * offset_nm / fwhm_nm) ** shape)


def seen(spectra, wavelength_nm, response, grid=GRID):
    """Spectra (..., grid) through ``response``, a function of the offset (channel, grid) in nm."""
    slit = response(grid.grid_nm - wavelength_nm[:, None])
    return spectra @ slit.T / slit.sum(axis=1)


@cache
def light(count, seed):
    """Clear scenes up to a solar zenith angle of 84 degrees, and their radiance (scene, grid)."""
    rng, weights = np.random.default_rng(seed), Weights.load()
    scenes = Scenes(
        solar_zenith_deg=rng.uniform(15, 84, count),
        viewing_zenith_deg=rng.uniform(0, 55, count),
        relative_azimuth_deg=rng.uniform(0, 180, count),
        albedo=rng.uniform(0.15, 0.9, count) ** 2,
        pressure_hpa=rng.uniform(600, 1013, count),
        latitude_deg=rng.uniform(-60, 60, count),
        land_fraction=np.zeros(count),
        ozone_du=rng.uniform(230, 450, (count, 1)),
    )
    floor, basis = weights.light(scenes), weights.basis
    elastic = SUN * np.exp(floor.log_radiance.T @ padded(basis.radiance_map, basis.span, GRID))
    way_in = np.minimum(path_factor(scenes.solar_zenith_deg), 6) * floor.column_du
    arriving = SUN * np.exp(-np.outer(way_in, malicet()(GRID.grid_nm, 228.0)))
    filling = np.array([redistribute(one, GRID) / one for one in arriving]) - 1
    share = rng.uniform(0.03, 0.075, (count, 1)) * (330 / GRID.grid_nm) ** 2
    return scenes, elastic * (1 + share * filling)


def level1(slit, count=24, seed=0, shift=0.0, squeeze=0.0, response=None, noise=True, sun=SUN):
    """One detector row with one of the SLITS, stated as such. Its true slit may be another ``response``.

    The radiance's channels lie ``shift`` (a number, or one for each scene) + ``squeeze`` x position off their
    labels. The noise is stated and, unless ``noise`` is False, added: the same for the same seed.
    """
    fwhm, spacing = slit
    response = response or (lambda offset: super_gaussian(offset, fwhm))
    scenes, spectra = light(count, seed)
    wavelength = np.arange(323.03, 337, spacing)
    true_nm = wavelength + squeeze * (wavelength - 330) / 5
    if np.ndim(shift):
        radiance = np.array(
            [seen(one, true_nm + own, response) for one, own in zip(spectra, shift, strict=True)]
        )
    else:
        radiance = seen(spectra, true_nm + shift, response)
    sigma = np.sqrt(radiance * radiance.mean(axis=1, keepdims=True)) / SIGNAL_TO_NOISE
    by_pixel = {
        "radiance": radiance + noise * sigma * np.random.default_rng(seed).normal(size=sigma.shape),
        "radiance_noise": sigma,
        "latitude": scenes.latitude_deg,
        "solar_zenith_angle": scenes.solar_zenith_deg,
        "viewing_zenith_angle": scenes.viewing_zenith_deg,
        "viewing_azimuth_angle": 180 - scenes.relative_azimuth_deg,
        "surface_albedo": scenes.albedo,
        "surface_pressure": scenes.pressure_hpa,
        **dict.fromkeys(
            ["longitude", "solar_azimuth_angle", "land_fraction", "cloud_fraction"], np.zeros(count)
        ),
    }
    by_row = {
        "wavelength": wavelength,
        "irradiance": seen(sun, wavelength, response),
        "slit_fwhm": np.array(fwhm),
        "slit_shape": np.array(SHAPE),
    }
    arrays = {name: values[:, None] for name, values in by_pixel.items()}
    arrays |= {name: values[None] for name, values in by_row.items()}
    return as_level1(arrays | {"time": np.full(count, np.datetime64("2023-04-01T12", "ns"))}, "a test")
