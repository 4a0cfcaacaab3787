"""The level-2 fields that the DOAS fit of any gas gives."""

import numpy as np

from amfnet.data.level2.flags import Flag
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.references import References

_NO_FIT = Flag.BAD_RADIANCE | Flag.CALIBRATION_FAILED | Flag.NIGHT


def fit_fields(
    fit: Fit,
    calibration: Calibration,
    references: References,
    flags: np.ndarray,
    of_the_gas: dict[str, np.ndarray],
    residuals: bool,
) -> dict[str, np.ndarray]:
    """The gas's own results (pixel,) and the common ones, with NaN where the flags say there was no fit.

    The slit is by row. A tabulated one has only a width.
    """
    fitted = flags & _NO_FIT == 0
    results = of_the_gas | {"wavelength_shift": by_pixel(fit.shift_nm), "fit_rms": by_pixel(fit.rms)}
    fields = {name: np.where(fitted, values, np.nan) for name, values in results.items()}
    fwhm, shape, asymmetry = np.where(calibration.usable, calibration.slit_parameters.T, np.nan)
    fields |= {"slit_fwhm": fwhm, "slit_shape": shape, "slit_asymmetry": asymmetry}
    if residuals:
        used = by_pixel(fit.good) & fitted[:, None]
        fields["fit_residual"] = np.where(used, by_pixel(fit.residual), np.nan)
        fields["fit_wavelength"] = np.where(references.fitted, calibration.wavelength_nm, np.nan)
    return fields
