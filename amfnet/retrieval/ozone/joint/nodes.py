"""From a pixel's atmosphere to what its detector row's terms are multiplied by. One serves every file."""

from dataclasses import dataclass

import numpy as np

from amfnet._runtime.fusion.tracing import contracted
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.short_spectrum import ShortSpectrum, sample_scenes
from amfnet.emulator.weights import Weights
from amfnet.physics.records import Record
from amfnet.retrieval.ozone.joint.budget import Sensitivities
from amfnet.retrieval.ozone.joint.channels import PixelTerms
from amfnet.retrieval.ozone.joint.light import linear_light
from amfnet.retrieval.ozone.joint.raman import RamanRatio
from amfnet.retrieval.ozone.joint.shifts import Bands
from amfnet.retrieval.pixels import Pixels


@dataclass(frozen=True)
class Ozone(Record):
    """Arrays (pixel, ..., layer), in DU."""

    profile_du: np.ndarray
    by_column: np.ndarray  #: its change per unit of ln column
    modes: np.ndarray  #: (..., mode, layer): and with each mode of shape


class NodeModel:
    def __init__(self, weights: Weights, basis: SpectralBasis) -> None:
        """``basis`` is the weights' wide one."""
        sample = weights.spectrum(sample_scenes(weights))
        log_radiance = sample.log_radiance.astype(float)
        self.short = ShortSpectrum(basis, log_radiance, wide=True)
        self.raman = RamanRatio(basis, log_radiance + np.log(sample.raman_share))
        self.bands = Bands(basis, np.hstack([self.short.sample, self.raman.sample.T]))
        self._weights = weights

    def __call__(
        self, pixels: Pixels, ozone: Ozone, incoming_share: np.ndarray, kernels: bool
    ) -> tuple[PixelTerms, Sensitivities]:
        """``incoming_share`` (pixel,) is the part of the Raman light's path before it scatters."""
        return self._weights.fused(self._terms, pixels, ozone, incoming_share, kernels)

    def _terms(
        self, pixels: Pixels, ozone: Ozone, incoming_share: np.ndarray, kernels: bool
    ) -> tuple[PixelTerms, Sensitivities]:
        linear = linear_light(self._weights, pixels, ozone.profile_du)
        light, by_pressure = linear.light, linear.by_cloud_pressure
        log_incoming = (light.log_radiance + np.log(light.raman_share)) * incoming_share
        # (layer, unknown, pixel)
        changes_du = np.concatenate([ozone.by_column[:, None], ozone.modes], axis=1).T
        by_ozone = contracted(changes_du[:, :, None], linear.by_layer[:, None])
        others = [linear.by_temperature, by_pressure.log_radiance, light.raman_share, by_pressure.raman_share]
        terms = PixelTerms(
            elastic=self.short.features(light.log_radiance).T,
            raman=self.raman.features(log_incoming).T,
            elastic_bands=self.bands.components(light.log_radiance).T,
            raman_bands=self.bands.components(log_incoming).T,
            at_nodes=np.concatenate([by_ozone, np.stack(others)]).transpose(2, 0, 1),
            column_gradient=contracted(changes_du, linear.above_ground[:, None]).T,
            raman_share=light.raman_share.mean(axis=0),
            share_per_hpa=by_pressure.raman_share.mean(axis=0),
        )
        return terms, Sensitivities.of(linear, ozone.profile_du, kernels)
