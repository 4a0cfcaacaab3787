"""Vertical columns from slant columns that were fitted elsewhere."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.level2.flags import Flag
from amfnet.errors import InputError
from amfnet.physics.units import year_fraction
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.ozone.slant import OzoneFit, SlantColumns
from amfnet.retrieval.ozone.vertical import Method, OzoneColumns, ozone_columns
from amfnet.retrieval.pixels import GivenPixels, complete
from amfnet.retrieval.settings import Settings

_BLOCK = 8192  # rows at a time, which bounds the memory
_DATELESS_CLIMATOLOGY = "toms-v7"


def _nominal_gains(method: Method, slit_fwhm_nm: float, count: int) -> SlantColumns:
    """The gains of an unweighted fit to a perfect instrument's solar spectrum, repeated ``count`` times."""
    short = method.algorithm.short
    fit = OzoneFit(nominal(short.basis.window, slit_fwhm_nm), short)
    _, gains = fit(np.exp(fit.references.log_sun)[:, None], None)
    one = gains.replace(reflectance=None)
    return one.replace(
        **{name: np.broadcast_to(a, (count, *a.shape[1:])) for name, a in one.arrays().items()}
    )


def vertical_columns(
    settings: Settings,
    slant_column_du: ArrayLike,
    *,
    time: ArrayLike | None = None,
    slant_column_error_du: ArrayLike | None = None,
    raman_fraction: ArrayLike | None = None,
    slit_fwhm_nm: float = 0.5,
    **scene: ArrayLike | None,
) -> OzoneColumns:
    """Level-2 fields for slant columns from a fit like amfnet's: 325-335 nm, two temperatures, a cubic.

    ``scene`` holds the fields of ``GivenPixels``, but for the season; all arguments broadcast. With no cloud
    fraction the scene is clear. With no ``raman_fraction``, the fitted share of Raman light, the slant
    columns are taken to be free of the Ring effect. With no ``time``, the default climatology is TOMS V7,
    which needs none.
    """
    narrowest, widest = FWHM_LIMITS_NM
    if not narrowest <= slit_fwhm_nm <= widest:
        raise InputError(f"slit width: {slit_fwhm_nm:g} nm is outside {narrowest}-{widest} nm")
    if time is None and settings.climatology is None:
        settings = replace(settings, climatology=_DATELESS_CLIMATOLOGY)
    method = Method.load(settings)
    if method.climatology.name == _DATELESS_CLIMATOLOGY:
        scene["season"] = 0.0
    elif time is None:
        raise InputError(f"{method.climatology.name}: this climatology needs a date for each slant column")
    else:
        scene["season"] = year_fraction(time)

    given = {name: values for name, values in scene.items() if values is not None}
    fitted = [
        0 if values is None else values for values in (slant_column_du, slant_column_error_du, raman_fraction)
    ]
    with np.errstate(over="ignore"):
        arrays = np.broadcast_arrays(
            *(np.asarray(values, np.float32) for values in (*fitted, *given.values()))
        )
    slant, slant_error, share, *others = (values.ravel() for values in arrays)
    pixels, flags = complete(
        GivenPixels(**dict(zip(given, others, strict=True))), method.algorithm.weights.domain
    )
    flags[~((slant > 0) & np.isfinite(slant))] |= Flag.BAD_RADIANCE

    measured = _nominal_gains(method, slit_fwhm_nm, flags.size).replace(
        slant_du=slant, slant_error_du=np.nan_to_num(slant_error), ring=np.nan_to_num(share)
    )
    if raman_fraction is None:  # Then the modelled Raman share is zero, whatever the elastic light.
        measured = measured.replace(ring_gain=np.broadcast_to(np.float32(0), measured.ring_gain.shape))
    blocks = [slice(start, start + _BLOCK) for start in range(0, max(flags.size, 1), _BLOCK)]
    return OzoneColumns.concatenate([ozone_columns(method, pixels[b], measured[b], flags[b]) for b in blocks])
