"""The spectrum that a detector row measures, and its Jacobian, as a step for a compiled kernel.

    ln(radiance - offset) - ln irradiance = ln <I> + ln(1 + s (R - 1)) - gases + polynomial

<I> is the elastic light through the slit, s the Raman share and R the Raman ratio. Each is a short sum of
spectra that ``rows`` convolves once for each row. A shift d adds a power series in d to ln <I> and to ln R.

Everything is float32, and takes a vector of channels at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from amfnet._runtime.compiled import step
from amfnet._runtime.elementary import clip, log
from amfnet._runtime.fusion.fused import scenes_first
from amfnet._runtime.linear import combined
from amfnet._runtime.vectors import LANES, item, load, store, where_greater, zero
from amfnet.retrieval.ozone.joint import state as unknown

RESIDUAL = unknown.N_UNKNOWNS  #: its row, after those of the Jacobian

_GREATEST_OFFSET = np.float32(0.8)  # of a channel's radiance
#: Up to this shift three powers of the series give ln I to 1e-5, for a slit of 0.27 nm.
_SMALL_SHIFT_NM, _FEW_POWERS = 0.015, 3


class RowTerms(NamedTuple):
    """Spectra (row, ..., channel)."""

    elastic: np.ndarray  #: (row, feature, channel): ln <I> per unit feature; the nodes come first
    raman: np.ndarray  #: (row, feature, channel): ln R per unit feature
    #: (row, power from 1 up, 1 + component, channel): the change of ln <I> with a shift, from the sun's lines
    #: and then per unit of each of the ``Bands.components`` of ln I
    elastic_series: np.ndarray
    raman_series: np.ndarray  #: likewise of ln R, and the components of ln J_in
    gases: np.ndarray  #: (row, 2, channel): per DU of SO2 and of NO2
    polynomial: np.ndarray  #: (row, degree, channel): Legendre's, so the second is the position, -1 to 1
    in_doas_window: np.ndarray  #: (row, channel): 1 or 0
    reach_nm: np.float32  #: of the series
    spacing_nm: float  #: of the channels


@scenes_first
class PixelTerms(NamedTuple):
    """How much each pixel has of its row's terms. Arrays start with (pixel,)."""

    elastic: np.ndarray  #: (..., feature)
    raman: np.ndarray  #: (..., feature)
    elastic_bands: np.ndarray  #: (..., component)
    raman_bands: np.ndarray  #: (..., component)
    #: (..., spectrum, node): d ln I for each atmospheric unknown, then s, and its change per hPa of the cloud
    at_nodes: np.ndarray
    column_gradient: np.ndarray  #: (..., unknown): of the column above the ground, in DU, as far as the shape
    raman_share: np.ndarray  #: the mean of s over the nodes
    share_per_hpa: np.ndarray  #: and of its change


@step
def _product(factors: np.ndarray, terms: np.ndarray, product: np.ndarray) -> None:
    """product = factors @ terms, for four or more rows. Four at a time share the loads of the terms."""
    for start in range(0, len(factors), 4):
        u = min(start, len(factors) - 4)
        for i in range(0, terms.shape[1], LANES):
            first = second = third = fourth = zero()
            for k in range(factors.shape[1]):
                term = load(terms, k, i)
                first, second = first + item(factors, u, k) * term, second + item(factors, u + 1, k) * term
                third, fourth = (
                    third + item(factors, u + 2, k) * term,
                    fourth + item(factors, u + 3, k) * term,
                )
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


@step
def linearise(
    rows: RowTerms,
    row: int,
    pixels: PixelTerms,
    p: int,
    x: np.ndarray,
    measured: np.ndarray,
    dimness: np.ndarray,
    jacobian: np.ndarray,
    by_raman_share: np.ndarray,
) -> None:
    """The equation above for pixel p, at its state x, against its ``measured`` log ratio.

    Fills ``jacobian`` (unknown + 1, channel), whose last row is the residual: measured less modelled.
    """
    at_share = pixels.at_nodes.shape[1] - 2  # Two rows of the Jacobian hold the share until they are needed.
    is_small = abs(x[unknown.SHIFT]) + abs(x[unknown.SQUEEZE]) < _SMALL_SHIFT_NM
    powers = _FEW_POWERS if is_small else rows.raman_series.shape[1]
    elastic_series, raman_series = rows.elastic_series[row][:powers], rows.raman_series[row][:powers]
    _product(pixels.at_nodes[p], rows.elastic[row], jacobian)
    for i in range(0, jacobian.shape[1], LANES):
        share, share_by_pressure = load(jacobian, at_share, i), load(jacobian, at_share + 1, i)
        position = load(rows.polynomial, row, 1, i)

        # ln <I> and ln R, at the shifted wavelengths.
        shift_nm = clip(x[unknown.SHIFT] + x[unknown.SQUEEZE] * position, -rows.reach_nm, rows.reach_nm)
        log_ratio, ratio_slope, _ = _shifted(raman_series, pixels.raman_bands[p], shift_nm, i)
        elastic, elastic_slope, first_power = _shifted(elastic_series, pixels.elastic_bands[p], shift_nm, i)
        elastic += combined(pixels.elastic[p], rows.elastic[row], 0, pixels.elastic.shape[1], i)
        log_ratio += combined(pixels.raman[p], rows.raman[row], 0, pixels.raman.shape[1], i)

        # From SO2 on, ln radiance is linear in the unknowns.
        store(load(rows.gases, row, 0, i), jacobian, unknown.SO2, i)
        store(load(rows.gases, row, 1, i), jacobian, unknown.NO2, i)
        store(load(jacobian, unknown.COLUMN, i) * position, jacobian, unknown.PATH_SLOPE, i)
        store(first_power - load(elastic_series, 0, 0, i), jacobian, unknown.BAND_SHIFT, i)
        for k in range(rows.polynomial.shape[1]):
            store(load(rows.polynomial, row, k, i), jacobian, unknown.LEVEL + k, i)
        elastic += combined(x, jacobian, unknown.SO2, unknown.N_UNKNOWNS, i)

        # Raman light multiplies the elastic by 1 + s (R - 1).
        excess = _exp_less_one(log_ratio)
        scale = 1 + x[unknown.RAMAN_SCALE] + x[unknown.RAMAN_SLOPE] * position
        per_filled = 1 / (1 + scale * share * excess)
        by_scale, by_share = excess * per_filled * share, excess * per_filled * scale
        by_pressure = load(jacobian, unknown.CLOUD_PRESSURE, i) + by_share * share_by_pressure
        by_shift = elastic_slope + ratio_slope * scale * share * (excess + 1) * per_filled

        offset = (x[unknown.OFFSET] + x[unknown.OFFSET_SLOPE] * position) * load(dimness, i)
        without_offset = 1 - where_greater(offset, _GREATEST_OFFSET, _GREATEST_OFFSET, offset)
        by_offset = load(dimness, i) / without_offset

        store(by_scale, jacobian, unknown.RAMAN_SCALE, i)
        store(by_scale * position, jacobian, unknown.RAMAN_SLOPE, i)
        store(by_offset, jacobian, unknown.OFFSET, i)
        store(by_offset * position, jacobian, unknown.OFFSET_SLOPE, i)
        store(by_shift, jacobian, unknown.SHIFT, i)
        store(by_shift * position, jacobian, unknown.SQUEEZE, i)
        store(by_pressure, jacobian, unknown.CLOUD_PRESSURE, i)
        store(by_share, by_raman_share, i)
        store(load(measured, i) - elastic + log(without_offset * per_filled), jacobian, RESIDUAL, i)
