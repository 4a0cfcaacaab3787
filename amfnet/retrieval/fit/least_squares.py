"""Weighted least squares for all pixels of a block at once, with shift and squeeze.

Spectra are (row, scanline, channel), so that each row's references meet its pixels in one matrix product.
"""

from typing import NamedTuple

import numpy as np

from amfnet.retrieval.fit.references import References

MAX_SHIFT_NM = 0.15  # the references' series in the shift hold this far
_RIDGE = 1e-9  # keeps the normal matrix of a pixel with no good channel invertible


class Solved(NamedTuple):
    amounts: np.ndarray  #: (row, scanline, amount)
    residual: np.ndarray  #: (row, scanline, channel)


class Registration(NamedTuple):
    """Arrays (row, scanline, 1). A channel's true wavelength is its own + shift + squeeze x position."""

    shift_nm: np.ndarray
    squeeze_nm: np.ndarray


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum over channels of a product, as (row, scanline, 1)."""
    return np.einsum("rsc,rsc->rs", first, second)[..., None]


def _inverted(normal: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices (term, term, pixel), in place, by Gauss-Jordan elimination.

    LAPACK takes several times as long, as it goes through them one by one.
    """
    for k in range(len(normal)):
        pivot = 1 / normal[k, k]
        column = normal[:, k].copy()
        column[k] = 0
        normal[:, k] = 0
        normal[k, k] = 1
        normal[k] *= pivot
        for row, factor in zip(normal, column, strict=True):
            row -= factor * normal[k]
    return normal


class LinearFit:
    """c = (K' W K)^-1 K' W y, for a row's terms K and each pixel's own weights W."""

    def __init__(self, references: References, weights: np.ndarray) -> None:
        self.terms, self.to_amounts, self.weights = references.orthonormal, references.to_amounts, weights
        size = self.terms.shape[-1]
        normal = (weights @ references.products).reshape(-1, size * size)
        normal = np.ascontiguousarray(normal.T).reshape(size, size, -1)
        normal[range(size), range(size)] += _RIDGE
        self._inverse = _inverted(normal)

    def _times_inverse(self, vectors: np.ndarray) -> np.ndarray:
        flat = np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T)
        return np.ascontiguousarray(np.einsum("ijp,jp->ip", self._inverse, flat).T).reshape(vectors.shape)

    def solve(self, values: np.ndarray) -> Solved:
        coefficients = self._times_inverse((values * self.weights) @ self.terms)
        return Solved(coefficients @ self.to_amounts.mT, values - coefficients @ self.terms.mT)

    def gain(self, amount: int) -> np.ndarray:
        """The change in an amount per unit change in each channel."""
        shape = (*self.weights.shape[:2], self.terms.shape[-1])
        picks = np.broadcast_to(self.to_amounts[:, None, amount], shape)
        return (self._times_inverse(picks) @ self.terms.mT) * self.weights

    def variances(self) -> np.ndarray:
        """(row, scanline, amount): the amounts' variances, were the weights inverse variances."""
        rows, amounts, size = self.to_amounts.shape
        pairs = (self.to_amounts[..., None] * self.to_amounts[..., None, :]).reshape(rows, amounts, -1)
        inverse = self._inverse.reshape(size * size, rows, -1).swapaxes(0, 1)
        return (pairs @ inverse).mT


class ShiftedFit:
    """The linear terms together with shift and squeeze, whose derivatives depend on the pixel's absorption.

    The two derivatives are first fitted with the linear terms. What is left of them is then fitted to what is
    left of the spectrum, which gives the same result as fitting all at once.
    """

    def __init__(self, references: References, linear: LinearFit, first_amounts: np.ndarray) -> None:
        self._references, self._linear, self._first_amounts = references, linear, first_amounts
        slope = references.sun_series[:, :1] + first_amounts @ references.term_series[:, 0]
        self._shift = linear.solve(slope)
        self._squeeze = linear.solve(slope * references.position[:, None])

        weighted_shift = self._shift.residual * linear.weights
        weighted_squeeze = self._squeeze.residual * linear.weights
        # The normal matrix [[a, b], [b, c]] of shift and squeeze; its inverse is their covariance.
        a = dot(weighted_shift, self._shift.residual)
        b = dot(weighted_shift, self._squeeze.residual)
        c = dot(weighted_squeeze, self._squeeze.residual)
        determinant = a * c - b * b
        self._shift_variance, self._squeeze_variance = c / determinant, a / determinant
        self._covariance = -b / determinant
        self._shift_gain = weighted_shift * self._shift_variance + weighted_squeeze * self._covariance
        self._squeeze_gain = weighted_squeeze * self._squeeze_variance + weighted_shift * self._covariance

    def refine(self, linear: Solved) -> tuple[Solved, Registration]:
        """From a spectrum's linear fit, its fit with shift and squeeze."""
        shift, squeeze = dot(self._shift_gain, linear.residual), dot(self._squeeze_gain, linear.residual)
        amounts = linear.amounts - shift * self._shift.amounts - squeeze * self._squeeze.amounts
        residual = linear.residual - shift * self._shift.residual - squeeze * self._squeeze.residual
        return Solved(amounts, residual), Registration(shift, squeeze)

    def gain(self, amount: int) -> np.ndarray:
        """The change in an amount per unit change in each channel."""
        gain = self._linear.gain(amount)
        gain -= self._shift.amounts[..., amount, None] * self._shift_gain
        gain -= self._squeeze.amounts[..., amount, None] * self._squeeze_gain
        return gain

    def variances(self) -> np.ndarray:
        """(row, scanline, amount): the amounts' variances, were the weights inverse variances."""
        by_shift, by_squeeze = self._shift.amounts, self._squeeze.amounts
        return (
            self._linear.variances()
            + by_shift**2 * self._shift_variance
            + 2 * by_shift * by_squeeze * self._covariance
            + by_squeeze**2 * self._squeeze_variance
        )

    def higher_orders(self, amounts: np.ndarray, registration: Registration) -> np.ndarray:
        """What shift and squeeze do to the spectrum beyond their derivatives, by Horner's rule."""
        sun, terms = self._references.sun_series, self._references.term_series
        shift = registration.shift_nm + registration.squeeze_nm * self._references.position[:, None]
        shift = np.clip(shift, -MAX_SHIFT_NM, MAX_SHIFT_NM)
        series = sun[:, -1:] * shift
        for power in range(sun.shape[1] - 2, 1, -1):
            series += sun[:, power, None]
            series *= shift
        series += sun[:, 1:2] + amounts @ terms[:, 1]
        series *= shift
        series += (amounts - self._first_amounts) @ terms[:, 0]
        series *= shift
        return series
