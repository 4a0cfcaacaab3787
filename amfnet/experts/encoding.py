"""Scaling of the networks' inputs, and the principal components that are their outputs."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.decomposition import PCA

from amfnet.emulator.basis import SpectralBasis
from amfnet.experts.features import FRACTIONS, profile_shape

_AMF_COMPONENTS = 7
_RADIANCE_COMPONENTS = 3
# Loss weights, relative to an error common to all AMF nodes. A DOAS fit magnifies errors in the spectral
# shape; the ozone-free radiance only weighs clear against cloudy light.
_SHAPE_WEIGHT = 2.0
_RADIANCE_WEIGHT = 0.1
_LEAST_SHAPE_SPREAD = 0.003


@dataclass(frozen=True)
class Encoding:
    """A target is ln AMF at the nodes followed by the ozone-free ln radiance, each less its baseline."""

    input_mean: np.ndarray
    input_scale: np.ndarray
    target_mean: np.ndarray
    decoder: np.ndarray  #: (output, target)
    shape_mean: np.ndarray
    shape_whitening: (
        np.ndarray
    )  #: maps a profile's shape, less the mean, into the unit ball if it is familiar

    @classmethod
    def fit(cls, inputs: np.ndarray, targets: np.ndarray, profiles_du: np.ndarray) -> "Encoding":
        """From training rows: inputs (n, feature), targets (n, 2 x node) and their profiles (n, 11)."""
        scale = inputs.std(axis=0, dtype=float) + 1e-6
        # Thin layers matter less than thick ones, so their variations are not blown up to the same size.
        scale[FRACTIONS] = 2 * np.sqrt(scale[FRACTIONS] * scale[FRACTIONS].max())
        nodes = targets.shape[1] // 2
        blocks = []
        for half, count in enumerate((min(_AMF_COMPONENTS, nodes), _RADIANCE_COMPONENTS)):
            part = slice(half * nodes, (half + 1) * nodes)
            pca = PCA(count, svd_solver="covariance_eigh").fit(targets[:, part].astype(float))
            blocks.append(np.zeros((count, 2 * nodes)))
            blocks[-1][:, part] = pca.components_ * np.sqrt(pca.explained_variance_ + 1e-14)[:, None]
        shapes = profile_shape(profiles_du.T.astype(float))
        centre = shapes.mean(axis=1, keepdims=True)
        covariance = np.cov(shapes) + _LEAST_SHAPE_SPREAD**2 * np.eye(len(shapes))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        edge = 1.05 * np.quantile(np.linalg.norm(whitening @ (shapes - centre), axis=0), 0.9995)
        means = inputs.mean(axis=0, dtype=float), targets.mean(axis=0, dtype=float)
        # The rural input is not centred, so that it is zero for maritime experts.
        means[0][-1], scale[-1] = 0, 0.1
        return cls(means[0], scale, means[1], np.vstack(blocks), centre, whitening / edge)

    @property
    def nodes(self) -> int:
        return self.target_mean.size // 2

    @property
    def output_weights(self) -> np.ndarray:
        """What one unit of each output counts in the loss, in per cent of AMF."""
        weights = np.full(len(self.decoder), _SHAPE_WEIGHT)
        weights[0], weights[-_RADIANCE_COMPONENTS:] = 1, _RADIANCE_WEIGHT
        return 100 * weights * np.linalg.norm(self.decoder, axis=1) / np.sqrt(self.nodes)

    def scale(self, inputs: np.ndarray) -> np.ndarray:
        return ((inputs - self.input_mean) / self.input_scale).astype(np.float32)

    def encode(self, targets: np.ndarray) -> np.ndarray:
        return ((targets - self.target_mean) @ np.linalg.pinv(self.decoder)).astype(np.float32)

    def decode(self, outputs: np.ndarray) -> np.ndarray:
        return outputs @ self.decoder + self.target_mean

    def at_nodes(self, basis: SpectralBasis, nodes_nm: np.ndarray) -> "Encoding":
        """The same outputs, decoded at other node wavelengths than those of ``basis``."""
        if np.array_equal(basis.nodes_nm, nodes_nm):
            return self
        old, new = basis.span.position(basis.nodes_nm), basis.span.position(nodes_nm)
        smooth = np.vander(new, 4) @ np.linalg.pinv(np.vander(old, 4))

        def moved(values: np.ndarray) -> np.ndarray:
            amf, radiance = np.split(values, 2, axis=-1)
            return np.concatenate([amf @ basis.amf_weights(nodes_nm).T, radiance @ smooth.T], axis=-1)

        return replace(self, target_mean=moved(self.target_mean), decoder=moved(self.decoder))
