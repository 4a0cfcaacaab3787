"""The rules for ``qa_value`` and for the flags that depend on the result. docs/quality.md states them."""

import numpy as np

from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.retrieval.fit.doas import LEAST_GOOD_SHARE, MAX_SHIFT_NM, Fit

WORTHLESS_UNCERTAINTY = 0.10  # qa_value falls linearly from 1 to 0 at this relative uncertainty
HIGH_SOLAR_ZENITH_DEG = 85.0
_POOR_RMS, _POOR_NOISE_RATIO = 0.01, 2.0
_PLAUSIBLE_TEMPERATURE_K = (160.0, 310.0)
_QA_CEILINGS = {Flag.UNUSUAL_PROFILE: 0.4, Flag.POOR_FIT: 0.3}


def flagged(conditions: dict[Flag, np.ndarray]) -> np.ndarray:
    return np.bitwise_or.reduce([condition * np.int32(flag) for flag, condition in conditions.items()])


def fit_flags(fit: Fit) -> np.ndarray:
    plausible = (fit.temperature_k > _PLAUSIBLE_TEMPERATURE_K[0]) & (
        fit.temperature_k < _PLAUSIBLE_TEMPERATURE_K[1]
    )
    good = (
        plausible
        & (fit.rms <= _POOR_RMS + _POOR_NOISE_RATIO * fit.noise_rms)
        & (np.abs(fit.shift_nm) < MAX_SHIFT_NM)
    )
    fitted = (fit.good_share >= LEAST_GOOD_SHARE) & (fit.slant_du > 0)
    return flagged(
        {
            Flag.BAD_RADIANCE: ~fitted,
            Flag.POOR_FIT: fitted & ~good,
            Flag.CHANNELS_REJECTED: fitted & (fit.good_share < 1),
        }
    )


def qa_value(flags: np.ndarray, relative_uncertainty: np.ndarray) -> np.ndarray:
    quality = np.nan_to_num(np.clip(1 - relative_uncertainty / WORTHLESS_UNCERTAINTY, 0, 1))
    for flag, ceiling in (_QA_CEILINGS | {NO_COLUMN: 0.0}).items():
        quality = np.where(flags & flag, np.minimum(quality, ceiling), quality)
    return quality
