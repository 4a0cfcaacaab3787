"""What a shift in wavelength does to a modelled spectrum. Nothing is interpolated between channels.

The changes in the logarithms of the elastic light and of the Raman ratio are linear in the leading
components of the light at the nodes, and polynomials in the shift.
"""

import numpy as np

from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.short_spectrum import band_view
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import padded, shifted, solar_irradiance
from amfnet.physics.window import Window

#: The polynomials go through their values at 0 and at these shares of the greatest shift: the extrema of a
#: Chebyshev polynomial.
_SHIFTS = np.array([-1, -0.866, -0.5, 0.5, 0.866, 1])
_COMPONENTS = 10  # They give the slope of the ozone bands to 0.04 %, in half the memory of the nodes.


class Bands:
    """The leading components of the absorption bands."""

    def __init__(self, basis: SpectralBasis, sample: np.ndarray) -> None:
        """For light like the ``sample`` (node, scene) of logarithms."""
        view, structure = band_view(basis), sample - sample.mean(axis=0)
        bands, singular, scenes = np.linalg.svd(view @ structure, full_matrices=False)
        self._to_components = (bands[:, :_COMPONENTS].T @ view).astype(np.float32)
        self.span = basis.span
        #: (component, wavelength): ln radiance per unit of each, over the ``span``
        self.patterns = (scenes / singular[:, None])[:_COMPONENTS] @ structure.T @ basis.radiance_map

    def components(self, at_nodes: np.ndarray) -> np.ndarray:
        """The logarithm of some light (node, pixel) -> (component, pixel)."""
        return self._to_components @ at_nodes


class ShiftSeries:
    def __init__(self, bands: Bands, grid: Window, reach_nm: float) -> None:
        """For shifts up to ``reach_nm``."""
        sun, shifts_nm = solar_irradiance(grid.grid_nm), _SHIFTS * reach_nm
        direct = np.vstack([sun, sun * padded(bands.patterns, bands.span, grid)])
        scattered = [redistribute(spectrum, grid) for spectrum in direct]
        moved = np.array([shifted(spectrum, grid, [0, *shifts_nm]) for spectrum in (*direct, *scattered)])
        #: What to convolve for ``series``, on the grid: for each shift the direct light, then the scattered.
        self.spectra = moved.swapaxes(0, 1).reshape(-1, sun.size)
        self._to_powers = np.linalg.inv(shifts_nm[:, None] ** np.arange(1, shifts_nm.size + 1))

    def series(self, convolved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of ln <I> and of ln R (row, power, 1 + component, channel), from (row, spectrum, channel)."""
        rows, _, channels = convolved.shape
        light = convolved.reshape(rows, 1 + _SHIFTS.size, 2, -1, channels)
        sun = light[..., :1, :]
        terms = light / sun  # each component's pattern
        terms[..., :1, :] = np.log(sun / sun[:, :1])
        changes = (terms[:, 1:] - terms[:, :1]).reshape(rows, _SHIFTS.size, -1)
        series = (self._to_powers.astype(changes.dtype) @ changes).reshape(rows, -1, *light.shape[2:])
        direct, scattered = series[:, :, 0], series[:, :, 1]
        return direct, scattered - direct
