"""Raman light over the elastic light that it replaces, in a detector's channels.

With the elastic radiance I and the Raman share s, J = s I is the light that is Raman scattered. It carries
the ozone bands of its own path, which is longer than the elastic light's. The part taken up on the way in is
J_in = J^a, and only that part is redistributed (``physics.ring``):

    R = [slit * (Raman[F J_in] T_out)] / [slit * (F J_in T_out)]

ln R is a polynomial in the leading components of ln J_in, fitted for each channel to a sample of scenes.
"""

import numpy as np

from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.short_spectrum import Polynomial, Terms, band_view
from amfnet.physics import ring
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window

#: They leave 3e-5 rms in ln I at low sun.
_TERMS: Terms = ((), *((i,) for i in range(7)), (0, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, 2), (0, 0, 0))
_SAMPLE = 48  # three scenes for each term
_INCOMING_SHARES = (0.3, 0.95)  # the range of a, from an oblique view to a low sun
_EDGE_NM = 2.0
_WEAKEST = 0.3  # a floor under the strength of absorption, whose rms is 1


def _expansion(basis: SpectralBasis, grid: Window) -> np.ndarray:
    """(node, wavelength): the basis's map on the grid.

    The Raman lines reach beyond the map's blue end. There ln I goes on as the straight line in the cross
    section that it follows over its last 2 nm.
    """
    wavelength_nm = basis.span.grid_nm
    inside = np.array([np.interp(grid.grid_nm, wavelength_nm, row) for row in basis.radiance_map])
    edge = wavelength_nm < wavelength_nm[0] + _EDGE_NM
    intercept, slope = np.polynomial.polynomial.polyfit(
        basis.ozone.at(wavelength_nm[edge])[0], basis.radiance_map[:, edge].T, 1
    )
    beyond = intercept[:, None] + slope[:, None] * basis.ozone.at(grid.grid_nm)[0]
    return np.where(grid.grid_nm < wavelength_nm[0], beyond, inside)


class RamanRatio:
    def __init__(self, basis: SpectralBasis, log_raman_light: np.ndarray) -> None:
        """``log_raman_light`` (node, scene) is ln J for scenes from all over the weights' domain."""
        self._basis = basis
        sample = log_raman_light[:, :_SAMPLE].T * np.linspace(*_INCOMING_SHARES, _SAMPLE)[:, None]
        #: (scene, node): ln J_in, less its mean
        self.sample = sample - sample.mean(axis=1, keepdims=True)
        self._polynomial = Polynomial(self.sample.T, band_view(basis), _TERMS)

    def features(self, log_incoming: np.ndarray) -> np.ndarray:
        """ln J_in (node, pixel) -> (feature, pixel)."""
        return self._polynomial(log_incoming - log_incoming.mean(axis=0))

    def spectra(self, grid: Window) -> np.ndarray:
        """What to convolve for ``channel_terms``, on the grid: the sample's numerators, then denominators."""
        incoming = solar_irradiance(grid.grid_nm) * np.exp(self.sample @ _expansion(self._basis, grid))
        scattered = [redistribute(light, grid) for light in incoming]
        return np.vstack([scattered, incoming]) * ring.outgoing_transmission(self._basis.ozone, grid)

    def channel_terms(self, convolved: np.ndarray) -> np.ndarray:
        """ln R per unit of each feature (..., feature), from the convolved ``spectra`` (..., spectrum)."""
        scattered, incoming = np.split(convolved, 2, axis=-1)
        features = self.features(self.sample.T)
        weight = 1 / np.hypot(_WEAKEST, features[1])  # The fit is in relative terms.
        return (np.log(scattered / incoming) * weight) @ np.linalg.pinv(features * weight)
