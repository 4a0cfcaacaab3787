"""Fitting wavelengths and slit to the solar atlas, by Gauss-Newton on all detector rows at once.

The model of a row's spectrum is

    ln S(w) = ln [slit * F](w + shift + squeeze x + curve x^2) + polynomial(x)
              + sum of a [slit * A](w) / [slit * F](w)

with the atlas F, the position x from -1 to 1 across the window, and any further spectra A.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from amfnet.physics.records import Record
from amfnet.physics.slit import AdjustedSlit, Convolution, Slit, SuperGaussianSlit, TabulatedSlit
from amfnet.physics.spectra import shifted, solar_irradiance
from amfnet.physics.window import STEP_NM, Window
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.fit.spikes import find_spikes

LEAST_CHANNELS = 16  # some more than the unknowns of a fit
FWHM_LIMITS_NM = (0.1, 1.3)  # the atlas resolves no narrower slit, and a wider one blurs the ozone bands
USUAL_SHAPE = 2.3  # nadir spectrometers' slits are a little flatter than a Gaussian
_SEARCHED_SHIFTS_NM = np.linspace(-0.5, 0.5, 21)
_MAX_STEPS = 16
_POLYNOMIAL_TERMS, _NM_PER_FURTHER_TERM = 4, 5.0  # a cubic serves for up to 10 nm
_CUBIC_WIDTH_NM = 10.0


class Unknown(IntEnum):
    """What may be fitted: three terms of the wavelength error in nm, and the fields of AdjustedSlit."""

    SHIFT, SQUEEZE, CURVE, WIDTH, SHAPE, ASYMMETRY, WIDENING, PEDESTAL, PEDESTAL_WIDTH, PEDESTAL_SHAPE = (
        range(10)
    )


class _Rule(NamedTuple):
    largest_step: float  #: beyond which the derivatives no longer hold
    small_step: float  #: which leaves an error some 50 times smaller
    lowest: float = -np.inf
    highest: float = np.inf
    finite_difference: float = 0.0
    #: A noisy spectrum says little about some unknowns, so they are weakly pulled to their usual values: one
    #: unit off costs as much as a residual of ``pull`` in one channel.
    usual: float = 0.0
    pull: float = 0.0


_RULES = {
    Unknown.SHIFT: _Rule(0.1, 1e-3),
    Unknown.SQUEEZE: _Rule(0.1, 1e-3),
    Unknown.CURVE: _Rule(0.1, 1e-3),
    Unknown.WIDTH: _Rule(0.15, 3e-3, *FWHM_LIMITS_NM, finite_difference=0.002),
    Unknown.SHAPE: _Rule(0.7, 0.05, 1.5, 8.0, finite_difference=0.03, usual=USUAL_SHAPE, pull=0.002),
    Unknown.ASYMMETRY: _Rule(0.1, 0.01, -0.3, 0.3, finite_difference=0.01, pull=0.01),
    Unknown.WIDENING: _Rule(0.01, 3e-4, -0.03, 0.03, finite_difference=3e-4),
    Unknown.PEDESTAL: _Rule(0.03, 5e-4, 0.0, 0.3, finite_difference=5e-4),
    Unknown.PEDESTAL_WIDTH: _Rule(0.7, 0.1, 0.8, 5.0, finite_difference=0.05, usual=2.5, pull=3e-4),
    Unknown.PEDESTAL_SHAPE: _Rule(2.0, 0.3, 1.0, 10.0, finite_difference=0.1, usual=2.0, pull=1e-4),
}
_RULE = _Rule(*np.array([_RULES[unknown] for unknown in Unknown]).T)  # each field as an array, by unknown


@dataclass(frozen=True)
class AtlasFit(Record):
    """Arrays start with (row,)."""

    wavelength_nm: np.ndarray  #: (row, channel), calibrated
    #: (row, Unknown): the slit's parameters. Those of the wavelength stay 0, as ``wavelength_nm`` moves.
    parameters: np.ndarray
    free: np.ndarray  #: (row, Unknown): which are fitted
    table_fwhm_nm: np.ndarray  #: NaN where the slit is a super-Gaussian
    spectrum: np.ndarray  #: (row, channel): ln S
    good: np.ndarray  #: (row, channel): neither missing nor a spike
    residual: np.ndarray  #: (row, channel); 0 where not good

    @classmethod
    def start(
        cls, wavelength_nm: np.ndarray, log_spectrum: np.ndarray, slit: SuperGaussianSlit, guessed: np.ndarray
    ) -> "AtlasFit":
        """Before any fit. NaN leaves a channel out, and ``guessed`` (row, 3) frees the slit's parameters."""
        rows, core = len(wavelength_nm), [Unknown.WIDTH, Unknown.SHAPE, Unknown.ASYMMETRY]
        parameters = np.tile(_RULE.usual, (rows, 1))
        free = np.zeros(parameters.shape, bool)
        parameters[:, core], free[:, core] = slit.parameters, guessed
        free[:, [Unknown.SHIFT, Unknown.SQUEEZE]] = True
        good, spectrum = np.isfinite(log_spectrum), np.nan_to_num(log_spectrum)
        return cls(wavelength_nm, parameters, free, np.full(rows, np.nan), spectrum, good, 0 * spectrum)

    @property
    def rms(self) -> np.ndarray:
        """Of the residual; infinite where too few channels are good."""
        count = self.good.sum(axis=1)
        rms = np.sqrt(np.square(self.residual).sum(axis=1) / np.maximum(count, 1))
        return np.where(count >= LEAST_CHANNELS, rms, np.inf)


class Step(NamedTuple):
    change: np.ndarray  #: (row, Unknown)
    residual: np.ndarray  #: (row, channel): what the step should leave
    leverage: np.ndarray  #: (row, channel)


def _inverse_normal(design: np.ndarray) -> np.ndarray:
    """(K' K)^-1 for each row, such that a term that is all zeros gets a coefficient of zero."""
    normal = design.mT @ design
    diagonal = np.einsum("rii->ri", normal)  # a view
    diagonal += 1e-12 * diagonal + 1e-30
    return np.linalg.inv(normal)


def _left_over(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The residuals of a linear fit to each of the ``values`` (row, channel, n)."""
    return values - design @ (_inverse_normal(design) @ (design.mT @ values))


class AtlasModel:
    """``others`` (n, wavelength) holds the spectra A on the window's ``reference_grid``.

    The methods take ``rows``, the detector rows that a part of a fit stands for, to pick the table's.
    """

    def __init__(self, window: Window, others: np.ndarray, table: TabulatedSlit | None) -> None:
        self.window, self._grid, self._table = window, reference_grid(window), table
        self._sun, self._others = solar_irradiance(self._grid.grid_nm), others
        further = int(max(window.width_nm - _CUBIC_WIDTH_NM, 0) / _NM_PER_FURTHER_TERM)
        self._degree = _POLYNOMIAL_TERMS - 1 + further
        self.linear_terms = self._degree + 1 + len(others)

    def slit(self, fit: AtlasFit, rows: np.ndarray) -> Slit:
        """The slit that a fit holds, as the plainest kind that describes it."""
        width, shape, asymmetry, widening, pedestal, *of_wings = fit.parameters.T[Unknown.WIDTH :]
        core, table = SuperGaussianSlit(width, shape, asymmetry), self._table and self._table.rows(rows)
        if not (widening.any() or pedestal.any()):
            if np.isnan(fit.table_fwhm_nm).all():
                return core
            if table and np.array_equal(width, fit.table_fwhm_nm):
                return table
        centre_nm, wings = self.window.centre_nm, SuperGaussianSlit.symmetric(*of_wings)
        return AdjustedSlit(core, centre_nm, widening, pedestal, wings, table, fit.table_fwhm_nm)

    def _seen(self, fit: AtlasFit, rows: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        return Convolution(self.slit(fit, rows), fit.wavelength_nm, self._grid)(spectra.astype(np.float32))

    def _linear(self, fit: AtlasFit, sun: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(row, channel, term), from the convolved sun (row, channel) and others (row, channel, n)."""
        polynomial = np.polynomial.legendre.legvander(self.window.position(fit.wavelength_nm), self._degree)
        return np.concatenate([polynomial, others / sun[..., None]], axis=-1)

    def line_depth(self, fit: AtlasFit) -> np.ndarray:
        """(row,): the rms of the spectrum about a polynomial, which is that of the Fraunhofer lines."""
        polynomial = np.polynomial.legendre.legvander(self.window.position(fit.wavelength_nm), self._degree)
        lines = _left_over(polynomial * fit.good[..., None], (fit.spectrum * fit.good)[..., None])[..., 0]
        return fit.replace(residual=lines).rms

    def roughly_aligned(self, fit: AtlasFit, rows: np.ndarray) -> AtlasFit:
        """Moved by the best of a grid of shifts: Gauss-Newton needs a start within a slit width."""
        count, good = _SEARCHED_SHIFTS_NM.size, fit.good[..., None]
        spectra = np.vstack([shifted(self._sun, self._grid, _SEARCHED_SHIFTS_NM), self._others])
        suns, others = np.split(self._seen(fit, rows, spectra), [count], axis=-1)
        design = self._linear(fit, suns[..., count // 2], others)
        residuals = _left_over(design * good, (fit.spectrum[..., None] - np.log(suns)) * good)
        # Steps between neighbours, and their absolute values: neither minds a spike or the wake that it
        # leaves.
        best = np.abs(np.diff(residuals, axis=1)).sum(axis=1).argmin(axis=1)
        return fit.replace(wavelength_nm=fit.wavelength_nm + _SEARCHED_SHIFTS_NM[best, None])

    def _derivatives(self, fit: AtlasFit, rows: np.ndarray, sun: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """d ln [slit * F] by each unknown (row, channel, Unknown); 0 where it is not free."""
        derivatives = np.zeros((*sun.shape, len(Unknown)))
        powers = np.polynomial.polynomial.polyvander(self.window.position(fit.wavelength_nm), Unknown.CURVE)
        derivatives[..., : Unknown.WIDTH] = slope[..., None] * powers
        for unknown in range(Unknown.WIDTH, len(Unknown)):
            if fit.free[:, unknown].any():
                nudge = _RULE.finite_difference * (np.arange(len(Unknown)) == unknown)
                other = self._seen(fit.replace(parameters=fit.parameters + nudge), rows, self._sun[None])
                derivatives[..., unknown] = np.log(other[..., 0] / sun) / nudge[unknown]
        derivatives[fit.parameters[:, Unknown.PEDESTAL] == 0, :, Unknown.PEDESTAL_WIDTH :] = 0
        return derivatives * fit.free[:, None, :]

    def step(self, fit: AtlasFit, rows: np.ndarray) -> Step:
        """One Gauss-Newton step in the free unknowns. One that would leave its limits is held at them."""
        spectra = np.vstack([shifted(self._sun, self._grid, [0, -STEP_NM, STEP_NM]), self._others])
        seen = self._seen(fit, rows, spectra)
        sun, bluer, redder, others = seen[..., 0], seen[..., 1], seen[..., 2], seen[..., 3:]
        derivatives = self._derivatives(fit, rows, sun, np.log(redder / bluer) / (2 * STEP_NM))
        design = np.concatenate([derivatives, self._linear(fit, sun, others)], axis=-1)
        # The pull on each unknown enters as one more channel.
        pull = _RULE.pull * fit.free
        pull_design = pull[..., None] * np.eye(len(Unknown), design.shape[-1])
        design = np.hstack([design * fit.good[..., None], pull_design])
        values = np.hstack([(fit.spectrum - np.log(sun)) * fit.good, pull * (_RULE.usual - fit.parameters)])

        unknowns, channels = slice(len(Unknown)), slice(sun.shape[1])
        at_lowest, at_highest = fit.parameters <= _RULE.lowest, fit.parameters >= _RULE.highest
        for _ in range(2):
            gain = design @ _inverse_normal(design)
            coefficients = (values[:, None] @ gain)[:, 0]
            change = np.clip(coefficients[:, unknowns], -_RULE.largest_step, _RULE.largest_step)
            residual = values - (design @ coefficients[..., None])[..., 0]
            held = (at_lowest & (change < 0)) | (at_highest & (change > 0))
            if not held.any():
                break
            design[..., unknowns] *= ~held[:, None]
        return Step(change, residual[:, channels], np.einsum("rct,rct->rc", gain, design)[:, channels])

    def converged(self, fit: AtlasFit, rows: np.ndarray) -> AtlasFit:
        """The fit of the free unknowns, without spikes."""
        active = np.flatnonzero(fit.good.sum(axis=1) >= LEAST_CHANNELS)
        for _ in range(_MAX_STEPS):
            if not active.size:
                break
            now = fit[active]
            change, residual, leverage = self.step(now, rows[active])
            unknowns = self.linear_terms + now.free.sum(axis=1).max()
            spikes = find_spikes(residual, now.good.astype(float), unknowns, leverage)
            spiked = spikes.any(axis=1)
            change[spiked] = 0  # The step followed the spike.
            position = self.window.position(now.wavelength_nm)
            moved = np.polynomial.polynomial.polyval(position.T, change.T[: Unknown.WIDTH], tensor=False).T
            changed = np.clip(now.parameters + change, _RULE.lowest, _RULE.highest)
            now = now.replace(
                wavelength_nm=now.wavelength_nm + moved,
                parameters=np.where(
                    now.free & (np.arange(len(Unknown)) >= Unknown.WIDTH), changed, now.parameters
                ),
                good=now.good & ~spikes,
                residual=residual * ~spikes,
            )
            fit = fit.updated(active, now)
            active = active[(np.abs(change) > _RULE.small_step).any(axis=1) | spiked]
        return fit
