"""Weighted least squares with shift and squeeze, pixel by pixel, as one compiled kernel.

A pixel's ln(radiance / reference) is modelled as

    y = S(d) + sum of c_k T_k(d) + polynomial,     d = shift + squeeze x position

S is the change in the sun's logarithm when a channel moves by d, and the T_k are the absorbers and the Ring
spectrum. For each channel they are known as power series in d. Gauss-Newton steps solve for the unknowns:

    step = (J' W J)^-1 J' W (y - model)

Everything is float32, which the orthonormal terms allow, and every inner loop runs along the channels.
"""

from typing import NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled, step

SERIES_TERMS = 11  # powers 0 to 10, which follow a slit of 0.27 nm to 1e-4
CHANNEL_MULTIPLE = 32  # the channels are padded to this, so that no loop has a scalar remainder
MAX_STEPS = 16
# In units of the series' reach, of about 0.2 nm.
_SETTLED = 0.002  # a step this small leaves an error below 1e-5 in ln radiance
_STILL_LINEAR = 0.15  # the Jacobian of no shift serves this far,
_SHARED_STEPS = 4  # for so many steps,
_SAME_ABSORPTION = 0.03  # and while the c_k move by less than this in all
_RIDGE = 1e-30  # keeps the normal matrix of a pixel with no good channel invertible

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
    """Of the pixel at hand. The unknowns are the c_k, the polynomial's, shift and squeeze."""

    unknowns: np.ndarray
    terms: np.ndarray  #: (term + 1, channel): each T_k, then S, at the present shift
    slopes: np.ndarray  #: their derivatives by the shift
    jacobian: np.ndarray  #: (unknown, channel)
    inverse: np.ndarray  #: (unknown, unknown): of the normal matrix
    y: np.ndarray  #: (channel,), as are the next three
    weights: np.ndarray
    residual: np.ndarray
    spare: np.ndarray
    products: np.ndarray  #: (unknown,), as is the next
    change: np.ndarray


@step
def _fill(target: np.ndarray, value: np.float32) -> None:
    for i in range(target.size):
        target[i] = value


@step
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(min(source.size, target.size)):
        target[i] = source[i]


@step
def _multiply(first: np.ndarray, second: np.ndarray, product: np.ndarray) -> None:
    for i in range(product.size):
        product[i] = first[i] * second[i]


@step
def _add(factors: np.ndarray, vectors: np.ndarray, count: int, sign: np.float32, total: np.ndarray) -> None:
    """total += sign x the sum of factors[k] vectors[k], over the first ``count`` vectors."""
    for k in range(count):
        factor = sign * factors[k]
        for i in range(total.size):
            total[i] += factor * vectors[k, i]


@step
def _project(vectors: np.ndarray, count: int, onto: np.ndarray, products: np.ndarray) -> None:
    """The dot product of each of the first ``count`` vectors with ``onto``."""
    for k in range(count):
        product = _ZERO
        for i in range(onto.size):
            product += vectors[k, i] * onto[i]
        products[k] = product


@step
def _times_inverse(work: _Work, vector: np.ndarray) -> None:
    """work.change = (J' W J)^-1 vector, for a vector that may leave out trailing zeros."""
    _project(work.inverse, len(work.inverse), vector, work.change)


@step
def _invert(matrix: np.ndarray, column: np.ndarray) -> None:
    """Invert a positive definite matrix in place, from its lower triangle, by sweeps (Goodnight 1979)."""
    size = len(matrix)
    for k in range(size):
        pivot = _ONE / matrix[k, k]
        for i in range(size):
            column[i] = matrix[max(i, k), min(i, k)]
        for i in range(size):
            factor = column[i] * pivot
            for j in range(i + 1):
                matrix[i, j] -= factor * column[j]
        for i in range(size):
            matrix[max(i, k), min(i, k)] = column[i] * pivot
        matrix[k, k] = -pivot
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = -matrix[i, j]


@step
def _evaluate(
    work: _Work, series: np.ndarray, position: np.ndarray, shift: np.float32, squeeze: np.float32
) -> None:
    """The terms and their slopes at each channel's own shift, by Horner's rule."""
    for term in range(len(series)):
        for i in range(position.size):
            moved = min(max(shift + squeeze * position[i], -_ONE), _ONE)
            value, slope = _ZERO, _ZERO
            for power in range(SERIES_TERMS):
                slope = slope * moved + value
                value = value * moved + series[term, SERIES_TERMS - 1 - power, i]
            work.terms[term, i], work.slopes[term, i] = value, slope


@step
def _linearise(work: _Work, position: np.ndarray, at_shift: int) -> None:
    """The Jacobian at the terms last evaluated, and the inverse of its normal matrix."""
    terms, jacobian, normal = len(work.terms) - 1, work.jacobian, work.inverse
    for k in range(terms):
        _copy(work.terms[k], jacobian[k])
    _copy(work.slopes[terms], jacobian[at_shift])
    _add(work.unknowns, work.slopes, terms, _ONE, jacobian[at_shift])
    _multiply(jacobian[at_shift], position, jacobian[at_shift + 1])
    for k in range(len(jacobian)):
        _multiply(jacobian[k], work.weights, work.spare)
        _project(jacobian, k + 1, work.spare, normal[k])
        normal[k, k] += _RIDGE
    _invert(normal, work.change)


@step
def _improve(work: _Work, at_shift: int) -> float:
    """One Gauss-Newton step, and the residual that it should leave. Returns how far a channel moved."""
    terms, unknowns, size = len(work.terms) - 1, work.unknowns, len(work.jacobian)
    for i in range(work.y.size):
        work.residual[i] = work.y[i] - work.terms[terms, i]
    _add(unknowns, work.terms, terms, -_ONE, work.residual)
    _add(unknowns[terms:], work.jacobian[terms:], at_shift - terms, -_ONE, work.residual)

    _multiply(work.residual, work.weights, work.spare)
    _project(work.jacobian, size, work.spare, work.products)
    _times_inverse(work, work.products)
    _add(work.change, work.jacobian, size, -_ONE, work.residual)
    for k in range(size):
        unknowns[k] += work.change[k]
    for k in (at_shift, at_shift + 1):
        unknowns[k] = min(max(unknowns[k], -_ONE), _ONE)
    return abs(work.change[at_shift]) + abs(work.change[at_shift + 1])


@step
def _converge(work: _Work, series: np.ndarray, position: np.ndarray, at_shift: int) -> tuple[bool, bool]:
    """Returns whether the steps settled, and whether the Jacobian is still that of no shift."""
    unknowns, moved, unshifted, stale = work.unknowns, 0.0, True, True
    for number in range(MAX_STEPS):
        shift, squeeze = unknowns[at_shift], unknowns[at_shift + 1]
        _evaluate(work, series, position, shift, squeeze)
        if stale or not unshifted or abs(shift) + abs(squeeze) > _STILL_LINEAR or number >= _SHARED_STEPS:
            _linearise(work, position, at_shift)
            unshifted = shift == 0 and squeeze == 0
        moved, absorbed = _improve(work, at_shift), 0.0
        for k in range(len(series) - 1):
            absorbed += abs(work.change[k])
        stale = absorbed > _SAME_ABSORPTION
        if not (moved > _SETTLED or stale):
            break
    return moved <= _SETTLED and abs(unknowns[at_shift]) + abs(unknowns[at_shift + 1]) < 1, unshifted


@step
def _report(work: _Work, series: np.ndarray, to_amounts: np.ndarray, found: Solution, pixel: int) -> None:
    """Amounts, variances, sums and spectra."""
    terms = len(to_amounts)
    _project(to_amounts, terms, work.unknowns[:terms], found.amounts[pixel])
    for k in range(terms):
        _times_inverse(work, to_amounts[k])
        _project(to_amounts[k:], 1, work.change[:terms], found.variances[pixel, k:])

    count, total_weight, chi_squared, squares = _ZERO, _ZERO, _ZERO, _ZERO
    for i in range(work.y.size):
        weight, square = work.weights[i], work.residual[i] * work.residual[i]
        count += np.float32(weight > 0)
        total_weight += weight
        chi_squared += weight * square
        squares += np.float32(weight > 0) * square
    found.channels[pixel], found.total_weight[pixel] = count, total_weight
    found.chi_squared[pixel], found.rms[pixel] = chi_squared, np.sqrt(squares / count)

    _copy(work.residual, found.residual[pixel])
    unshifted = found.unshifted[pixel]
    _add(work.unknowns[terms:], work.jacobian[terms:], len(work.jacobian) - terms - 2, _ONE, unshifted)
    for k in range(terms):
        _add(work.unknowns[k:], series[k], 1, _ONE, unshifted)


@step
def _gain(work: _Work, of_unknowns: np.ndarray, gain: np.ndarray) -> None:
    """W J (J' W J)^-1 a: how the sum of a_k x unknown k answers each channel."""
    _times_inverse(work, of_unknowns)
    _fill(work.spare, _ZERO)
    _add(work.change, work.jacobian, len(work.jacobian), _ONE, work.spare)
    _multiply(work.spare, work.weights, gain)


@step
def _spread(work: _Work, spread: np.ndarray) -> None:
    """Add J (J' W J)^-1 J' of each channel."""
    for k in range(len(work.jacobian)):
        _fill(work.spare, _ZERO)
        _add(work.inverse[k], work.jacobian, len(work.jacobian), _ONE, work.spare)
        for i in range(spread.size):
            spread[i] += work.jacobian[k, i] * work.spare[i]


@compiled
def _solve(model: Model, pixels: Pixels, work: _Work, found: Solution) -> None:
    terms, degrees = model.to_amounts.shape[1], model.polynomial.shape[1]
    at_shift = terms + degrees
    for pixel in range(len(pixels.row)):
        row = pixels.row[pixel]
        series, position, to_amounts = model.series[row], model.position[row], model.to_amounts[row]
        _copy(pixels.values[pixel], work.y)
        _copy(pixels.weights[pixel], work.weights)
        for k in range(terms):
            _copy(series[k, 0], work.jacobian[k])
        for k in range(degrees):
            _copy(model.polynomial[row, k], work.jacobian[terms + k])
        # The terms are orthonormal, so their products with y are an unweighted fit to start from.
        _fill(work.unknowns, _ZERO)
        _project(work.jacobian, at_shift, work.y, work.unknowns)
        work.unknowns[at_shift] = pixels.known_shift[pixel]

        found.settled[pixel], still = _converge(work, series, position, at_shift)
        _copy(work.unknowns[at_shift:], found.registration[pixel])
        _report(work, series, to_amounts, found, pixel)
        if len(found.spread):
            _spread(work, found.spread[pixel])
        if not still:  # The gains are for modelled spectra, which have no shift.
            _evaluate(work, series, position, _ZERO, _ZERO)
            _linearise(work, position, at_shift)
        _gain(work, to_amounts[0], found.gains[pixel, 0])
        _gain(work, to_amounts[terms - 1], found.gains[pixel, 1])


def solve(model: Model, pixels: Pixels, *, spread: bool = False) -> Solution:
    """Fit each pixel. ``spread`` asks for that field of the solution."""

    def zeros(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.float32)

    (count, channels), terms, padded = pixels.values.shape, model.to_amounts.shape[1], model.position.shape[1]
    size = model.unknowns
    work = _Work(
        unknowns=zeros(size),
        terms=zeros(terms + 1, padded),
        slopes=zeros(terms + 1, padded),
        jacobian=zeros(size, padded),
        inverse=zeros(size, size),
        y=zeros(padded),
        weights=zeros(padded),
        residual=zeros(padded),
        spare=zeros(padded),
        products=zeros(size),
        change=zeros(size),
    )
    found = Solution(
        amounts=zeros(count, terms),
        variances=zeros(count, terms),
        registration=zeros(count, 2),
        settled=np.zeros(count, bool),
        channels=zeros(count),
        total_weight=zeros(count),
        chi_squared=zeros(count),
        rms=zeros(count),
        residual=zeros(count, channels),
        unshifted=zeros(count, channels),
        gains=zeros(count, 2, channels),
        spread=zeros(count if spread else 0, channels),
    )
    # One set of types and layouts, so that the kernel is compiled once.
    floats = (np.require(values, np.float32, ["C", "W"]) for values in pixels[1:])
    _solve(model, Pixels(np.require(pixels.row, np.intp, ["C", "W"]), *floats), work, found)
    return found
