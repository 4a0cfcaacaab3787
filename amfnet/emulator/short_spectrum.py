"""From ln radiance at the nodes to what a detector row measures, with no convolution for each pixel.

The slit averages radiance, not its logarithm. With <.> the mean over the slit, weighted by the sun,

    ln <I> = <ln I> + remainder

The first term is linear in the nodes. The remainder is a small polynomial in the spectrum's three leading
components, fitted for each channel to a sample of scenes. Nodes and polynomial terms are together the
spectrum's features, and ln <I> in any channel is a weighted sum of them.
"""

import numpy as np

from amfnet.emulator.weights import Weights
from amfnet.physics.scenes import Scenes
from amfnet.physics.spectra import padded
from amfnet.physics.window import Window

_SAMPLE = 96  # scenes: over ten for each term of the polynomial
_LOW_SUN_POWER = 0.4  # crowds the sample towards low sun, where the remainder is largest
_WEAKEST = 0.1  # added to the squared strength of absorption, which scales the remainder's fit


class ShortSpectrum:
    def __init__(self, weights: Weights) -> None:
        self.basis = weights.basis
        self._sample = _sample(weights)
        structure = self._sample - self._sample.mean(axis=0)
        vectors, singular, _ = np.linalg.svd(structure, full_matrices=False)
        #: (3, node): gives the three leading components, each with an rms of 1 in the sample
        self._components = (vectors[:, :3] / singular[:3] * _SAMPLE**0.5).T.astype(np.float32)

    def features(self, log_radiance: np.ndarray) -> np.ndarray:
        """(node, n) -> (feature, n). The mean over the nodes is taken off: it holds no ozone signal."""
        structure = log_radiance - log_radiance.mean(axis=0)
        a, b, c = self._components @ structure
        aa = a * a
        return np.vstack([structure, aa, a * b, a * c, b * b, aa * a, aa * b, aa * aa])

    def spectra(self, grid: Window) -> np.ndarray:
        """What to convolve for ``channel_terms``, on the grid: each node's weight, then the sample's I."""
        expand = padded(self.basis.radiance_map, self.basis.span, grid)
        structure = self._sample - self._sample.mean(axis=0)
        return np.vstack([expand, np.exp(structure.T @ expand)])

    def channel_terms(self, convolved: np.ndarray) -> np.ndarray:
        """ln <I> per unit of each feature (..., feature), from <``spectra``> (..., spectrum)."""
        nodes = len(self._sample)
        structure, polynomial = np.split(self.features(self._sample), [nodes])
        linear, sample = np.split(convolved, [nodes], axis=-1)
        remainder = np.log(sample) - linear @ structure
        # The fit is in relative terms, so that weak absorption is served as well as strong.
        weight = 1 / (polynomial[0] + _WEAKEST)
        return np.concatenate([linear, (remainder * weight) @ np.linalg.pinv(polynomial * weight)], axis=-1)


def _sample(weights: Weights) -> np.ndarray:
    """ln radiance (node, _SAMPLE) of a Latin hypercube of scenes across the weights' domain."""
    rng = np.random.default_rng(0)
    bounds = weights.domain | {
        "relative_azimuth_deg": (0, 180),
        "latitude_deg": (0, 90),
        "land_fraction": (0, 1),
    }
    shares = {name: (rng.permutation(_SAMPLE) + 0.5) / _SAMPLE for name in sorted(bounds)}
    shares["solar_zenith_deg"] **= _LOW_SUN_POWER
    values = {name: low + (high - low) * shares[name] for name, (low, high) in bounds.items()}
    values["ozone_du"] = values["ozone_du"][:, None]
    return weights.light(Scenes(**values)).log_radiance.astype(float)
