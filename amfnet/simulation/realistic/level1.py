"""Realistic scenes as level 1, with their truth."""

import numpy as np
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.data.level1.layout import PIXEL
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.sun import solar_position
from amfnet.simulation.faults import with_noise, with_stray_light
from amfnet.simulation.realistic.light import GRID, scene_light
from amfnet.simulation.realistic.scenes import RealisticScenes, random_scenes
from amfnet.simulation.realistic.soundings import random_soundings
from amfnet.simulation.synthetic import as_level1, photon_noise

#: One detector row for each: slits like those of GOME-2, TROPOMI and OMPS.
SLITS = SuperGaussianSlit.symmetric([0.27, 0.5, 1.0], [2.0, 2.5, 2.3])
CHANNELS_NM = np.linspace(312.0, 340.0, 245)
_SIGNAL_TO_NOISE = 1000.0
_SOUNDINGS_A_SCENE, _MOST_SOUNDINGS = 8, 2000  # to choose from, so that few serve twice


def _truth(scenes: RealisticScenes, raman_share: np.ndarray, cloud_weight: np.ndarray) -> xr.Dataset:
    """What no retrieval is told. It is the same for every row."""
    profile_du = scenes.sounding.umkehr_profile()
    cloudy = np.where(scenes.cloud_cover > 0, 1, np.nan)
    by_scene = {
        "ozone_total_column": (profile_du.sum(axis=1), "DU"),
        "effective_temperature": (scenes.sounding.effective_temperature(), "K"),
        "cloud_cover": (scenes.cloud_cover, "1"),
        "cloud_radiance_fraction": (cloud_weight, "1"),
        "cloud_optical_depth": (cloudy * scenes.cloud_depth, "1"),
        "cloud_top_pressure": (cloudy * scenes.cloud_top_hpa, "hPa"),
        "cloud_middle_pressure": (cloudy * (scenes.cloud_top_hpa + scenes.cloud_base_hpa) / 2, "hPa"),
        "aerosol_optical_depth": (scenes.aerosol_depth, "1"),
        "so2_column": (scenes.so2_du, "DU"),
        "so2_height": (np.where(scenes.so2_du > 0, scenes.so2_height_km, np.nan), "km"),
        "raman_fraction": (raman_share, "1"),
    }
    truth = {
        f"true_{name}": (PIXEL, _for_each_row(values), {"units": units})
        for name, (values, units) in by_scene.items()
    }
    profile = (*PIXEL, "layer"), _for_each_row(profile_du), {"units": "DU"}
    return xr.Dataset(truth).assign(true_ozone_profile=profile)


def _for_each_row(values: np.ndarray) -> np.ndarray:
    return values[:, None].repeat(SLITS.fwhm_nm.size, axis=1)


def realistic_level1(
    scenes: RealisticScenes, workers: int = 1, signal_to_noise: float = _SIGNAL_TO_NOISE
) -> xr.Dataset:
    """Level 1 with a scanline for each scene and a row for each of SLITS, and the truth in ``true_*``.

    It gives the irradiance, the slits and the ground, and nothing of the clouds. Its noise is stated but
    not added. A scene takes about two seconds on one core.
    """
    each = [scenes[index : index + 1] for index in range(len(scenes))]
    lights = in_order(scene_light, each, "Realistic scenes", workers)
    spectra, raman_share, cloud_weight = (np.array(values) for values in zip(*lights, strict=True))
    wavelength = np.tile(CHANNELS_NM, (SLITS.fwhm_nm.size, 1))
    convolve = Convolution(SLITS, wavelength, GRID)
    radiance = convolve(spectra).transpose(2, 0, 1)

    sounding = scenes.sounding
    solar_azimuth = solar_position(scenes.time, sounding.latitude_deg, sounding.longitude_deg)[1]
    by_scene = {
        "latitude": sounding.latitude_deg,
        "longitude": sounding.longitude_deg,
        "solar_zenith_angle": scenes.solar_zenith_deg,
        "viewing_zenith_angle": scenes.viewing_zenith_deg,
        "solar_azimuth_angle": solar_azimuth % 360,
        "viewing_azimuth_angle": (solar_azimuth + scenes.relative_azimuth_deg) % 360,
        "surface_albedo": scenes.albedo,
        "surface_pressure": sounding.pressure_hpa[:, 0],
    }
    arrays = {name: _for_each_row(values) for name, values in by_scene.items()} | {
        "time": scenes.time,
        "radiance": radiance,
        "radiance_noise": photon_noise(radiance, signal_to_noise),
        "irradiance": convolve(solar_irradiance(GRID.grid_nm)[None])[..., 0],
        "wavelength": wavelength,
        "slit_fwhm": SLITS.fwhm_nm,
        "slit_shape": SLITS.shape,
    }
    level1 = as_level1(arrays, "Realistic scenes, simulated by amfnet with direct RT")
    return level1.assign(_truth(scenes, raman_share, cloud_weight))


def random_level1(
    count: int,
    seed: int,
    workers: int = 1,
    signal_to_noise: float = _SIGNAL_TO_NOISE,
    stray_light: float = 0.0,
) -> xr.Dataset:
    """``realistic_level1`` of random scenes, with its noise added; none if ``signal_to_noise`` is 0."""
    rng = np.random.default_rng([seed, 2])
    soundings = random_soundings(min(_SOUNDINGS_A_SCENE * count, _MOST_SOUNDINGS), rng)
    scenes = random_scenes(soundings, count, rng)
    level1 = realistic_level1(scenes[np.argsort(scenes.time)], workers, signal_to_noise or _SIGNAL_TO_NOISE)
    level1 = with_noise(level1, seed) if signal_to_noise else level1.drop_vars("radiance_noise")
    return with_stray_light(level1, stray_light)
