"""From ln radiance at the nodes to what a detector row measures, with no convolution for each pixel.

The slit averages radiance, not its logarithm. With <.> the mean over the slit, weighted by the sun,

    ln <I> = <ln I> + remainder

The first term is linear in the nodes. The remainder is a small polynomial in the spectrum's leading
components, fitted for each channel to a sample of scenes. Nodes and polynomial terms are together the
spectrum's features, and ln <I> in any channel is a weighted sum of them.
"""

from functools import reduce

import numpy as np

from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.weights import Weights
from amfnet.physics.scenes import Scenes
from amfnet.physics.spectra import padded
from amfnet.physics.window import Window

_SAMPLE = 96  # scenes: several for each term of the polynomial
_LOW_SUN_POWER = 0.4  # crowds the sample towards low sun, where the remainder is largest
_WEAKEST = 0.1  # added to the squared strength of absorption, which scales the remainder's fit

#: Products of leading components, each named by its factors. The first is the strength of absorption,
#: squared.
Terms = tuple[tuple[int, ...], ...]
_NARROW_TERMS: Terms = ((0, 0), (0, 1), (0, 2), (1, 1), (0, 0, 0), (0, 0, 1), (0, 0, 0, 0))
#: Across the wide window the slant column changes severalfold. These terms leave 3e-5 rms in ln I at low sun.
_WIDE_TERMS: Terms = (*_NARROW_TERMS, (0, 3), (0, 4), (0, 5), (1, 2), (1, 3), (2, 2), (2, 3), (3, 3))
_BAND_STEP = 30  # grid points: a difference over 0.3 nm keeps the bands, and drops what is smooth


class Polynomial:
    """Products of the leading components of spectra at the nodes."""

    def __init__(self, sample: np.ndarray, view: np.ndarray, terms: Terms) -> None:
        """The components are those of ``view`` (any, node) @ ``sample`` (node, scene), with an rms of 1."""
        self._terms = terms
        count = 1 + max(max(term, default=0) for term in terms)
        vectors, singular, _ = np.linalg.svd(view @ sample, full_matrices=False)
        scaled = vectors[:, :count] / singular[:count] * sample.shape[1] ** 0.5
        self._components = (scaled.T @ view).astype(np.float32)

    def __call__(self, structure: np.ndarray) -> np.ndarray:
        """Spectra (node, n), each less its mean -> (term, n)."""
        components = self._components @ structure
        factors = [[components[k] for k in term] or [np.ones_like(components[0])] for term in self._terms]
        return np.stack([reduce(np.multiply, of_term) for of_term in factors])


def band_view(basis: SpectralBasis) -> np.ndarray:
    """(wavelength, node): gives the absorption bands of a spectrum within the basis's window."""
    inside = basis.radiance_map[:, basis.window.contains(basis.span.grid_nm)]
    return (inside[:, _BAND_STEP:] - inside[:, :-_BAND_STEP]).T[:: _BAND_STEP // 3]


class ShortSpectrum:
    def __init__(self, basis: SpectralBasis, sample: np.ndarray, wide: bool = False) -> None:
        """``sample`` (node, scene) is ln radiance at the basis's nodes, for the ``sample_scenes``."""
        self.basis = basis
        self.sample = sample.astype(float)
        structure = self.sample - self.sample.mean(axis=0)
        if wide:
            self._polynomial = Polynomial(structure, band_view(basis), _WIDE_TERMS)
        else:
            self._polynomial = Polynomial(structure, np.eye(len(sample)), _NARROW_TERMS)

    def features(self, log_radiance: np.ndarray) -> np.ndarray:
        """(node, n) -> (feature, n). The mean over the nodes is taken off: it holds no ozone signal."""
        structure = log_radiance - log_radiance.mean(axis=0)
        return np.concatenate([structure, self._polynomial(structure)])

    def spectra(self, grid: Window) -> np.ndarray:
        """What to convolve for ``channel_terms``, on the grid: each node's weight, then the sample's I."""
        expand = padded(self.basis.radiance_map, self.basis.span, grid)
        structure = self.sample - self.sample.mean(axis=0)
        return np.vstack([expand, np.exp(structure.T @ expand)])

    def channel_terms(self, convolved: np.ndarray) -> np.ndarray:
        """ln <I> per unit of each feature (..., feature), from <``spectra``> (..., spectrum)."""
        nodes = len(self.sample)
        structure, polynomial = np.split(self.features(self.sample), [nodes])
        linear, sample = np.split(convolved, [nodes], axis=-1)
        remainder = np.log(sample) - linear @ structure
        # The fit is in relative terms, so that weak absorption is served as well as strong.
        weight = 1 / (polynomial[0] + _WEAKEST)
        return np.concatenate([linear, (remainder * weight) @ np.linalg.pinv(polynomial * weight)], axis=-1)


def sample_scenes(weights: Weights) -> Scenes:
    """A Latin hypercube of scenes across the weights' domain."""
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
    return Scenes(**values)
