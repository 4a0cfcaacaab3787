"""Whether a row's spectrum clearly shows another slit, or other wavelengths, than were assumed.

The atlas has errors of its own, of about 1 %, so a freer model always fits somewhat better. It is taken only
where the gain is both too large for chance and large enough to matter.
"""

from typing import NamedTuple

import numpy as np

from amfnet.retrieval.fit.atlas_fit import AtlasFit, AtlasModel, Unknown

#: On a window this wide, the slit's width may change with wavelength, and the wavelength error may curve.
WIDE_WINDOW_NM = 15.0
# The likelihood ratio that one more unknown must reach, and what each further one adds. With atlas errors of
# any scale from 0.01 to 3 nm, a right slit then stays in all but a few of a thousand simulated rows.
_LEAST_EVIDENCE, _EVIDENCE_PER_UNKNOWN = 22.0, 4.0
_GREATEST_CORRELATION = 0.9  # between neighbouring residuals
_LINEAR_SHORTFALL = 0.5  # a first, linear step may show only this share of the final evidence


class _Trial(NamedTuple):
    freed: tuple[Unknown, ...]
    #: The least change in the fitted spectrum that counts, as a share of the Fraunhofer lines' depth. The
    #: atlas's own resolution and line depths are uncertain by half of that for a slit.
    least_change: float


_CORE = (Unknown.WIDTH, Unknown.SHAPE, Unknown.ASYMMETRY)
_WIDTH, _WHOLE_CORE = _Trial((Unknown.WIDTH,), 0.02), _Trial(_CORE, 0.02)
_PEDESTAL = _Trial((*_CORE, Unknown.PEDESTAL, Unknown.PEDESTAL_WIDTH, Unknown.PEDESTAL_SHAPE), 0.02)
_ALONG_THE_WINDOW = [
    _Trial(freed, 0.005)
    for freed in [(Unknown.CURVE,), (Unknown.WIDENING,), (Unknown.CURVE, Unknown.WIDENING)]
]
#: Once a stated slit is known to be wrong, there is no reason to keep its shape but chance.
_LEAST_FURTHER_CHANGE = 0.003
#: In a radiance the Ring effect passes for a pedestal, and takes up part of any change of shape.
_WIDTH_FROM_EARTHSHINE = _Trial((Unknown.WIDTH,), 0.04)


def _evidence(model: AtlasModel, before: AtlasFit, after: AtlasFit) -> np.ndarray:
    """(row,): (channels - unknowns) ln(chi^2 before / chi^2 after), twice the log likelihood ratio.

    Errors of the atlas are smooth, so that neighbouring residuals are not independent. Each has the part that
    its neighbour predicts taken off first (Cochrane and Orcutt 1949).
    """
    count = after.good.sum(axis=1)
    unknowns = model.linear_terms + after.free.sum(axis=1)
    left = after.residual
    with np.errstate(all="ignore"):
        # A fit removes the smoothest part of the errors, which lowers the correlation that is left.
        correlation = (left[:, 1:] * left[:, :-1]).sum(axis=1) / np.square(left).sum(
            axis=1
        ) + unknowns / count
        correlation = np.clip(correlation, 0, _GREATEST_CORRELATION)[:, None]
        pairs = after.good[:, 1:] & after.good[:, :-1]
        first, second = (
            np.square((fit.residual[:, 1:] - correlation * fit.residual[:, :-1]) * pairs).sum(axis=1)
            for fit in (before, after)
        )
        return (count - unknowns) * np.log(first / second)


def _change(before: AtlasFit, after: AtlasFit) -> np.ndarray:
    """(row,): the rms difference of the two fitted spectra."""
    return after.replace(residual=(before.residual - after.residual) * after.good).rms


def _freed(fit: AtlasFit, unknowns: tuple[Unknown, ...]) -> AtlasFit:
    """A table has no shape to fit: a super-Gaussian of its width takes its place."""
    free = fit.free | np.isin(np.arange(len(Unknown)), unknowns)
    keeps_table = ~free[:, Unknown.SHAPE]
    return fit.replace(free=free, table_fwhm_nm=np.where(keeps_table, fit.table_fwhm_nm, np.nan))


def _doubtful(model: AtlasModel, fit: AtlasFit, trials: list[_Trial], depth: np.ndarray) -> np.ndarray:
    """The rows in which one linear step, with everything free, gains enough for the trials to be worth it."""
    least = depth * min(trial.least_change for trial in trials) * _LINEAR_SHORTFALL
    everything = tuple({unknown for trial in trials for unknown in trial.freed})
    freer = _freed(fit, everything)
    rows = np.flatnonzero(np.isfinite(fit.rms) & (fit.rms > least) & (freer.free != fit.free).any(axis=1))
    if not rows.size:
        return rows
    before, freer = fit[rows], freer[rows]
    after = freer.replace(residual=model.step(freer, rows).residual)
    evident = _evidence(model, before, after) > _LINEAR_SHORTFALL * _LEAST_EVIDENCE
    return rows[evident & (_change(before, after) > least[rows])]


def checked(model: AtlasModel, fit: AtlasFit, *, of_the_sun: bool) -> AtlasFit:
    """The fit, with more unknowns in the rows that clearly need them. Other rows stay exactly as they are."""
    of_the_slit = [_WIDTH, _WHOLE_CORE, _PEDESTAL] if of_the_sun else [_WIDTH_FROM_EARTHSHINE]
    along = _ALONG_THE_WINDOW if model.window.width_nm >= WIDE_WINDOW_NM else []
    trials = along + of_the_slit + along  # One fault may hide another until it is mended.
    depth = model.line_depth(fit)
    doubtful = _doubtful(model, fit, trials, depth)
    corrected = np.zeros(len(fit), bool)
    for trial in trials:
        more = (_freed(fit, trial.freed).free & ~fit.free).sum(axis=1)
        least = depth * np.where(corrected, _LEAST_FURTHER_CHANGE, trial.least_change)
        rows = doubtful[((more > 0) & (fit.rms > least))[doubtful]]
        if not rows.size:
            continue
        before = fit[rows]
        after = model.converged(_freed(before, trial.freed), rows)
        needed = _LEAST_EVIDENCE + _EVIDENCE_PER_UNKNOWN * (more[rows] - 1)
        better = (_evidence(model, before, after) > needed) & (_change(before, after) > least[rows])
        better &= np.isfinite(after.rms)
        fit = fit.updated(rows[better], after[better])
        corrected[rows[better]] |= trial in of_the_slit
    return fit
