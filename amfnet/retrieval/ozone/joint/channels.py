"""The spectrum that a detector row measures, and its Jacobian, as one compiled kernel.

    ln(radiance - offset) - ln irradiance = ln <I> + ln(1 + s (R - 1)) - gases + polynomial

<I> is the elastic light through the slit, s the Raman share and R the Raman ratio. Each is a short sum of
spectra that ``rows`` convolves once for each row. A shift d adds a power series in d to ln <I> and to ln R.

Everything is float32, and every inner loop runs along the channels.
"""

from typing import NamedTuple

import numpy as np

from amfnet._runtime.compiled import compiled, step
from amfnet.retrieval.ozone.joint import state as unknown

_GREATEST_OFFSET = np.float32(0.8)  # of a channel's radiance
#: Up to this shift three powers of the series give ln I to 1e-5, for a slit of 0.27 nm.
_SMALL_SHIFT_NM, _FEW_POWERS = 0.015, 3
_ZERO, _ONE = np.float32(0), np.float32(1)


class RowTerms(NamedTuple):
    """Spectra (row, ..., channel)."""

    elastic: np.ndarray  #: (row, feature, channel): ln <I> per unit feature; the nodes come first
    raman: np.ndarray  #: (row, feature, channel): ln R per unit feature
    #: (row, power from 1 up, 1 + node, channel): the change of ln <I> with a shift, from the sun's lines and
    #: then per unit ln I at each node
    elastic_series: np.ndarray
    raman_series: np.ndarray  #: likewise of ln R, per unit ln J_in
    gases: np.ndarray  #: (row, 2, channel): per DU of SO2 and of NO2
    polynomial: np.ndarray  #: (row, degree, channel): Legendre's, so the second is the position, -1 to 1
    reach_nm: np.float32  #: of the series


class PixelTerms(NamedTuple):
    """How much each pixel has of its row's terms, and what it measured. Arrays start with (pixel,)."""

    row: np.ndarray
    state: np.ndarray  #: (..., unknown)
    elastic: np.ndarray  #: (..., feature)
    raman: np.ndarray  #: (..., feature)
    incoming: np.ndarray  #: (..., node): ln J_in, less its mean
    by_atmosphere: np.ndarray  #: (..., atmospheric unknown, node): d ln I
    share: np.ndarray  #: (..., 2, node): s, and its change per hPa of the cloud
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
def _add(factors: np.ndarray, terms: np.ndarray, total: np.ndarray) -> None:
    """total += the sum of factors[k] terms[k]. Four terms at a time spare loads and stores."""
    whole = factors.size - factors.size % 4
    for k in range(0, whole, 4):
        f0, f1, f2, f3 = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        for c in range(total.size):
            total[c] += f0 * terms[k, c] + f1 * terms[k + 1, c] + f2 * terms[k + 2, c] + f3 * terms[k + 3, c]
    for k in range(whole, factors.size):
        for c in range(total.size):
            total[c] += factors[k] * terms[k, c]


@step
def _shifted(
    series: np.ndarray,
    at_nodes: np.ndarray,
    shift_nm: np.ndarray,
    value: np.ndarray,
    slope: np.ndarray,
    coefficient: np.ndarray,
) -> None:
    """A series and its slope, by Horner's rule from zeros. ``coefficient`` is left as the first power's."""
    for power in range(len(series), 0, -1):
        for c in range(value.size):
            coefficient[c] = series[power - 1, 0, c]
        _add(at_nodes, series[power - 1, 1:], coefficient)
        for c in range(value.size):
            value[c] = (value[c] + coefficient[c]) * shift_nm[c]
            slope[c] = slope[c] * shift_nm[c] + np.float32(power) * coefficient[c]


@compiled
def _linearise(rows: RowTerms, pixels: PixelTerms, at: _Places, work: np.ndarray, found: Linearised) -> None:
    """``found.jacobian`` comes filled with zeros."""
    shift_nm, elastic, ratio, ratio_slope, spare = work[0], work[1], work[2], work[3], work[4]
    share, share_by_pressure = work[5], work[6]
    nodes, channels = pixels.incoming.shape[1], range(work.shape[1])
    for pixel in range(len(pixels.row)):
        row, x, jacobian = pixels.row[pixel], pixels.state[pixel], found.jacobian[pixel]
        position, dimness, residual = rows.polynomial[row, 1], pixels.dimness[pixel], found.residual[pixel]
        for k in range(len(work)):
            for c in channels:
                work[k, c] = 0

        # ln <I> and ln R, at the shifted wavelengths.
        shift, squeeze = x[at.shift], x[at.shift + 1]
        for c in channels:
            shift_nm[c] = min(max(shift + squeeze * position[c], -rows.reach_nm), rows.reach_nm)
        is_small = abs(shift) + abs(squeeze) < _SMALL_SHIFT_NM
        powers = _FEW_POWERS if is_small else rows.raman_series.shape[1]
        _shifted(rows.raman_series[row, :powers], pixels.incoming[pixel], shift_nm, ratio, ratio_slope, spare)
        structure, by_shift = pixels.elastic[pixel, :nodes], jacobian[at.shift]
        _shifted(rows.elastic_series[row, :powers], structure, shift_nm, elastic, by_shift, spare)
        _add(pixels.elastic[pixel], rows.elastic[row], elastic)
        _add(pixels.raman[pixel], rows.raman[row], ratio)

        # What is linear in the light at the nodes.
        for u in range(pixels.by_atmosphere.shape[1]):
            _add(pixels.by_atmosphere[pixel, u], rows.elastic[row], jacobian[u])
        _add(pixels.share[pixel, 0], rows.elastic[row], share)
        _add(pixels.share[pixel, 1], rows.elastic[row], share_by_pressure)

        # The terms in which ln radiance is linear.
        for c in channels:
            jacobian[at.band_shift, c] = spare[c] - rows.elastic_series[row, 0, 0, c]
            jacobian[at.path_slope, c] = jacobian[at.column, c] * position[c]
        for k in range(rows.gases.shape[1]):
            for c in channels:
                jacobian[at.gases + k, c] = rows.gases[row, k, c]
        for k in range(rows.polynomial.shape[1]):
            for c in channels:
                jacobian[at.polynomial + k, c] = rows.polynomial[row, k, c]
        _add(x[at.gases :], jacobian[at.gases :], elastic)

        # Raman light multiplies the elastic by 1 + s (R - 1), which is left in ``spare``.
        for c in channels:
            ratio[c] = np.exp(ratio[c])
        middle, slope = _ONE + x[at.raman_scale], x[at.raman_scale + 1]
        for c in channels:
            scale = middle + slope * position[c]
            spare[c] = _ONE + scale * share[c] * (ratio[c] - _ONE)
            by_share = (ratio[c] - _ONE) / spare[c]
            found.by_raman_share[pixel, c] = by_share * scale
            jacobian[at.raman_scale, c] = by_share * share[c]
            ratio_slope[c] *= scale * share[c] * ratio[c] / spare[c]
        for c in channels:
            jacobian[at.cloud_pressure, c] += found.by_raman_share[pixel, c] * share_by_pressure[c]
            by_shift[c] += ratio_slope[c]

        middle, slope = x[at.offset], x[at.offset + 1]
        for c in channels:
            without_offset = _ONE - min((middle + slope * position[c]) * dimness[c], _GREATEST_OFFSET)
            jacobian[at.offset, c] = dimness[c] / without_offset
            residual[c] = without_offset / spare[c]
        for u in (at.raman_scale, at.offset, at.shift):
            for c in channels:
                jacobian[u + 1, c] = jacobian[u, c] * position[c]
        for c in channels:
            residual[c] = np.log(residual[c]) + pixels.log_ratio[pixel, c] - elastic[c]


@compiled
def _project(rows: np.ndarray, terms: np.ndarray, spectra: np.ndarray, products: np.ndarray) -> None:
    for pixel in range(len(rows)):
        for k in range(products.shape[1]):
            product = _ZERO
            for c in range(spectra.shape[1]):
                product += terms[rows[pixel], k, c] * spectra[pixel, c]
            products[pixel, k] = product


def _floats(values: np.ndarray) -> np.ndarray:
    """One type and layout, so that a kernel is compiled once."""
    return np.require(values, np.float32, ["C", "W"])


def linearise(rows: RowTerms, pixels: PixelTerms) -> Linearised:
    """The equation above, and its derivatives, at each pixel's state."""
    count, channels = pixels.log_ratio.shape
    residual, by_raman_share = np.empty((2, count, channels), np.float32)
    found = Linearised(residual, np.zeros((count, unknown.N_UNKNOWNS, channels), np.float32), by_raman_share)
    pixels = PixelTerms(np.array(pixels.row, np.intp), *map(_floats, pixels[1:]))
    _linearise(rows, pixels, _Places(), np.empty((7, channels), np.float32), found)
    return found


def at_nodes(rows: RowTerms, row: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """A gain per unit change in each channel (pixel, channel), as one per unit change at each node."""
    products = np.empty((len(gain), rows.elastic_series.shape[2] - 1), np.float32)
    _project(np.array(row, np.intp), rows.elastic, _floats(gain), products)
    return products
