"""What a shift in wavelength does to a modelled spectrum. Nothing is interpolated between channels.

With a share q of Raman light in a channel, and the Raman ratio R, ln radiance changes by

    change of ln (elastic light) + ln(1 + q (exp(change of ln R) - 1))

Both changes are linear in the light at the nodes, and polynomials in the shift.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from amfnet.emulator.basis import SpectralBasis
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import padded, shifted, solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.ozone.joint.row_terms import times_row_terms

#: The polynomials go through their values at 0 and at these shares of the greatest shift: the extrema of a
#: Chebyshev polynomial.
_SHIFTS = np.array([-1, -0.866, -0.5, 0.5, 0.866, 1])


class ShiftEffect(NamedTuple):
    """Arrays (pixel, channel)."""

    change: np.ndarray  #: in ln radiance
    slope: np.ndarray  #: of that, per nm
    of_bands: np.ndarray  #: the change per nm if the ozone bands alone move, and not the sun's lines


def _series(at_shifts: list[np.ndarray], shifts_nm: np.ndarray) -> np.ndarray:
    """(row, term, power x channel), in powers 1 and up, from terms (row, channel, term) at each shift."""
    to_powers = np.linalg.inv(shifts_nm[:, None] ** np.arange(1, shifts_nm.size + 1))
    series = np.tensordot(to_powers, np.array(at_shifts[1:]) - at_shifts[0], axes=1).transpose(1, 3, 0, 2)
    return series.reshape(*series.shape[:2], -1).astype(np.float32)


def _horner(series: np.ndarray, shift_nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and slope (pixel, channel) of a series (pixel, power from 1 up, channel)."""
    value, slope = np.zeros_like(shift_nm), np.zeros_like(shift_nm)
    for power in range(series.shape[1], 0, -1):
        value = (value + series[:, power - 1]) * shift_nm
        slope = slope * shift_nm + power * series[:, power - 1]
    return value, slope


class Shifts:
    def __init__(
        self, seen: Callable[[np.ndarray], np.ndarray], basis: SpectralBasis, grid: Window, reach_nm: float
    ) -> None:
        """``seen`` convolves spectra (n, wavelength) to (row, channel, n). Shifts go up to ``reach_nm``."""
        sun = solar_irradiance(grid.grid_nm)
        direct = np.vstack([sun, sun * padded(basis.radiance_map, basis.span, grid)])
        scattered = np.array([redistribute(spectrum, grid) for spectrum in direct])

        def terms(spectra: np.ndarray, shift_nm: float) -> np.ndarray:
            """(row, channel, term): ln sun, then each node's weight."""
            convolved = seen(np.vstack([shifted(spectrum, grid, [shift_nm]) for spectrum in spectra]))
            return np.concatenate([np.log(convolved[..., :1]), convolved[..., 1:] / convolved[..., :1]], -1)

        shifts_nm = _SHIFTS * reach_nm
        self._reach_nm = np.float32(reach_nm)
        self._elastic = _series([terms(direct, shift) for shift in (0, *shifts_nm)], shifts_nm)
        self._ratio = (
            _series([terms(scattered, shift) for shift in (0, *shifts_nm)], shifts_nm) - self._elastic
        )

    def effect(
        self,
        rows: np.ndarray,
        log_radiance: np.ndarray,
        log_incoming: np.ndarray,
        raman_weight: np.ndarray,
        shift_nm: np.ndarray,
    ) -> ShiftEffect:
        """For ln I and ln J_in (pixel, node), and q and the shifts (pixel, channel)."""

        def series(at_nodes: np.ndarray, terms: np.ndarray) -> np.ndarray:
            coefficients = np.column_stack(
                [np.ones_like(at_nodes[:, 0]), at_nodes - at_nodes.mean(axis=1)[:, None]]
            )
            return times_row_terms(rows, coefficients, terms).reshape(rows.size, _SHIFTS.size, -1)

        shift_nm = np.clip(shift_nm, -self._reach_nm, self._reach_nm)
        elastic_series = series(log_radiance, self._elastic)
        elastic, elastic_slope = _horner(elastic_series, shift_nm)
        ratio, ratio_slope = _horner(series(log_incoming, self._ratio), shift_nm)
        sun_slope = self._elastic[rows, 0, : shift_nm.shape[1]]
        return ShiftEffect(
            change=elastic + np.log1p(raman_weight * np.expm1(ratio)),
            slope=elastic_slope + raman_weight * ratio_slope,
            of_bands=elastic_series[:, 0] - sun_slope,
        )
