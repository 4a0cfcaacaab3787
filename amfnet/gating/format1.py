"""The networks of format-1 weights, converted to today's inputs so that they can be fine-tuned."""

import json

import numpy as np
import torch

from amfnet.emulator.domain import Familiarity
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import FRACTIONS, N_INPUTS, RURAL, TEMPERATURES
from amfnet.experts.network import Ensemble
from amfnet.experts.ozone import target_metric

# Format 1 had 30 inputs. All but three are among today's; those are the mean temperatures of three slabs.
_KEPT_THEN = np.r_[0:26, 29]
_KEPT_NOW = np.r_[FRACTIONS, TEMPERATURES.stop : TEMPERATURES.stop + 15, RURAL]
_SLAB_LAYERS = {26: [0, 1], 27: [2, 3, 4], 28: [5, 6]}


class Format1:
    """The metadata entry ``encoding`` of such a file."""

    def __init__(self, text: str) -> None:
        self._stored = {name: np.array(values) for name, values in json.loads(text).items()}

    def familiarity(self) -> Familiarity:
        return Familiarity(self._stored["shape_mean"], self._stored["shape_whitening"])

    def encoding(self) -> Encoding:
        mean, scale = np.zeros(N_INPUTS), np.ones(N_INPUTS)
        mean[_KEPT_NOW] = self._stored["input_mean"][_KEPT_THEN]
        scale[_KEPT_NOW] = self._stored["input_scale"][_KEPT_THEN]
        decoder = self._stored["decoder"]
        nodes = decoder.shape[1] // 2
        weights = np.linalg.norm(decoder @ target_metric(nodes, nodes), axis=1)
        return Encoding(mean, scale, self._stored["target_mean"], np.linalg.pinv(decoder), decoder, weights)

    def converted(self, networks: Ensemble) -> Ensemble:
        """Networks that give the same outputs from the inputs that ``encoding`` scales."""
        mean, scale = self._stored["input_mean"], self._stored["input_scale"]
        # (today's scaled inputs, 1) @ change = (format 1's scaled inputs, 1)
        change = np.zeros((N_INPUTS + 1, mean.size + 1))
        change[_KEPT_NOW, _KEPT_THEN] = change[-1, -1] = 1
        for slab, layers in _SLAB_LAYERS.items():
            change[TEMPERATURES.start + np.array(layers), slab] = 1 / (len(layers) * scale[slab])
            change[-1, slab] = -mean[slab] / scale[slab]
        first, *others = networks.layers
        return Ensemble([torch.tensor(change).to(first) @ first, *others], networks.activation)
