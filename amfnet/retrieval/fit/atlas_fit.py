"""Fitting wavelengths and slit to the solar atlas, by Gauss-Newton on all detector rows at once."""

from typing import NamedTuple

import numpy as np

from amfnet.physics.slit import Convolution, Slit, SuperGaussianSlit
from amfnet.physics.spectra import ATLAS_NM, shifted, solar_irradiance

LEAST_CHANNELS = 16
FWHM_LIMITS_NM = (0.1, 1.3)
USUAL_SHAPE = 2.3
_SEARCH_NM = np.linspace(-0.5, 0.5, 21)
_MAX_STEPS = 10
# By slit parameter: width, shape and asymmetry. The last two are weakly pulled to their usual values, since a
# noisy spectrum says little about them: one unit off costs as much as this residual in one channel.
_LOWEST, _HIGHEST = np.array([FWHM_LIMITS_NM[0], 1.5, -0.3]), np.array([FWHM_LIMITS_NM[1], 8.0, 0.3])
_USUAL, _PULL = np.array([0, USUAL_SHAPE, 0]), np.array([0, 0.002, 0.01])
_NUDGE = np.array([0.002, 0.03, 0.01])
# By shift, squeeze and slit parameter.
_LARGEST_STEP = np.array([0.1, 0.1, 0.15, 0.7, 0.1])
_SMALL_STEP = np.array([1e-3, 1e-3, 3e-3, 0.05, 0.01])  # which leaves an error some 50 times smaller


class AtlasFit(NamedTuple):
    wavelength_nm: np.ndarray
    slit: Slit
    rms: np.ndarray  #: (row,), infinite where too few channels are good
    good: np.ndarray  #: (row, channel): neither missing nor a spike


def _least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and residuals for each row; a term that is all zeros gets zero."""
    normal = design.mT @ design
    normal += np.eye(normal.shape[-1]) * (1e-12 * np.einsum("rii->ri", normal)[:, None] + 1e-30)
    coefficients = np.linalg.solve(normal, design.mT @ values)
    return coefficients, values - design @ coefficients


def _linear_terms(wavelength_nm: np.ndarray, sun: np.ndarray, absorbers: np.ndarray) -> np.ndarray:
    return np.concatenate([((wavelength_nm - 330) / 5)[..., None] ** np.arange(4), absorbers / sun], axis=-1)


def _coarse_shift(fit: AtlasFit, spectrum: np.ndarray, absorbers: np.ndarray) -> np.ndarray:
    """The best of a grid of shifts, for each row: Gauss-Newton needs a start within a slit width."""
    moved = shifted(solar_irradiance(ATLAS_NM), _SEARCH_NM)
    seen, absorbed = np.split(
        Convolution(fit.slit, fit.wavelength_nm)(np.vstack([moved, absorbers], dtype=np.float32)),
        [len(moved)],
        -1,
    )
    design, good = (
        _linear_terms(fit.wavelength_nm, seen[..., [len(moved) // 2]], absorbed),
        fit.good[..., None],
    )
    residuals = _least_squares(design * good, (spectrum[..., None] - np.log(seen)) * good)[1]
    return _SEARCH_NM[np.square(residuals).sum(axis=1).argmin(axis=1)]


def _step(
    wavelength_nm: np.ndarray,
    slit: Slit,
    free: np.ndarray,
    spectrum: np.ndarray,
    good: np.ndarray,
    absorbers: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The step (row, 5) in shift, squeeze and slit parameters, and the residuals that it should leave."""
    sun = solar_irradiance(ATLAS_NM)
    seen = Convolution(slit, wavelength_nm)(np.vstack([shifted(sun, [0, -0.01, 0.01]), absorbers]))
    slope = np.log(seen[..., 2] / seen[..., 1]) / 0.02
    moving = np.zeros((*slope.shape, _LARGEST_STEP.size))
    moving[..., 0], moving[..., 1] = slope, slope * (wavelength_nm - 330) / 5
    pull, off = _PULL * free, np.zeros(free.shape)
    if isinstance(slit, SuperGaussianSlit):
        off = _USUAL - slit.parameters
        for index in np.flatnonzero(free.any(axis=0)):
            other = SuperGaussianSlit(*(slit.parameters + np.eye(3)[index] * _NUDGE).T)
            change = np.log(Convolution(other, wavelength_nm)(sun[None])[..., 0] / seen[..., 0])
            moving[..., 2 + index] = change / _NUDGE[index] * free[:, index, None]
    design = np.concatenate([moving, _linear_terms(wavelength_nm, seen[..., :1], seen[..., 3:])], axis=-1)
    prior = pull[..., None] * np.eye(3, design.shape[-1], 2)
    values = np.hstack([(spectrum - np.log(seen[..., 0])) * good, pull * off])
    step, residual = _least_squares(np.hstack([design * good[..., None], prior]), values[..., None])
    return np.clip(step[:, : _LARGEST_STEP.size, 0], -_LARGEST_STEP, _LARGEST_STEP), residual[:, :-3, 0]


def fit_to_atlas(
    wavelength_nm: np.ndarray, log_spectrum: np.ndarray, slit: Slit, free: np.ndarray, absorbers: np.ndarray
) -> AtlasFit:
    """Fit shift, squeeze and those parameters of a super-Gaussian slit that are ``free`` (row, 3).

    ``absorbers`` (n, ATLAS_NM), convolved and divided by the convolved atlas, are linear terms beside a
    cubic.
    """
    good, spectrum = np.isfinite(log_spectrum), np.nan_to_num(log_spectrum)
    rms = np.full(len(good), np.inf)
    wavelength = (
        wavelength_nm + _coarse_shift(AtlasFit(wavelength_nm, slit, rms, good), spectrum, absorbers)[:, None]
    )
    active = np.flatnonzero(good.sum(axis=1) >= LEAST_CHANNELS)
    for number in range(_MAX_STEPS):
        if not active.size:
            break
        step, residual = _step(
            wavelength[active], slit.rows(active), free[active], spectrum[active], good[active], absorbers
        )
        rms[active] = np.sqrt(np.square(residual).sum(axis=1) / good[active].sum(axis=1))
        wavelength[active] += step[:, :1] + step[:, 1:2] * (wavelength[active] - 330) / 5
        if isinstance(slit, SuperGaussianSlit):
            parameters = slit.parameters
            parameters[active] += step[:, 2:]
            slit = SuperGaussianSlit(*np.where(free, np.clip(parameters, _LOWEST, _HIGHEST), parameters).T)
        outlying = np.abs(residual) > np.maximum(5 * rms[active, None], 0.005)
        good[active] &= ~outlying | (number == 0)
        active = active[(np.abs(step) > _SMALL_STEP).any(axis=1) | outlying.any(axis=1)]
    return AtlasFit(wavelength, slit, rms, good)
