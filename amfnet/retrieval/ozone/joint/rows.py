"""The terms of ``channels``: spectra that are convolved once for each detector row of a file."""

import numpy as np

from amfnet._runtime.vectors import aligned, padded
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import no2_absorption, so2_absorption, solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.ozone.joint import state as unknown
from amfnet.retrieval.ozone.joint.channels import RowTerms
from amfnet.retrieval.ozone.joint.nodes import NodeModel
from amfnet.retrieval.ozone.joint.shifts import ShiftSeries

_ROWS_AT_A_TIME = 32  # each sees some 340 spectra, which take 0.2 MB


class Rows:
    """The detector rows of one file, in one window."""

    def __init__(
        self, window: Window, doas_window: Window, calibration: Calibration, reach_nm: float, model: NodeModel
    ) -> None:
        """``reach_nm`` is the greatest shift that is to be followed."""
        short, raman = model.short, model.raman
        grid = reference_grid(window)
        sun = solar_irradiance(grid.grid_nm)
        shifts = ShiftSeries(model.bands, grid, reach_nm)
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
                doas_window.contains(wavelength_nm),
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
        spacing_nm = float(np.nanmedian(np.abs(np.diff(calibration.wavelength_nm))))
        self.terms = RowTerms._make([*row_terms, np.float32(reach_nm), spacing_nm])

        # Arrays (row, channel), without padding.
        self.fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
        self.log_sun = log_sun[:, :size] + np.nan_to_num(calibration.log_response).astype(np.float32)
