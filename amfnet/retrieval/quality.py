"""The rules for ``qa_value`` and for the flags that any fit can draw. docs/quality.md states them."""

import numpy as np

from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.spectra import LEAST_GOOD_SHARE

USABLE_QA = 0.5
WORTHLESS_UNCERTAINTY = 0.10  # qa_value falls linearly from 1 to 0 at this relative uncertainty
HIGH_SOLAR_ZENITH_DEG = 85.0
# A fit is poor if its residual exceeds this, which is three times that of measured spectra with no
# irradiance, plus so many times the stated noise.
_POOR_RMS, _POOR_NOISE_RATIO = 0.01, 2.0
_QA_CEILINGS = {Flag.UNUSUAL_PROFILE: 0.4, Flag.POOR_FIT: 0.3, NO_COLUMN: 0.0}


def flagged(conditions: dict[Flag, np.ndarray]) -> np.ndarray:
    """Quality flags, from a mask for each."""
    return np.bitwise_or.reduce([condition * np.int32(flag) for flag, condition in conditions.items()])


def fit_flags(fit: Fit, calibration: Calibration, possible: np.ndarray, plausible: np.ndarray) -> np.ndarray:
    """Flags (pixel,). The masks (pixel,) say whether the gas's own results are possible, and plausible."""
    good_share = by_pixel(fit.good_share)
    fitted = (good_share >= LEAST_GOOD_SHARE) & possible
    close = by_pixel(fit.rms <= _POOR_RMS + _POOR_NOISE_RATIO * fit.noise_rms)
    flags = flagged(
        {
            Flag.BAD_RADIANCE: ~fitted,
            Flag.POOR_FIT: fitted & ~(plausible & close & by_pixel(fit.registered)),
            Flag.CHANNELS_REJECTED: fitted & (good_share < 1),
        }
    )
    failure = Flag.CALIBRATION_FAILED
    if calibration.from_atlas:  # The radiance is what failed to calibrate.
        failure |= Flag.BAD_RADIANCE
    scanlines = fit.rms.shape[1]
    return np.where(np.tile(calibration.usable, scanlines), flags, failure)


def qa_value(flags: np.ndarray, relative_uncertainty: np.ndarray) -> np.ndarray:
    """1 - relative uncertainty / 10 %, and no more than the flags allow."""
    quality = np.nan_to_num(np.clip(1 - relative_uncertainty / WORTHLESS_UNCERTAINTY, 0, 1))
    for flag, ceiling in _QA_CEILINGS.items():
        quality = np.where(flags & flag, np.minimum(quality, ceiling), quality)
    return quality
