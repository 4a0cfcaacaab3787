"""Fitting wavelengths and slit to the solar atlas, by Gauss-Newton on all detector rows at once.

The model of a row's spectrum is

    ln S(w) = ln [slit * F](w + shift + squeeze x) + cubic(x) + sum of a [slit * A](w) / [slit * F](w)

with the atlas F, the position x from -1 to 1 across the window, and any further spectra A.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.physics.slit import Convolution, Slit, SuperGaussianSlit
from amfnet.physics.spectra import shifted, solar_irradiance
from amfnet.physics.window import STEP_NM, Window
from amfnet.retrieval.fit.setup import reference_grid

LEAST_CHANNELS = 16  # some more than the unknowns of a fit
FWHM_LIMITS_NM = (0.1, 1.3)  # the atlas resolves no narrower slit, and a wider one blurs the ozone bands
USUAL_SHAPE = 2.3  # nadir spectrometers' slits are a little flatter than a Gaussian
_SEARCHED_SHIFTS_NM = np.linspace(-0.5, 0.5, 21)
_MAX_STEPS = 10
_POLYNOMIAL_TERMS = 4
# A channel is a spike if its residual exceeds both of these.
_SPIKE_SIGMAS, _LEAST_SPIKE = 5.0, 0.005

# By slit parameter: width, shape and asymmetry.
_LOWEST = np.array([FWHM_LIMITS_NM[0], 1.5, -0.3])
_HIGHEST = np.array([FWHM_LIMITS_NM[1], 8.0, 0.3])
_FINITE_DIFFERENCE = np.array([0.002, 0.03, 0.01])
# A noisy spectrum says little about shape and asymmetry, so they are weakly pulled to their usual values: one
# unit off costs as much as a residual of _PULL in one channel.
_USUAL = np.array([0, USUAL_SHAPE, 0])
_PULL = np.array([0, 0.002, 0.01])

# By unknown: shift, squeeze and the three slit parameters.
_LARGEST_STEP = np.array([0.1, 0.1, 0.15, 0.7, 0.1])  # beyond which the derivatives no longer hold
_SMALL_STEP = np.array([1e-3, 1e-3, 3e-3, 0.05, 0.01])  # which leaves an error some 50 times smaller
_SLIT = slice(2, 5)


class AtlasFit(NamedTuple):
    wavelength_nm: np.ndarray  #: (row, channel), calibrated
    slit: Slit
    rms: np.ndarray  #: (row,), infinite where too few channels are good
    good: np.ndarray  #: (row, channel): neither missing nor a spike


def _least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and residuals for each row; a term that is all zeros gets zero."""
    normal = design.mT @ design
    diagonal = np.einsum("rii->ri", normal)  # a view
    diagonal += 1e-12 * diagonal + 1e-30
    coefficients = np.linalg.solve(normal, design.mT @ values)
    return coefficients, values - design @ coefficients


@dataclass(frozen=True)
class _Model:
    window: Window
    grid: Window
    sun: np.ndarray  #: on the grid
    others: np.ndarray  #: (n, grid): the spectra A

    def _linear_terms(self, wavelength_nm: np.ndarray, sun: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(row, channel, term), from the convolved sun (row, channel) and others (row, channel, n)."""
        polynomial = self.window.position(wavelength_nm)[..., None] ** np.arange(_POLYNOMIAL_TERMS)
        return np.concatenate([polynomial, others / sun[..., None]], axis=-1)

    def coarse_shift(
        self, wavelength_nm: np.ndarray, slit: Slit, spectrum: np.ndarray, good: np.ndarray
    ) -> np.ndarray:
        """The best of a grid of shifts (row,), in nm: Gauss-Newton needs a start within a slit width."""
        count = _SEARCHED_SHIFTS_NM.size
        spectra = np.vstack(
            [shifted(self.sun, self.grid, _SEARCHED_SHIFTS_NM), self.others], dtype=np.float32
        )
        suns, others = np.split(Convolution(slit, wavelength_nm, self.grid)(spectra), [count], axis=-1)
        design = self._linear_terms(wavelength_nm, suns[..., count // 2], others)
        differences = spectrum[..., None] - np.log(suns)
        _, residuals = _least_squares(design * good[..., None], differences * good[..., None])
        return _SEARCHED_SHIFTS_NM[np.square(residuals).sum(axis=1).argmin(axis=1)]

    def _slit_derivatives(
        self, wavelength_nm: np.ndarray, slit: Slit, free: np.ndarray, sun: np.ndarray
    ) -> np.ndarray:
        """d ln [slit * F] by each slit parameter (row, channel, 3); 0 where it is not free."""
        derivatives = np.zeros((*sun.shape, 3))
        if isinstance(slit, SuperGaussianSlit):
            for index in np.flatnonzero(free.any(axis=0)):
                nudged = SuperGaussianSlit(*(slit.parameters + np.eye(3)[index] * _FINITE_DIFFERENCE).T)
                other = Convolution(nudged, wavelength_nm, self.grid)(self.sun[None])[..., 0]
                derivatives[..., index] = np.log(other / sun) / _FINITE_DIFFERENCE[index]
        return derivatives * free[:, None, :]

    def step(
        self, wavelength_nm: np.ndarray, slit: Slit, free: np.ndarray, spectrum: np.ndarray, good: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step (row, 5) in shift, squeeze and slit parameters, and the residuals that it should leave."""
        spectra = np.vstack([shifted(self.sun, self.grid, [0, -STEP_NM, STEP_NM]), self.others])
        seen = Convolution(slit, wavelength_nm, self.grid)(spectra)
        sun, bluer, redder, others = seen[..., 0], seen[..., 1], seen[..., 2], seen[..., 3:]
        by_shift = np.log(redder / bluer) / (2 * STEP_NM)
        by_squeeze = by_shift * self.window.position(wavelength_nm)
        design = np.concatenate(
            [
                np.stack([by_shift, by_squeeze], axis=-1),
                self._slit_derivatives(wavelength_nm, slit, free, sun),
                self._linear_terms(wavelength_nm, sun, others),
            ],
            axis=-1,
        )
        # The pull on the slit's parameters enters as three more channels.
        pull = _PULL * free
        off_usual = _USUAL - slit.parameters if isinstance(slit, SuperGaussianSlit) else 0
        pull_design = pull[..., None] * np.eye(3, design.shape[-1], _SLIT.start)
        design = np.hstack([design * good[..., None], pull_design])
        values = np.hstack([(spectrum - np.log(sun)) * good, pull * off_usual])

        coefficients, residual = _least_squares(design, values[..., None])
        step = np.clip(coefficients[:, : _LARGEST_STEP.size, 0], -_LARGEST_STEP, _LARGEST_STEP)
        return step, residual[:, : good.shape[1], 0]


def fit_to_atlas(
    window: Window,
    wavelength_nm: np.ndarray,
    log_spectrum: np.ndarray,
    slit: Slit,
    free: np.ndarray,
    others: np.ndarray,
) -> AtlasFit:
    """Fit shift, squeeze and those parameters of a super-Gaussian slit that are ``free`` (row, 3).

    ``wavelength_nm`` and ``log_spectrum`` are (row, channel), with NaN for a channel to leave out. ``others``
    (n, wavelength) holds the spectra A on the window's ``reference_grid``.
    """
    grid = reference_grid(window)
    model = _Model(window, grid, solar_irradiance(grid.grid_nm), others)
    good, spectrum = np.isfinite(log_spectrum), np.nan_to_num(log_spectrum)
    wavelength = wavelength_nm + model.coarse_shift(wavelength_nm, slit, spectrum, good)[:, None]
    rms = np.full(len(good), np.inf)
    active = np.flatnonzero(good.sum(axis=1) >= LEAST_CHANNELS)
    for number in range(_MAX_STEPS):
        if not active.size:
            break
        step, residual = model.step(
            wavelength[active], slit.rows(active), free[active], spectrum[active], good[active]
        )
        rms[active] = np.sqrt(np.square(residual).sum(axis=1) / good[active].sum(axis=1))
        shift, squeeze = step[:, 0:1], step[:, 1:2]
        wavelength[active] += shift + squeeze * window.position(wavelength[active])
        if isinstance(slit, SuperGaussianSlit):
            parameters = slit.parameters
            parameters[active] += step[:, _SLIT]
            slit = SuperGaussianSlit(*np.where(free, np.clip(parameters, _LOWEST, _HIGHEST), parameters).T)
        spikes = np.abs(residual) > np.maximum(_SPIKE_SIGMAS * rms[active, None], _LEAST_SPIKE)
        if number > 0:  # The first residual is still mostly misalignment.
            good[active] &= ~spikes
        active = active[(np.abs(step) > _SMALL_STEP).any(axis=1) | spikes.any(axis=1)]
    return AtlasFit(wavelength, slit, rms, good)
