"""Weighted least squares with shift and squeeze, pixel by pixel, as one compiled kernel.

A pixel's ln(radiance / reference) is modelled as

    y = S(d) + sum of c_k T_k(d) + polynomial,     d = shift + squeeze x position

S is the change in the sun's logarithm when a channel moves by d, and the T_k are the absorbers and the Ring
spectrum. For each channel they are known as power series in d. Gauss-Newton steps solve for the unknowns:

    step = (J' W J)^-1 J' W (y - model)

Everything is float32, which the orthonormal terms allow, and inner loops take a vector of channels at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.linear import combined, copy, dot, floats
from amfnet._runtime.vectors import LANES, aligned, load, padded, store, total, where_greater, zero

SERIES_TERMS = 11  # powers 0 to 10, which follow a slit of 0.27 nm to 1e-4
MAX_STEPS = 16
# In units of the series' reach, of about 0.2 nm.
_SETTLED = 0.002  # a step this small leaves an error below 1e-5 in ln radiance
_STILL_LINEAR = 0.15  # the Jacobian of no shift serves this far,
_SHARED_STEPS = 4  # for so many steps,
_SAME_ABSORPTION = 0.03  # and while the c_k move by less than this in all
_RIDGE = np.float32(1e-30)  # keeps the normal matrix of a pixel with no good channel invertible

_ZERO, _ONE = np.float32(0), np.float32(1)


class Model(NamedTuple):
    """Each detector row's terms, along padded channels. Shifts are in units of the series' reach."""

    series: np.ndarray  #: (row, term + 1, power, channel): the orthonormal T_k, then S
    polynomial: np.ndarray  #: (row, degree + 1, channel), orthonormal
    position: np.ndarray  #: (row, channel): -1 to 1 across the window
    to_amounts: np.ndarray  #: (row, term, term): turns the c_k into slant columns and the Ring coefficient

    @property
    def unknowns(self) -> int:
        return self.to_amounts.shape[1] + self.polynomial.shape[1] + 2


class Pixels(NamedTuple):
    """The spectra to fit."""

    row: np.ndarray  #: (pixel,): the detector row
    values: np.ndarray  #: (pixel, channel): y
    weights: np.ndarray  #: (pixel, channel): 0 in a channel that is left out
    known_shift: np.ndarray  #: (pixel,): where the search starts

    def picked(self, which: np.ndarray) -> "Pixels":
        return Pixels(*(values[which] for values in self))


class Solution(NamedTuple):
    """Arrays start with (pixel,)."""

    amounts: np.ndarray  #: (..., term)
    variances: np.ndarray  #: of the amounts, were the weights inverse variances
    registration: np.ndarray  #: (..., 2): shift and squeeze
    settled: np.ndarray  #: the steps converged, within the series' reach
    channels: np.ndarray  #: how many have a weight
    total_weight: np.ndarray
    chi_squared: np.ndarray  #: the weighted sum of their squared residuals
    rms: np.ndarray  #: of their residuals, unweighted
    residual: np.ndarray  #: (..., channel); in a channel that is left out, that of the prediction
    unshifted: np.ndarray  #: (..., channel): the fitted y, as it would be with no shift
    #: (..., 2, channel): change in the first and the last term's amount per unit y, with no shift
    gains: np.ndarray
    #: (..., channel): J (J' W J)^-1 J', the variance of the fitted spectrum; with no pixels if not wanted
    spread: np.ndarray

    def noise(self, stated: np.ndarray) -> np.ndarray:
        """That of a channel of mean weight, where the weights are ``stated`` inverse variances; else 0."""
        return np.where(stated, np.sqrt(self.channels / self.total_weight), np.float32(0))

    def overwrite(self, which: np.ndarray, better: "Solution") -> None:
        """Put in another solution of some of the pixels. Neither may have a spread."""
        for mine, theirs in zip(self[:-1], better[:-1], strict=True):
            mine[which] = theirs


class _Work(NamedTuple):
    """Of the pixel at hand, with padded last axes.

    The unknowns are the c_k, the polynomial's, shift and squeeze; ``_converge`` holds the last two.
    """

    unknowns: np.ndarray  #: (unknown,), as are the next two
    products: np.ndarray
    change: np.ndarray
    y: np.ndarray  #: (channel,), as are the next three
    weights: np.ndarray
    residual: np.ndarray
    spare: np.ndarray
    terms: np.ndarray  #: (term + 1, channel): each T_k, then S, at the present shift
    slopes: np.ndarray  #: their derivatives by the shift
    jacobian: np.ndarray  #: (unknown, channel)
    inverse: np.ndarray  #: (unknown, unknown): of the normal matrix


@step
def _times(factors: np.ndarray, rows: np.ndarray, product: np.ndarray) -> None:
    """product = factors @ rows. Factors may be padded, or leave out trailing zeros."""
    for i in range(0, product.size, LANES):
        store(combined(factors, rows, 0, min(factors.size, len(rows)), i), product, i)


@step
def _sweep(matrix: np.ndarray, pivot_row: np.ndarray) -> None:
    """Turn a symmetric, definite matrix into minus its inverse (Goodnight 1979)."""
    for k in range(len(matrix)):
        per_pivot = _ONE / matrix[k, k]
        for j in range(0, pivot_row.size, LANES):
            store(load(matrix, k, j), pivot_row, j)
        for i in range(len(matrix)):
            factor = pivot_row[i] * per_pivot
            for j in range(0, pivot_row.size, LANES):
                row = load(pivot_row, j)
                store(per_pivot * row if i == k else load(matrix, i, j) - factor * row, matrix, i, j)
            matrix[i, k] = factor
        matrix[k, k] = -per_pivot


@step
def _evaluate(
    series: np.ndarray,
    position: np.ndarray,
    shift: np.float32,
    squeeze: np.float32,
    terms: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """The terms and their slopes at each channel's own shift, by Horner's rule."""
    powers = SERIES_TERMS if shift != 0 or squeeze != 0 else 2  # The others would add zeros.
    for i in range(0, position.size, LANES):
        moved = shift + squeeze * load(position, i)
        moved = where_greater(moved, 1, 1, where_greater(moved, -1, moved, -1))
        for term in range(len(series)):
            value = slope = zero()
            for power in range(powers):
                slope = slope * moved + value
                value = value * moved + load(series, term, powers - 1 - power, i)
            store(value, terms, term, i)
            store(slope, slopes, term, i)


@step
def _linearise(work: _Work, position: np.ndarray) -> None:
    """The Jacobian at the terms last evaluated, and the inverse of its normal matrix."""
    terms, size, jacobian, normal = len(work.terms) - 1, len(work.jacobian), work.jacobian, work.inverse
    for i in range(0, position.size, LANES):
        for k in range(terms):
            store(load(work.terms, k, i), jacobian, k, i)
        by_shift = load(work.slopes, terms, i) + combined(work.unknowns, work.slopes, 0, terms, i)
        store(by_shift, jacobian, size - 2, i)
        store(by_shift * load(position, i), jacobian, size - 1, i)
    for k in range(size):
        for i in range(0, position.size, LANES):
            store(load(jacobian, k, i) * load(work.weights, i), work.spare, i)
        for j in range(k + 1):
            normal[k, j] = normal[j, k] = -dot(jacobian, j, work.spare)
        normal[k, k] -= _RIDGE
    _sweep(normal, work.change)


@step
def _find_step(work: _Work) -> None:
    """One Gauss-Newton step, ``work.change``, and the residual that it should leave."""
    terms, size, unknowns, jacobian = len(work.terms) - 1, len(work.jacobian), work.unknowns, work.jacobian
    for i in range(0, work.y.size, LANES):
        absorbed = load(work.terms, terms, i) + combined(unknowns, work.terms, 0, terms, i)
        residual = load(work.y, i) - absorbed - combined(unknowns, jacobian, terms, size - 2, i)
        store(residual, work.residual, i)
        store(residual * load(work.weights, i), work.spare, i)
    for k in range(size):
        work.products[k] = dot(jacobian, k, work.spare)
    _times(work.products, work.inverse, work.change)
    for i in range(0, work.y.size, LANES):
        store(load(work.residual, i) - combined(work.change, jacobian, 0, size, i), work.residual, i)


@step
def _converge(
    work: _Work, series: np.ndarray, position: np.ndarray, shift: np.float32
) -> tuple[np.float32, np.float32, np.bool_, bool]:
    """Returns shift and squeeze, whether the steps settled, and whether the Jacobian is still of no shift."""
    at_shift, change = len(work.jacobian) - 2, work.change
    squeeze, moved, unshifted, stale = _ZERO, _ZERO, True, True
    for number in range(MAX_STEPS):
        _evaluate(series, position, shift, squeeze, work.terms, work.slopes)
        distance = abs(shift) + abs(squeeze)
        if stale or not unshifted or distance > _STILL_LINEAR or number >= _SHARED_STEPS:
            _linearise(work, position)
            unshifted = distance == 0
        _find_step(work)
        for j in range(0, change.size, LANES):
            store(load(work.unknowns, j) + load(change, j), work.unknowns, j)
        shift = min(max(shift + change[at_shift], -_ONE), _ONE)
        squeeze = min(max(squeeze + change[at_shift + 1], -_ONE), _ONE)
        moved, absorbed = abs(change[at_shift]) + abs(change[at_shift + 1]), _ZERO
        for k in range(len(series) - 1):
            absorbed += abs(change[k])
        stale = bool(absorbed > _SAME_ABSORPTION)
        if not (moved > _SETTLED or stale):
            break
    return shift, squeeze, moved <= _SETTLED and abs(shift) + abs(squeeze) < 1, unshifted


@step
def _statistics(weights: np.ndarray, residuals: np.ndarray) -> tuple[float, float, float, float]:
    """The fields of Solution from ``channels`` to ``rms``."""
    count = total_weight = chi_squared = squares = zero()
    for i in range(0, weights.size, LANES):
        weight, residual = load(weights, i), load(residuals, i)
        counted = where_greater(weight, 0, 1, 0)
        count, total_weight = count + counted, total_weight + weight
        chi_squared += weight * residual * residual
        squares += counted * residual * residual
    return total(count), total(total_weight), total(chi_squared), math.sqrt(total(squares) / total(count))


@step
def _spread(jacobian: np.ndarray, inverse: np.ndarray, spread: np.ndarray) -> None:
    """J (J' W J)^-1 J' of each channel."""
    for i in range(0, spread.size, LANES):
        variance = zero()
        for k in range(len(jacobian)):
            variance += load(jacobian, k, i) * combined(inverse[k], jacobian, 0, len(jacobian), i)
        store(variance, spread, i)


@compiled
def _solve(model: Model, pixels: Pixels, work: _Work, found: Solution) -> None:
    unknowns, jacobian, spare = work.unknowns, work.jacobian, work.spare
    terms, size = model.to_amounts.shape[1], len(jacobian)
    for p in range(len(pixels.row)):
        row = pixels.row[p]
        series, position = model.series[row], model.position[row]
        copy(pixels.values[p], work.y)
        copy(pixels.weights[p], work.weights)
        # The terms are orthonormal, so their products with y are an unweighted fit to start from.
        for k in range(size - 2):
            copy(series[k, 0] if k < terms else model.polynomial[row, k - terms], jacobian[k])
            unknowns[k] = dot(jacobian, k, work.y)

        shift, squeeze, found.settled[p], unshifted = _converge(work, series, position, pixels.known_shift[p])
        found.registration[p, 0], found.registration[p, 1] = shift, squeeze
        statistics = _statistics(work.weights, work.residual)
        found.channels[p], found.total_weight[p], found.chi_squared[p], found.rms[p] = statistics
        copy(work.residual, found.residual[p])
        for k in range(terms):
            to_amount = model.to_amounts[row, k]
            _times(to_amount, work.inverse, work.change)
            for j in range(terms):
                found.amounts[p, k] += to_amount[j] * unknowns[j]
                found.variances[p, k] += to_amount[j] * work.change[j]
        if len(found.spread):
            _spread(jacobian, work.inverse, spare)
            copy(spare, found.spread[p])

        if not unshifted:  # The rest is for modelled spectra, which have no shift.
            _evaluate(series, position, _ZERO, _ZERO, work.terms, work.slopes)
            _linearise(work, position)
        _times(unknowns[: size - 2], jacobian, spare)
        copy(spare, found.unshifted[p])
        for k in range(2):  # The gain of a' x is W J (J' W J)^-1 a.
            _times(model.to_amounts[row, terms - 1 if k else 0], work.inverse, work.change)
            for i in range(0, spare.size, LANES):
                store(load(work.weights, i) * combined(work.change, jacobian, 0, size, i), spare, i)
            copy(spare, found.gains[p, k])


def solve(model: Model, pixels: Pixels, *, spread: bool = False) -> Solution:
    """Fit each pixel. ``spread`` asks for that field of the solution."""
    (count, channels), terms, width = pixels.values.shape, model.to_amounts.shape[1], model.position.shape[1]
    size = model.unknowns
    if not channels <= width == padded(width):  # The kernel would reach beyond its arrays.
        raise ValueError(f"spectra of {channels} channels do not suit a model of {width}")
    work = _Work(
        unknowns=aligned(padded(size)),
        terms=aligned(terms + 1, width),
        slopes=aligned(terms + 1, width),
        jacobian=aligned(size, width),
        inverse=aligned(size, padded(size)),
        y=aligned(width),
        weights=aligned(width),
        residual=aligned(width),
        spare=aligned(width),
        products=aligned(padded(size)),
        change=aligned(padded(size)),
    )
    found = Solution(
        amounts=aligned(count, terms),
        variances=aligned(count, terms),
        registration=aligned(count, 2),
        settled=np.zeros(count, bool),
        channels=aligned(count),
        total_weight=aligned(count),
        chi_squared=aligned(count),
        rms=aligned(count),
        residual=aligned(count, channels, zeroed=False),
        unshifted=aligned(count, channels, zeroed=False),
        gains=aligned(count, 2, channels, zeroed=False),
        spread=aligned(count if spread else 0, channels),
    )
    _solve(model, Pixels(np.require(pixels.row, np.intp, ["C", "W"]), *map(floats, pixels[1:])), work, found)
    return found
