"""Two networks beside the experts, each for all regions: the Raman share, and the layers' AMFs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amfnet.emulator.basis import Bases
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import FRACTIONS, Air, as_rows, describe
from amfnet.emulator.recipe import Sides
from amfnet.experts.dataset import TRAINING, VALIDATION, Rows, row_weights
from amfnet.experts.network import Ensemble
from amfnet.experts.ozone import spectral_metric
from amfnet.experts.stages import Examples, Learned, Stages, held_out
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.scenes import Scenes

_RAMAN_OUTPUTS, _LAYER_OUTPUTS = 8, 24  # principal components of the targets
#: How the Raman share follows absorption tells the Raman light's own slant column.
_RAMAN_SHAPE_WEIGHT, _RAMAN_EXTRA_WEIGHT = 4.0, 2.0
_SUM_WEIGHT = 5.0  # of the mean over the layers, relative to a single layer's error
_STEP = 1e-3  # of the column above the floor, for central differences


class SideNetworks(NamedTuple):
    """They take the experts' inputs, and give these targets at the wide nodes."""

    raman: Learned  #: ln Raman share (node)
    layer_amf: Learned  #: layer AMF / AMF (layer x node), and then its ozone-weighted mean (node)


def relative_layer_amfs(bag: Ensemble, encoding: Encoding, bases: Bases, scenes: Scenes) -> np.ndarray:
    """Layer AMF / AMF (scene, layer, node) of a bag, by central differences at fixed temperatures.

    With ln I = ln I0 - A tau, and tau = sum of sigma_l x_l over the layers' ozone x_l above the floor,

        -(d ln I / d x_l) / (sigma_l A) = 1 + (tau / sigma_l) d ln A / d x_l
    """
    rows, air = as_rows(scenes)
    nodes_nm, ozone = bases.widest.nodes_nm, bases.widest.ozone
    step_du = _STEP * air.ozone_du.sum(axis=0)

    def log_amf(change_du: np.ndarray) -> np.ndarray:
        inputs = describe(rows, Air(air.ozone_du + change_du, air.temperature_k)).inputs.T
        outputs = bag.predict(encoding.scale(inputs)).mean(axis=0, dtype=float)
        return outputs @ encoding.decoder[:, : nodes_nm.size]

    changes = (unit[:, None] * step_du for unit in np.eye(N_LAYERS))
    slopes = np.array([log_amf(change) - log_amf(-change) for change in changes]) / (2 * step_du[:, None])
    sigma = ozone(nodes_nm, air.temperature_k[..., None])
    depth = (sigma * air.ozone_du[..., None]).sum(axis=0)
    return (1 + depth / sigma * slopes).transpose(1, 0, 2).astype(np.float32)


def _raman(stages: Stages, settings: Sides, bases: Bases, rows: Rows[Scenes]) -> Learned:
    """Learns ln(1 - I(Cabannes line only) / I) from the rows that have it."""
    assert rows.raman_share is not None
    paired = rows.paired
    examples = Examples(rows.inputs[paired], np.log(rows.raman_share[paired]), rows.weights[paired])
    pools = [np.flatnonzero(rows.split[paired] == split) for split in (TRAINING, VALIDATION)]
    counts = bases.narrow.nodes_nm.size, bases.widest.nodes_nm.size
    metric = spectral_metric(*counts, _RAMAN_SHAPE_WEIGHT, _RAMAN_EXTRA_WEIGHT)
    encoding = examples.encoding(stages.encoding.scaling, pools[0], metric, _RAMAN_OUTPUTS)
    return stages.single("Raman share", examples, encoding, pools, settings.raman, settings.raman_steps)


def _layer_amf(
    stages: Stages, settings: Sides, bases: Bases, bags: Sequence[Ensemble], scenes: Sequence[Scenes]
) -> Learned:
    """Learns ``relative_layer_amfs``, and their mean weighted by the layers' ozone."""
    pairs = zip(bags, scenes, strict=True)
    ratios = np.concatenate([relative_layer_amfs(bag, stages.encoding, bases, part) for bag, part in pairs])
    joined = Scenes.concatenate(scenes)
    inputs = describe(*as_rows(joined)).inputs.T
    fractions = inputs[:, FRACTIONS].astype(np.float32)
    mean = np.einsum("sl,sln->sn", fractions, ratios)
    targets = np.hstack([ratios.reshape(len(joined), -1), mean])
    examples = Examples(inputs, targets, row_weights(joined.solar_zenith_deg))

    # The loss is the ozone-weighted rms over layers and nodes, in per cent of the AMF.
    nodes = mean.shape[1]
    weights = np.r_[np.sqrt(fractions.mean(axis=0)), _SUM_WEIGHT].repeat(nodes)
    metric = np.diag(100 * weights / np.sqrt(nodes))
    pools = [numbers.ravel() for numbers in held_out(len(scenes), len(scenes[0]))]
    encoding = examples.encoding(stages.encoding.scaling, pools[0], metric, _LAYER_OUTPUTS)
    return stages.single(
        "Layer AMFs", examples, encoding, pools, settings.layer_amf, settings.layer_amf_steps
    )


def train_sides(
    stages: Stages,
    settings: Sides,
    bases: Bases,
    rows: Rows[Scenes],
    bags: Sequence[Ensemble],
    scenes: Sequence[Scenes],
) -> SideNetworks:
    """The Raman share is learnt from RT, and the layer AMFs from each bag's derivatives on its scenes."""
    return SideNetworks(
        _raman(stages, settings, bases, rows), _layer_amf(stages, settings, bases, bags, scenes)
    )
