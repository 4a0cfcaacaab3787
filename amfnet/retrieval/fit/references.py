"""What each detector row needs for its DOAS fit and for the spectral AMF. Computed once per file."""

from dataclasses import dataclass

import numpy as np

from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.physics.raman import redistribute
from amfnet.physics.ring import ring_polynomial, ring_spectra
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import ATLAS_NM, no2_absorption, shifted, solar_irradiance
from amfnet.retrieval.fit.calibration import Calibration

#: The two ozone temperatures of Spurr et al. (2005), eq. 2.
COLD_K, WARM_K = 221.0, 241.0
#: The first linear terms of the fit; NO2 and a cubic polynomial follow.
OZONE, DIFFERENCE, RING = range(3)
_OFFSETS_NM = np.array([-0.12, -0.07, -0.03, 0.03, 0.07, 0.12])
_BRIGHTNESS_CHANNELS_NM = 1.0  # the reflectance is the mean over the window's last nanometre


@dataclass(frozen=True)
class References:
    """Float32 arrays that start with (row, channel), but where noted. Optical depths are per DU."""

    fitted: np.ndarray  #: the channel takes part in the fit
    position: np.ndarray  #: -1 to 1 across the window
    log_sun: np.ndarray
    orthonormal: np.ndarray  #: (..., term): the fit's terms, made orthonormal so that float32 is enough
    products: np.ndarray  #: (..., term x term): of each pair of those
    leverage: np.ndarray  #: how far a channel pulls an unweighted fit to itself, 0 to 1
    to_physical: np.ndarray  #: (row, term, term): their coefficients -> those of the physical terms
    sun_series: np.ndarray  #: (row, power, channel): ln irradiance in powers 1 and up of a wavelength shift
    term_series: np.ndarray  #: (row, power, term, channel): the first three terms in powers 1 and 2 of it
    model: np.ndarray  #: (..., feature): the terms of ShortSpectrum, then those of the Ring polynomial
    brightness: np.ndarray  #: weights that give the mean ln radiance near 335 nm


def _series(values: np.ndarray) -> np.ndarray:
    """Coefficients (row, power from 1 up, channel) of the polynomial through values at 0 and _OFFSETS_NM."""
    inverse = np.linalg.inv(_OFFSETS_NM[:, None] ** np.arange(1, _OFFSETS_NM.size + 1))
    return inverse @ (values[..., 1:] - values[..., :1]).mT


def references(calibration: Calibration, short: ShortSpectrum) -> References:
    """Cross sections are weighted by the solar spectrum within the slit."""
    ozone, sun = short.basis.ozone, solar_irradiance(ATLAS_NM)
    cold, warm = ozone(ATLAS_NM, COLD_K), ozone(ATLAS_NM, WARM_K)
    # Ozone, its temperature difference and Raman light, in the order of the fit's terms.
    moving = np.array([sun, -sun * cold, sun * (warm - cold), redistribute(sun)])
    groups = [
        np.vstack([shifted(spectrum, [0, *_OFFSETS_NM]) for spectrum in moving]),
        sun[None] * no2_absorption(ATLAS_NM),
        ring_spectra(ozone),
        sun * short.spectra,
    ]
    convolved = Convolution(calibration.slit, calibration.wavelength_nm)(np.vstack(groups, dtype=np.float32))
    moved, no2, raman, modelled = np.split(convolved, np.cumsum([len(g) for g in groups[:-1]]), -1)
    moved_sun, *moved_terms = np.split(moved, len(moving), -1)
    seen, ratios = moved_sun[..., :1], [term / moved_sun for term in moved_terms]
    sun_series = _series(np.log(moved_sun))
    ring = ring_polynomial(raman)

    fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
    position = (calibration.wavelength_nm - 330) / 5
    terms = [ratios[0][..., 0], ratios[1][..., 0], ring[..., 0], -(no2 / seen)[..., 0]]
    design = np.stack(terms + [position**power for power in range(4)], axis=-1) * fitted[..., None]
    design[~calibration.usable] = np.eye(*design.shape[1:])
    orthonormal, triangle = np.linalg.qr(design)
    orthonormal = (orthonormal * fitted[..., None]).astype(np.float32)

    reddest = np.where(fitted, calibration.wavelength_nm, 0).max(axis=1, keepdims=True)
    arrays = {
        "position": position,
        "log_sun": np.log(seen[..., 0]) + np.nan_to_num(calibration.log_response),
        "orthonormal": orthonormal,
        "products": (orthonormal[..., None] * orthonormal[..., None, :]).reshape(*fitted.shape, -1),
        "leverage": np.square(orthonormal).sum(axis=-1),
        "to_physical": np.linalg.inv(triangle),
        "sun_series": sun_series,
        "term_series": np.stack([_series(ratio)[:, :2] for ratio in ratios], axis=2),
        "model": np.concatenate([short.channel_terms(modelled / seen), ring], axis=-1),
        "brightness": fitted & (calibration.wavelength_nm >= reddest - _BRIGHTNESS_CHANNELS_NM),
    }
    return References(fitted, **{name: np.ascontiguousarray(a, np.float32) for name, a in arrays.items()})
