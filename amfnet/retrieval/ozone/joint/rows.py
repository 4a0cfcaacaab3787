"""The terms of ``channels``: spectra that are convolved once for each detector row of a file."""

import numpy as np

from amfnet._runtime.memory import release_freed_memory
from amfnet._runtime.vectors import aligned, padded
from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import no2_absorption, so2_absorption, solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.ozone.joint import channels
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import Linearised, PixelTerms, RowTerms
from amfnet.retrieval.ozone.joint.light import LinearLight
from amfnet.retrieval.ozone.joint.raman import RamanRatio
from amfnet.retrieval.ozone.joint.shifts import ShiftSeries
from amfnet.retrieval.ozone.joint.spectra import Spectra

_ROWS_AT_A_TIME = 32  # each sees some 340 spectra, which take 0.2 MB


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
        shifts = self._shifts = ShiftSeries(
            short.basis, np.hstack([short.sample, raman.sample.T]), grid, reach_nm
        )
        gases = np.array([so2_absorption(grid.grid_nm), no2_absorption(grid.grid_nm)])
        groups = [sun[None], sun * short.spectra(grid), raman.spectra(grid), shifts.spectra, sun * gases]
        spectra, ends = np.vstack(groups, dtype=np.float32), np.cumsum([len(group) for group in groups])

        def terms_of(part: slice) -> tuple[np.ndarray, ...]:
            """For some rows: ln sun, then the first fields of RowTerms."""
            wavelength_nm = calibration.wavelength_nm[part]
            seen = Convolution(calibration.slit.rows(part), wavelength_nm, grid)(spectra, np.float32)
            seen_sun, seen_short, seen_raman, seen_shifted, seen_gases = np.split(seen, ends[:-1], axis=-1)
            return (
                np.log(seen_sun[..., 0]),
                short.channel_terms(seen_short / seen_sun).mT,
                raman.channel_terms(seen_raman).mT,
                *shifts.series(np.ascontiguousarray(seen_shifted.mT)),
                -(seen_gases / seen_sun).mT,
                np.polynomial.legendre.legvander(window.position(wavelength_nm), unknown.DEGREE).mT,
            )

        count, size = calibration.wavelength_nm.shape
        filled: list[np.ndarray] = []
        for first in range(0, count, _ROWS_AT_A_TIME):
            part = slice(first, first + _ROWS_AT_A_TIME)
            terms = terms_of(part)
            filled = filled or [aligned(count, *values.shape[1:-1], padded(size)) for values in terms]
            for whole, values in zip(filled, terms, strict=True):
                whole[part, ..., :size] = values
        log_sun, *row_terms = filled
        self._terms = RowTerms._make([*row_terms, np.float32(reach_nm)])

        # Arrays (row, channel), without padding.
        self.wavelength_nm = calibration.wavelength_nm
        self.fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
        self.log_sun = log_sun[:, :size] + np.nan_to_num(calibration.log_response).astype(np.float32)
        release_freed_memory()

    def linearise(
        self,
        spectra: Spectra,
        state: np.ndarray,
        linear: LinearLight,
        by_profile: np.ndarray,
        incoming_share: np.ndarray,
    ) -> Linearised:
        """The modelled spectrum at this state (pixel, unknown), against the measured.

        ``by_profile`` (pixel, 1 + mode, layer) is the change of the profile in DU with the column and with
        each mode of shape. ``incoming_share`` (pixel,) is the part of the Raman light's path before it
        scatters.
        """
        light, by_pressure = linear.light, linear.by_cloud_pressure
        log_incoming = (light.log_radiance + np.log(light.raman_share)) * incoming_share[:, None]
        others = [linear.by_temperature, by_pressure.log_radiance, light.raman_share, by_pressure.raman_share]
        at_nodes = [by_profile @ linear.by_layer, *(values[:, None] for values in others)]
        pixels = PixelTerms(
            row=spectra.row,
            state=state,
            elastic=self._short.features(light.log_radiance.T).T,
            raman=self._raman.features(log_incoming),
            elastic_bands=self._shifts.components(light.log_radiance),
            raman_bands=self._shifts.components(log_incoming),
            at_nodes=np.concatenate(at_nodes, axis=1),
            log_ratio=spectra.log_ratio,
            dimness=spectra.dimness,
        )
        return channels.linearise(self._terms, pixels)

    def at_nodes(self, row: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """A gain per unit change in each channel (pixel, channel), as one per unit change at each node."""
        return channels.at_nodes(self._terms, row, gain, len(self._short.basis.nodes_nm))
