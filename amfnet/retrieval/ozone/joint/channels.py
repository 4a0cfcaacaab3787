"""The spectrum that a detector row measures, and its Jacobian, as one compiled kernel.

    ln(radiance - offset) - ln irradiance = ln <I> + ln(1 + s (R - 1)) - gases + polynomial

<I> is the elastic light through the slit, s the Raman share and R the Raman ratio. Each is a short sum of
spectra that ``rows`` convolves once for each row. A shift d adds a power series in d to ln <I> and to ln R.

Everything is float32, and the kernel takes 16 channels at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled, step
from amfnet._runtime.vectors import LANES, aligned, load, store, total, where_greater, zero
from amfnet.retrieval.ozone.joint import state as unknown

_GREATEST_OFFSET = np.float32(0.8)  # of a channel's radiance
#: Up to this shift three powers of the series give ln I to 1e-5, for a slit of 0.27 nm.
_SMALL_SHIFT_NM, _FEW_POWERS = 0.015, 3


class RowTerms(NamedTuple):
    """Spectra (row, ..., channel)."""

    elastic: np.ndarray  #: (row, feature, channel): ln <I> per unit feature; the nodes come first
    raman: np.ndarray  #: (row, feature, channel): ln R per unit feature
    #: (row, power from 1 up, 1 + component, channel): the change of ln <I> with a shift, from the sun's lines
    #: and then per unit of each of the ``ShiftSeries.components`` of ln I
    elastic_series: np.ndarray
    raman_series: np.ndarray  #: likewise of ln R, and the components of ln J_in
    gases: np.ndarray  #: (row, 2, channel): per DU of SO2 and of NO2
    polynomial: np.ndarray  #: (row, degree, channel): Legendre's, so the second is the position, -1 to 1
    reach_nm: np.float32  #: of the series


class PixelTerms(NamedTuple):
    """How much each pixel has of its row's terms, and what it measured. Arrays start with (pixel,)."""

    row: np.ndarray
    state: np.ndarray  #: (..., unknown)
    elastic: np.ndarray  #: (..., feature)
    raman: np.ndarray  #: (..., feature)
    elastic_bands: np.ndarray  #: (..., component)
    raman_bands: np.ndarray  #: (..., component)
    #: (..., spectrum, node): d ln I for each atmospheric unknown, then s, and its change per hPa of the cloud
    at_nodes: np.ndarray
    log_ratio: np.ndarray  #: (..., channel), as in ``spectra.Spectra``
    dimness: np.ndarray


class Linearised(NamedTuple):
    residual: np.ndarray  #: (pixel, channel): measured less modelled
    jacobian: np.ndarray  #: (pixel, unknown, channel)
    by_raman_share: np.ndarray  #: (pixel, channel)


class _Places(NamedTuple):
    """Those of ``state``. They are passed in, as the kernel's cache would miss a change to that file."""

    column: int = unknown.COLUMN
    cloud_pressure: int = unknown.CLOUD_PRESSURE
    raman_scale: int = unknown.RAMAN_SCALE  # Each of these three is followed by its slope.
    offset: int = unknown.OFFSET
    shift: int = unknown.SHIFT
    gases: int = unknown.SO2  # From here on ln radiance is linear in the unknowns.
    path_slope: int = unknown.PATH_SLOPE
    band_shift: int = unknown.BAND_SHIFT
    polynomial: int = unknown.POLYNOMIAL.start


@step
def _sum(factors: np.ndarray, terms: np.ndarray, i: int) -> Any:
    """The vector at i of factors @ terms."""
    result = zero()
    for k in range(factors.size):
        result += factors[k] * load(terms, k, i)
    return result


@step
def _product(factors: np.ndarray, terms: np.ndarray, product: np.ndarray) -> None:
    """product = factors @ terms, for four or more rows. Four at a time share the loads of the terms."""
    for start in range(0, len(factors), 4):
        u = min(start, len(factors) - 4)
        for i in range(0, terms.shape[1], LANES):
            first = second = third = fourth = zero()
            for k in range(factors.shape[1]):
                term = load(terms, k, i)
                first, second = first + factors[u, k] * term, second + factors[u + 1, k] * term
                third, fourth = third + factors[u + 2, k] * term, fourth + factors[u + 3, k] * term
            store(first, product, u, i)
            store(second, product, u + 1, i)
            store(third, product, u + 2, i)
            store(fourth, product, u + 3, i)


@step
def _shifted(series: np.ndarray, bands: np.ndarray, shift_nm: Any, i: int) -> tuple[Any, Any, Any]:
    """A series, its slope and its first coefficient in the channels at i, by Horner's rule."""
    value = slope = coefficient = zero()
    for power in range(len(series), 0, -1):
        coefficient = load(series, power - 1, 0, i)
        for k in range(bands.size):
            coefficient += bands[k] * load(series, power - 1, 1 + k, i)
        value = (value + coefficient) * shift_nm
        slope = slope * shift_nm + power * coefficient
    return value, slope, coefficient


@step
def _exp_less_one(x: Any) -> Any:
    """exp(x) - 1, to 1e-6 of itself for |x| < 2: Taylor's series at x / 8, and three doublings."""
    x = x * (1 / 8)
    less_one = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(3):
        less_one *= less_one + 2
    return less_one


@compiled
def _linearise(
    rows: RowTerms,
    pixels: PixelTerms,
    at: _Places,
    jacobian: np.ndarray,
    found: Linearised,
    quotient: np.ndarray,
) -> None:
    """The residual still lacks the logarithm of ``quotient``, which numpy takes faster.

    ``jacobian`` holds one pixel's in the cache, until it is complete.
    """
    at_share = pixels.at_nodes.shape[1] - 2  # Two rows of the Jacobian hold the share until they are needed.
    for p in range(len(pixels.row)):
        row, x = pixels.row[p], pixels.state[p]
        is_small = abs(x[at.shift]) + abs(x[at.shift + 1]) < _SMALL_SHIFT_NM
        powers = _FEW_POWERS if is_small else rows.raman_series.shape[1]
        elastic_series, raman_series = rows.elastic_series[row][:powers], rows.raman_series[row][:powers]
        _product(pixels.at_nodes[p], rows.elastic[row], jacobian)
        for i in range(0, jacobian.shape[1], LANES):
            share, share_by_pressure = load(jacobian, at_share, i), load(jacobian, at_share + 1, i)
            position, dimness = load(rows.polynomial, row, 1, i), load(pixels.dimness, p, i)

            # ln <I> and ln R, at the shifted wavelengths.
            shift_nm, reach_nm = x[at.shift] + x[at.shift + 1] * position, rows.reach_nm
            shift_nm = where_greater(shift_nm, reach_nm, reach_nm, shift_nm)
            shift_nm = where_greater(-reach_nm, shift_nm, -reach_nm, shift_nm)
            log_ratio, ratio_slope, _ = _shifted(raman_series, pixels.raman_bands[p], shift_nm, i)
            elastic, elastic_slope, first_power = _shifted(
                elastic_series, pixels.elastic_bands[p], shift_nm, i
            )
            elastic += _sum(pixels.elastic[p], rows.elastic[row], i)
            log_ratio += _sum(pixels.raman[p], rows.raman[row], i)

            # The terms in which ln radiance is linear.
            store(first_power - load(elastic_series, 0, 0, i), jacobian, at.band_shift, i)
            store(load(jacobian, at.column, i) * position, jacobian, at.path_slope, i)
            for k in range(rows.gases.shape[1]):
                store(load(rows.gases, row, k, i), jacobian, at.gases + k, i)
            for k in range(rows.polynomial.shape[1]):
                store(load(rows.polynomial, row, k, i), jacobian, at.polynomial + k, i)
            for k in range(at.gases, x.size):
                elastic += x[k] * load(jacobian, k, i)

            # Raman light multiplies the elastic by 1 + s (R - 1).
            excess, scale = _exp_less_one(log_ratio), 1 + x[at.raman_scale] + x[at.raman_scale + 1] * position
            per_filled = 1 / (1 + scale * share * excess)
            by_scale, by_share = excess * per_filled * share, excess * per_filled * scale
            by_pressure = load(jacobian, at.cloud_pressure, i) + by_share * share_by_pressure
            by_shift = elastic_slope + ratio_slope * scale * share * (excess + 1) * per_filled

            offset = (x[at.offset] + x[at.offset + 1] * position) * dimness
            without_offset = 1 - where_greater(offset, _GREATEST_OFFSET, _GREATEST_OFFSET, offset)
            by_offset = dimness / without_offset

            for u, derivative in ((at.raman_scale, by_scale), (at.offset, by_offset), (at.shift, by_shift)):
                store(derivative, jacobian, u, i)
                store(derivative * position, jacobian, u + 1, i)
            store(by_pressure, jacobian, at.cloud_pressure, i)
            store(by_share, found.by_raman_share, p, i)
            store(without_offset * per_filled, quotient, p, i)
            store(load(pixels.log_ratio, p, i) - elastic, found.residual, p, i)
        for u in range(len(jacobian)):
            for i in range(0, jacobian.shape[1], LANES):
                store(load(jacobian, u, i), found.jacobian, p, u, i)


@compiled
def _project(rows: np.ndarray, terms: np.ndarray, spectra: np.ndarray, products: np.ndarray) -> None:
    for pixel in range(len(rows)):
        for k in range(products.shape[1]):
            product = zero()
            for i in range(0, spectra.shape[1], LANES):
                product += load(terms, rows[pixel], k, i) * load(spectra, pixel, i)
            products[pixel, k] = total(product)


def _floats(values: np.ndarray) -> np.ndarray:
    """One type and layout, so that a kernel is compiled once."""
    return np.require(values, np.float32, ["C", "W"])


def linearise(rows: RowTerms, pixels: PixelTerms) -> Linearised:
    """The equation above, and its derivatives, at each pixel's state."""
    count, channels = pixels.log_ratio.shape
    residual, by_raman_share, quotient = aligned(3, count, channels, zeroed=False)
    found = Linearised(residual, aligned(count, unknown.N_UNKNOWNS, channels, zeroed=False), by_raman_share)
    pixels = PixelTerms(np.array(pixels.row, np.intp), *map(_floats, pixels[1:]))
    _linearise(rows, pixels, _Places(), aligned(unknown.N_UNKNOWNS, channels), found, quotient)
    residual += np.log(quotient, out=quotient)
    return found


def at_nodes(rows: RowTerms, row: np.ndarray, gain: np.ndarray, nodes: int) -> np.ndarray:
    """A gain per unit change in each channel (pixel, channel), as one per unit change at each node."""
    products = np.empty((len(gain), nodes), np.float32)
    _project(np.array(row, np.intp), rows.elastic, _floats(gain), products)
    return products
