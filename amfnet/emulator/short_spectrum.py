"""From ln radiance at the nodes to what a detector row measures, with no per-pixel convolution.

The slit averages radiance, not its logarithm. The solar-weighted mean of ln I is linear in the nodes. What is
left is a small polynomial in the spectrum's three leading components, fitted for each channel to a sample.
"""

import numpy as np

from amfnet.emulator.amf import Emulator
from amfnet.physics.spectra import to_atlas

_SAMPLE = 96


class ShortSpectrum:
    def __init__(self, emulator: Emulator) -> None:
        self.basis = emulator._metadata.basis
        self._sample = _sample(emulator)
        expand = to_atlas(self.basis.radiance_map)
        level = self._sample - self._sample.mean(axis=0)
        left, singular, _ = np.linalg.svd(level, full_matrices=False)
        self._components = (left[:, :3] / singular[:3] * _SAMPLE**0.5).T.astype(np.float32)
        #: On ATLAS_NM: the response to each node, then the sample's radiances.
        self.spectra = np.vstack([expand, np.exp(level.T @ expand)])

    def features(self, log_radiance: np.ndarray) -> np.ndarray:
        """(node, n) -> (feature, n). The mean over the nodes is taken off: it holds no ozone signal."""
        level = log_radiance - log_radiance.mean(axis=0)
        a, b, c = self._components @ level
        aa = a * a
        return np.vstack([level, aa, a * b, a * c, b * b, aa * a, aa * b, aa * aa])

    def channel_terms(self, convolved: np.ndarray) -> np.ndarray:
        """From the solar-weighted convolution of ``spectra``: ln radiance per feature (..., feature)."""
        nodes, features = len(self._sample), self.features(self._sample)
        linear = convolved[..., :nodes]
        remainder = np.log(convolved[..., nodes:]) - linear @ features[:nodes]
        # The fit is in relative terms, so that weak absorption is served as well as strong.
        weight = 1 / (features[nodes] + 0.1)
        return np.concatenate(
            [linear, (remainder * weight) @ np.linalg.pinv(features[nodes:] * weight)], axis=-1
        )


def _sample(emulator: Emulator) -> np.ndarray:
    """ln radiance (node, _SAMPLE) of scenes across the weights' domain, with many at low sun."""
    rng = np.random.default_rng(0)
    bounds = emulator.domain | {
        "relative_azimuth_deg": (0, 180),
        "latitude_deg": (0, 90),
        "land_fraction": (0, 1),
    }
    shares = {name: (rng.permutation(_SAMPLE) + 0.5) / _SAMPLE for name in sorted(bounds)}
    shares["solar_zenith_deg"] **= 0.4
    scenes = {name: low + (high - low) * shares[name] for name, (low, high) in bounds.items()}
    scenes["ozone_du"] = scenes["ozone_du"][:, None]
    return emulator._run(scenes, "log_radiance")["log_radiance"].astype(float)
