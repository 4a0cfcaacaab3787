"""The mixture of experts in torch: what is trained, and the reference for its ONNX export."""

from dataclasses import dataclass

import numpy as np

from amfnet.emulator.basis import Bases
from amfnet.emulator.domain import Familiarity
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.features import features_of
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS
from amfnet.experts.network import Ensemble
from amfnet.experts.sides import SideNetworks
from amfnet.gating.gate import Gate
from amfnet.physics.scenes import Scenes


@dataclass(frozen=True)
class Mixture:
    recipe: Recipe
    bases: Bases
    encoding: Encoding  #: its targets are ln AMF at every node, then the ozone-free ln radiance
    familiarity: Familiarity
    bags: list[Ensemble]  #: in the order of REGIONS
    distilled: list[Ensemble]  #: one network for each bag
    gate: Gate
    sides: SideNetworks | None = None  #: they go with a wide basis

    def amf(self, scenes: Scenes, bagged: bool = False) -> np.ndarray:
        """AMFs (scene, node) at the narrow nodes. Every expert is evaluated for every scene."""
        outputs = expert_outputs(self.bags if bagged else self.distilled, self.encoding, scenes)
        mixed = np.einsum("en,eno->no", self.gate.weights(self.recipe, scenes), outputs)
        log_ratio = self.encoding.decode(mixed)[:, : self.bases.narrow.nodes_nm.size]
        return np.exp(log_ratio + features_of(scenes).log_geometric_amf.T)


def expert_outputs(experts: list[Ensemble], encoding: Encoding, scenes: Scenes) -> np.ndarray:
    """Mean outputs (expert, scene, output) of the twelve experts, each with its own aerosol."""
    inputs = [
        encoding.scale(features_of(scenes.replace(land_fraction=np.full(len(scenes), rural))).inputs.T)
        for rural in (0.0, 1.0)
    ]
    return np.array(
        [e.predict(inputs[r.aerosol]).mean(axis=0) for e, r in zip(experts, REGIONS, strict=True)]
    )
