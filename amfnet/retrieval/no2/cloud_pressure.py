"""The effective cloud pressure from the fitted O2-O2 slant column, where level 1 gives none.

O2-O2 lies mostly in the lowest kilometres, so a high cloud hides it and a low cloud or a haze brings it out
(Acarreta et al. 2004). Its band at 447 nm is weak, and counts only as far as its error allows.
"""

import numpy as np

from amfnet.emulator.box import BoxEmulator
from amfnet.physics.angles import path_factor
from amfnet.physics.box_scenes import BoxLight
from amfnet.physics.no2 import usual_stratospheric_column
from amfnet.physics.spectra import O4_UNIT
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, AVOGADRO, GAS_CONSTANT
from amfnet.physics.vertical import usual_temperature
from amfnet.retrieval.amf.columns import ASSUMED_CLOUD_PRESSURE_ERROR_HPA
from amfnet.retrieval.amf.layers import CloudyScenes, PixelLight
from amfnet.retrieval.no2.slant import SlantNo2
from amfnet.retrieval.pixels import Pixels

_BAND_NM = 446.7
_OXYGEN = 0.2095
#: O2-O2 per p dp / T, in O4_UNIT K hPa-2: the air's column times its density, and oxygen's share of both.
_PER_AIR = _OXYGEN**2 * AIR_MOLECULES_PER_HPA * (100 * AVOGADRO / GAS_CONSTANT * 1e-6) / O4_UNIT
_POINTS = 4  # of Gauss's rule in p^2
#: Heights of the cloud, from 0 at the ground to 1 at the highest: where it is modelled, and tried.
_MODELLED, _TRIED = np.array([0, 0.5, 1]), np.linspace(0, 1, 41)
_QUADRATIC = np.linalg.inv(np.vander(_MODELLED)).T @ np.vander(_TRIED, _MODELLED.size).T
_HIGHEST_HPA = 200.0
#: One sigma of the modelled slant column, relative; and of the fitted one, in O4_UNIT, for water vapour that
#: was not fitted. Both are guesses, as no measured spectrum has been tried.
_MODEL_ERROR, _WATER_VAPOUR_ERROR = 0.1, 0.2
#: Warm NO2 differs in shape from the fit's cold cross section, and the fit takes some of that from O2-O2:
#: this much for each molecule cm-2 that it finds of NO2 at 285 K, with a slit of 0.5 nm.
_LOST_PER_WARM_NO2 = 0.35e-16


def _over_floor(emulator: BoxEmulator, scenes: CloudyScenes, pixels: Pixels) -> BoxLight:
    """The slant column (pixel, 1), which is the integral of box AMF x p dp / T, and the reflectance."""
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    floor_hpa = scenes.pressure_hpa[:, None]
    level_hpa = floor_hpa * np.sqrt((nodes + 1) / 2)
    light = scenes.light(emulator, level_hpa)
    per_kelvin = light.box_amf / usual_temperature(pixels.latitude_deg, pixels.season, level_hpa)
    return light._replace(box_amf=_PER_AIR * floor_hpa**2 / 2 * (per_kelvin @ weights / 2)[:, None])


def _o4(pixels: Pixels, slant: SlantNo2, water_fitted: bool) -> tuple[np.ndarray, np.ndarray]:
    """The slant column and its error. NO2 beyond the usual stratosphere's is taken to be warm."""
    paths = path_factor(pixels.solar_zenith_deg) + path_factor(pixels.viewing_zenith_deg)
    cold = usual_stratospheric_column(pixels.latitude_deg, pixels.season) * paths
    o4 = slant.o4 + _LOST_PER_WARM_NO2 * np.maximum(slant.column - cold, 0)
    return o4, np.sqrt(
        slant.o4_error**2 + (_MODEL_ERROR * o4) ** 2 + (not water_fitted) * _WATER_VAPOUR_ERROR**2
    )


def from_o4(
    emulator: BoxEmulator, pixels: Pixels, slant: SlantNo2, water_fitted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of the cloud pressure in hPa.

    The prior is a Gaussian about the pixels' assumed cloud, cut off at the ground and at 200 hPa.
    """
    scenes = CloudyScenes.of(pixels, _BAND_NM)
    ground_hpa = pixels.pressure_hpa[:, None]
    span_hpa = np.maximum(ground_hpa - _HIGHEST_HPA, 0)
    clear, modelled = _over_floor(emulator, scenes, pixels), []
    for height in _MODELLED:
        cloud = scenes.replace(cloud_pressure_hpa=(ground_hpa - height * span_hpa)[:, 0]).overcast()
        modelled.append(
            PixelLight(clear, _over_floor(emulator, cloud, pixels), pixels.cloud_fraction).box_amf
        )
    expected, tried_hpa = np.hstack(modelled) @ _QUADRATIC, ground_hpa - _TRIED * span_hpa

    o4, error = _o4(pixels, slant, water_fitted)
    cost = np.nan_to_num((expected - o4[:, None]) / error[:, None]) ** 2
    cost += ((tried_hpa - pixels.cloud_pressure_hpa[:, None]) / ASSUMED_CLOUD_PRESSURE_ERROR_HPA) ** 2
    likelihood = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
    likelihood /= likelihood.sum(axis=1, keepdims=True)
    mean_hpa = np.vecdot(likelihood, tried_hpa)
    spread_hpa = np.sqrt(np.vecdot(likelihood, (tried_hpa - mean_hpa[:, None]) ** 2))
    return np.minimum(mean_hpa, pixels.pressure_hpa), spread_hpa
