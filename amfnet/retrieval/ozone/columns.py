"""Vertical columns from slant columns that were fitted elsewhere."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.level2.flags import Flag
from amfnet.errors import InputError
from amfnet.physics.ring import N_TERMS
from amfnet.physics.scenes import concatenate, select
from amfnet.physics.units import year_fraction
from amfnet.retrieval import pixels as ancillary
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.fit.doas import fit_spectra
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.ozone.vertical import Fields, Method, vertical_fields

_BLOCK = 8192


def vertical_columns(
    slant_column_du: ArrayLike,
    *,
    time: ArrayLike | None = None,
    slant_column_error_du: ArrayLike | None = None,
    raman_fraction: ArrayLike | None = None,
    algorithm: str = "spectral",
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit_fwhm_nm: float = 0.5,
    **scene: ArrayLike | None,
) -> Fields:
    """Level-2 fields for slant columns from a fit like amfnet's: 325-335 nm, two temperatures, a cubic.

    ``scene`` holds the three angles and ``latitude_deg``, and may hold ``longitude_deg`` and the names in
    ``ancillary.OPTIONAL``. With no cloud fraction the scene is clear. With no ``raman_fraction``, the fitted
    share of Raman light, the slant columns are taken to be free of the Ring effect. With no ``time``, the
    default climatology is TOMS V7, which needs none.
    """
    if not FWHM_LIMITS_NM[0] <= slit_fwhm_nm <= FWHM_LIMITS_NM[1]:
        raise InputError(
            f"slit width: {slit_fwhm_nm:g} nm is outside {FWHM_LIMITS_NM[0]}-{FWHM_LIMITS_NM[1]} nm"
        )
    method = Method.load(algorithm, climatology or ("toms-v7" if time is None else None), weights)
    if time is None and method.climatology.name != "toms-v7":
        raise InputError(f"{method.climatology.name}: this climatology needs a date for each slant column")
    extra = {"slant_du": slant_column_du, "slant_error_du": slant_column_error_du, "ring": raman_fraction}
    given = {name: values for name, values in (scene | extra).items() if values is not None}
    given["season"] = 0.0 if time is None or method.climatology.name == "toms-v7" else year_fraction(time)
    with np.errstate(over="ignore"):
        arrays = np.broadcast_arrays(*(np.asarray(values, np.float32) for values in given.values()))
    pixels, flags = ancillary.complete(
        dict(zip(given, map(np.ravel, arrays), strict=True)), method.forward.emulator.domain
    )
    flags[~((pixels["slant_du"] > 0) & np.isfinite(pixels["slant_du"]))] |= Flag.BAD_RADIANCE
    pixels |= {
        name: np.nan_to_num(pixels.get(name, 0 * flags)).astype(np.float32)
        for name in ("slant_error_du", "ring")
    }

    row = references(nominal(slit_fwhm_nm), method.forward.short)
    fit = fit_spectra(row, np.exp(row.log_sun)[:, None], None)
    gains = {"slant_gain": fit.slant_gain[0], "ring_gain": fit.ring_gain[0].copy()}
    if raman_fraction is None:  # Then the modelled Raman share is zero, whatever the elastic light.
        gains["ring_gain"][:, :-N_TERMS] = 0
    pixels |= {name: np.broadcast_to(gain, (flags.size, gain.size)) for name, gain in gains.items()}
    blocks = [slice(start, start + _BLOCK) for start in range(0, max(flags.size, 1), _BLOCK)]
    return concatenate([vertical_fields(method, select(pixels, block), flags[block]) for block in blocks])
