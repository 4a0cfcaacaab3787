"""The unknowns of the joint fit, and their priors.

A state is an array (pixel, unknown) of departures from what the ``spectral`` algorithm found or assumed. Only
shift and offset are whole values. Every prior is centred on the start, so a spectrum with nothing to say
leaves that algorithm's answer.
"""

import numpy as np

from amfnet._runtime.fusion.fused import Fused
from amfnet._runtime.fusion.tracing import contracted
from amfnet.physics.layers import N_LAYERS
from amfnet.retrieval.ozone.sensitivity import CLOUD_PRESSURE_ERROR_HPA
from amfnet.retrieval.pixels import Pixels

N_MODES = 6  # they carry 97 % of the layers' variance
DEGREE = 4  # of the polynomial in the wide window; in the DOAS window it is a cubic
_CUBIC_TERMS = 4
_PLUME_SO2_SIGMA_DU = 100.0

# The places of the unknowns. These act through the emulator:
COLUMN = 0  # ln of the total, along the climatology
SHAPE = slice(1, 1 + N_MODES)  # the amounts of ``shape_modes``
TEMPERATURE = 7  # K, added to every layer
CLOUD_PRESSURE = 8  # hPa
# And these on the detector's channels. A slope is the change from the window's centre to its red end.
RAMAN_SCALE, RAMAN_SLOPE = 9, 10  # relative change of the emulated Raman share
OFFSET, OFFSET_SLOPE = 11, 12  # additive radiance, as a share of the window's mean radiance
SHIFT, SQUEEZE = 13, 14  # nm
SO2, NO2 = 15, 16  # slant columns, DU
PATH_SLOPE = 17  # relative change of ozone's absorption: it stands for the forward model's own error
BAND_SHIFT = 18  # nm: of the ozone cross sections against the solar atlas
POLYNOMIAL = slice(19, 19 + DEGREE + 1)
LEVEL = POLYNOMIAL.start  # its constant term
N_UNKNOWNS = POLYNOMIAL.stop

FREE = 10.0  # a sigma that holds back no relative quantity
FIXED = 1e-6  # and one that lets nothing move

# One sigma of each prior.
TEMPERATURE_SIGMA_K = 15.0  # a polar vortex, or a sudden warming, against the climatology
#: The emulated Raman share is from two scalar, elastic solutions. A Monte Carlo of Raman light agrees with
#: its size to a few per cent, and less well with its change across the window.
RAMAN_SCALE_SIGMA, RAMAN_SLOPE_SIGMA = 0.03, 0.1
#: What a good level 1 leaves of stray light. A wider prior would double the noise in the DOAS window.
OFFSET_SIGMA, OFFSET_SLOPE_SIGMA = 0.003, 0.0005
SO2_SIGMA_DU, NO2_SIGMA_DU = 0.5, 1.0  # slant columns away from volcanoes and cities
SQUEEZE_SIGMA_NM = 0.05  # hardly a constraint: the Fraunhofer lines measure it
#: Aerosol and the depth of clouds tilt the AMF by this much. Unfitted, the tilt would pass for a profile.
PATH_SLOPE_SIGMA = 0.01
BAND_SHIFT_SIGMA_NM = 0.004  # about how well cross sections and atlas agree on the wavelength
#: In units of ``shape_modes``. A model's profile is taken to be three times as good as the climatology's.
SHAPE_SIGMA, OWN_SHAPE_SIGMA = 1.0, 0.33
#: These are mostly small but sometimes large, and their priors give way: see ``estimation.widened_sigma``.
HEAVY_TAILED = (RAMAN_SCALE, OFFSET, OFFSET_SLOPE, SO2)

# The relative scatter of the layers about the seasonal climatology at a known total, in 108 ECMWF profiles
# (docs/credits.md): within 25 degrees of the equator, and poleward of 55. Ozone holes are left out.
_SCATTER_LATITUDES_DEG = (20.0, 60.0)
_TROPICAL_SCATTER = np.array([0.27, 0.24, 0.24, 0.15, 0.11, 0.07, 0.05, 0.05, 0.07, 0.07, 0.08], np.float32)
_POLAR_SCATTER = np.array([0.25, 0.28, 0.28, 0.18, 0.13, 0.17, 0.17, 0.15, 0.15, 0.16, 0.19], np.float32)
#: The further scatter in an ozone hole, in DU, in the same profiles: the loss may lie in any of four layers.
_HOLE_SCATTER_DU = np.array([4.0, 4.0, 15.0, 15.0, 8.0, 20.0, 7.0, 2.0, 0.0, 0.0, 0.0], np.float32)
_HOLE_TOTALS_DU = (200.0, 280.0)  # a polar column is a hole below the first, and none above the second
_CORRELATION_LAYERS = 1.2  # neighbours then correlate by 0.6


def _correlation_modes() -> np.ndarray:
    """(mode, layer): the leading eigenvectors of the layers' correlation, each at its standard deviation."""
    distance = np.subtract.outer(np.arange(N_LAYERS), np.arange(N_LAYERS))
    variances, vectors = np.linalg.eigh(np.exp(-0.5 * (distance / _CORRELATION_LAYERS) ** 2))
    return (vectors * np.sqrt(variances)).T[::-1][:N_MODES].astype(np.float32)


_MODES = _correlation_modes()


def _share(values: np.ndarray, none_at: float, all_at: float) -> np.ndarray:
    return np.clip((values - none_at) / (all_at - none_at), 0, 1)


@Fused
def shape_modes(layers_du: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
    """(mode, layer, pixel): independent one-sigma changes of these profiles (layer, pixel), in DU.

    Each sums to zero. With C the layers' covariance, a mode e becomes e - C 1 (1' e) / (1' C 1): what is left
    of it once the total is known.
    """
    polar = _share(np.abs(latitude_deg), *_SCATTER_LATITUDES_DEG)
    hole = (1 - _share(layers_du.sum(axis=0), *_HOLE_TOTALS_DU)) * polar * polar
    relative = _TROPICAL_SCATTER[:, None] + polar * (_POLAR_SCATTER - _TROPICAL_SCATTER)[:, None]
    modes = _MODES[..., None] * np.hypot(relative * layers_du, hole * _HOLE_SCATTER_DU[:, None])
    totals = modes.sum(axis=1, keepdims=True)
    return modes - totals * (contracted(totals, modes) / contracted(totals, totals))


def prior_sigmas(pixels: Pixels) -> np.ndarray:
    """(pixel, unknown): how far each unknown is expected to depart from the start."""
    sigma = np.full((len(pixels), N_UNKNOWNS), FREE, np.float32)
    sigma[:, SHAPE] = np.where(pixels.has_apriori, OWN_SHAPE_SIGMA, SHAPE_SIGMA)[:, None]
    sigma[:, TEMPERATURE] = TEMPERATURE_SIGMA_K
    sigma[:, CLOUD_PRESSURE] = CLOUD_PRESSURE_ERROR_HPA.where(pixels.cloud_pressure_assumed)
    sigma[:, [RAMAN_SCALE, RAMAN_SLOPE]] = RAMAN_SCALE_SIGMA, RAMAN_SLOPE_SIGMA
    sigma[:, [OFFSET, OFFSET_SLOPE]] = OFFSET_SIGMA, OFFSET_SLOPE_SIGMA
    sigma[:, [SO2, NO2]] = SO2_SIGMA_DU, NO2_SIGMA_DU
    sigma[:, [SHIFT, SQUEEZE]] = FREE, SQUEEZE_SIGMA_NM
    sigma[:, PATH_SLOPE] = PATH_SLOPE_SIGMA
    sigma[:, BAND_SHIFT] = BAND_SHIFT_SIGMA_NM
    return sigma


def for_the_atlas(sigma: np.ndarray) -> np.ndarray:
    """The priors for spectra with no measured irradiance.

    Errors of the solar atlas and of the slit then look like Raman light, stray light and weak bands. So the
    Raman share says nothing of clouds, and only what the DOAS fit finds is fitted.
    """
    sigma = sigma.copy()
    sigma[:, SHAPE] = FIXED
    sigma[:, [CLOUD_PRESSURE, RAMAN_SLOPE, OFFSET, OFFSET_SLOPE, SO2, PATH_SLOPE, BAND_SHIFT]] = FIXED
    sigma[:, [RAMAN_SCALE, NO2]] = FREE
    return sigma


def adjusted_sigmas(sigma: np.ndarray, narrow: np.ndarray, so2_detected: np.ndarray) -> np.ndarray:
    """The priors for pixels that are fitted in the DOAS window alone, or that hold SO2."""
    sigma = sigma.copy()
    sigma[narrow, POLYNOMIAL.start + _CUBIC_TERMS :] = FIXED
    sigma[so2_detected, SO2] = _PLUME_SO2_SIGMA_DU
    return sigma


def true_scatter(sigma: np.ndarray) -> np.ndarray:
    """How far profile and cloud are from the start, whether or not they are fitted; 0 for other unknowns."""
    scatter = np.zeros_like(sigma)
    scatter[:, SHAPE], scatter[:, CLOUD_PRESSURE] = sigma[:, SHAPE], sigma[:, CLOUD_PRESSURE]
    return scatter
