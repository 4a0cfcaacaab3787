"""From a pixel's light at the nodes to the spectrum that its detector row measures, and its Jacobian.

    ln(radiance - offset) - ln irradiance = ln <I> + ln(1 + s (R - 1)) - gases + shift's effect + polynomial

<I> is the elastic light through the slit (``emulator.short_spectrum``), s the Raman share and R the Raman
ratio (``raman``). Each is a short sum of spectra that are convolved once for each row.
"""

from typing import NamedTuple

import numpy as np

from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import no2_absorption, so2_absorption, solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.light import LinearLight
from amfnet.retrieval.ozone.joint.raman import RamanRatio
from amfnet.retrieval.ozone.joint.row_terms import times_row_terms
from amfnet.retrieval.ozone.joint.shifts import Shifts
from amfnet.retrieval.ozone.joint.spectra import Spectra

_GREATEST_OFFSET = 0.8  # of a channel's radiance


class Linearised(NamedTuple):
    residual: np.ndarray  #: (pixel, channel): measured less modelled
    jacobian: np.ndarray  #: (pixel, unknown, channel)
    by_raman_share: np.ndarray  #: (pixel, channel)


def _by_term(values: np.ndarray) -> np.ndarray:
    """(row, channel, term) -> (row, term, channel), in float32."""
    return np.ascontiguousarray(values.mT, np.float32)


class Rows:
    """The detector rows of one file, in one window."""

    def __init__(
        self,
        window: Window,
        calibration: Calibration,
        reach_nm: float,
        short: ShortSpectrum,
        raman: RamanRatio,
    ) -> None:
        """``reach_nm`` is the greatest shift that is to be followed."""
        self._short, self._raman = short, raman
        grid = reference_grid(window)
        sun = solar_irradiance(grid.grid_nm)
        convolve = Convolution(calibration.slit, calibration.wavelength_nm, grid)

        def seen(spectra: np.ndarray) -> np.ndarray:
            return convolve(np.asarray(spectra, np.float32))

        seen_sun = seen(sun[None])
        gases = np.array([so2_absorption(grid.grid_nm), no2_absorption(grid.grid_nm)])
        nodes = len(short.basis.nodes_nm)
        # Arrays (row, term, channel).
        self._elastic = _by_term(short.channel_terms(seen(sun * short.spectra(grid)) / seen_sun))
        self._nodes = np.ascontiguousarray(self._elastic[:, :nodes])
        self._raman_ratio = _by_term(raman.channel_terms(seen(raman.spectra(grid))))
        self._gases = _by_term(-seen(sun * gases) / seen_sun)
        position = window.position(calibration.wavelength_nm)
        self._polynomial = _by_term(np.polynomial.legendre.legvander(position, unknown.POLYNOMIAL_TERMS - 1))

        self._shifts = Shifts(seen, short.basis, grid, reach_nm)

        # Arrays (row, channel).
        self.wavelength_nm = calibration.wavelength_nm
        self.fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
        self.log_sun = (np.log(seen_sun[..., 0]) + np.nan_to_num(calibration.log_response)).astype(np.float32)

    def linearise(
        self,
        spectra: Spectra,
        state: np.ndarray,
        linear: LinearLight,
        by_profile: np.ndarray,
        incoming_share: np.ndarray,
    ) -> Linearised:
        """The equation above at this state (pixel, unknown).

        ``by_profile`` (pixel, 1 + mode, layer) is the change of the profile in DU with the column and with
        each mode of shape. ``incoming_share`` (pixel,) is the part of the Raman light's path before it
        scatters.
        """
        rows, light, state = spectra.row, linear.light, state.astype(np.float32)
        polynomial = self._polynomial[rows]
        position = polynomial[:, 1]
        jacobian = np.empty((rows.size, unknown.N_UNKNOWNS, position.shape[1]), np.float32)

        def across_window(middle: int, slope: int) -> np.ndarray:
            return state[:, middle, None] + state[:, slope, None] * position

        elastic = times_row_terms(rows, self._short.features(light.log_radiance.T).T, self._elastic)
        at_nodes = [
            by_profile @ linear.by_layer,
            linear.by_temperature[:, None],
            linear.by_cloud_pressure.log_radiance[:, None],
            linear.by_cloud_pressure.raman_share[:, None],
            light.raman_share[:, None],
        ]
        in_channels = times_row_terms(rows, np.concatenate(at_nodes, axis=1), self._nodes)
        jacobian[:, : unknown.N_ATMOSPHERIC] = in_channels[:, :-2]
        share_by_pressure, share = in_channels[:, -2], in_channels[:, -1]

        log_incoming = (light.log_radiance + np.log(light.raman_share)) * incoming_share[:, None]
        excess = np.expm1(times_row_terms(rows, self._raman.features(log_incoming), self._raman_ratio))
        scale = 1 + across_window(unknown.RAMAN_SCALE, unknown.RAMAN_SLOPE)
        filling = scale * share * excess
        by_filled_share = excess / (1 + filling)
        jacobian[:, unknown.CLOUD_PRESSURE] += by_filled_share * scale * share_by_pressure
        jacobian[:, unknown.RAMAN_SCALE] = by_filled_share * share
        jacobian[:, unknown.RAMAN_SLOPE] = jacobian[:, unknown.RAMAN_SCALE] * position

        offset = np.minimum(
            across_window(unknown.OFFSET, unknown.OFFSET_SLOPE) * spectra.dimness, _GREATEST_OFFSET
        )
        jacobian[:, unknown.OFFSET] = spectra.dimness / (1 - offset)
        jacobian[:, unknown.OFFSET_SLOPE] = jacobian[:, unknown.OFFSET] * position

        raman_weight = (filling + scale * share) / (1 + filling)
        shift_nm = across_window(unknown.SHIFT, unknown.SQUEEZE)
        shift = self._shifts.effect(rows, light.log_radiance, log_incoming, raman_weight, shift_nm)
        jacobian[:, unknown.SHIFT], jacobian[:, unknown.BAND_SHIFT] = shift.slope, shift.of_bands
        jacobian[:, unknown.SQUEEZE] = jacobian[:, unknown.SHIFT] * position

        jacobian[:, [unknown.SO2, unknown.NO2]] = self._gases[rows]
        jacobian[:, unknown.PATH_SLOPE] = jacobian[:, unknown.COLUMN] * position
        jacobian[:, unknown.POLYNOMIAL] = polynomial
        from_linear_terms = np.einsum("pu,puc->pc", state[:, unknown.LINEAR], jacobian[:, unknown.LINEAR])

        modelled = elastic + np.log1p(filling) + shift.change + from_linear_terms
        residual = spectra.log_ratio + np.log1p(-offset) - modelled
        return Linearised(residual, jacobian, by_filled_share * scale)

    def at_nodes(self, rows: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """A gain per unit change in each channel (pixel, channel), as one per unit change at each node."""
        return times_row_terms(rows, gain, self._nodes.mT)
