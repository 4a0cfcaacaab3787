"""A file of weights, as amfnet's own modules call it. ``amf.Emulator`` is its public face."""

import hashlib
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

import numpy as np

from amfnet._runtime.files import shipped
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.onnx_file import LANES, check_file, file_identity, open_session, padded
from amfnet.errors import InputError
from amfnet.physics.scenes import Scenes

WEIGHTS_FILE = "amfnet.onnx"
#: Scenes a call: fewer pay for the graph's many small nodes, more fall out of the cache.
BLOCK = 511 * LANES


@dataclass(frozen=True)
class FloorLight:
    """The light that leaves a scene with one floor. The scene is the last axis; NaN outside the domain."""

    amf: np.ndarray  #: (node, scene)
    log_radiance: np.ndarray  #: (node, scene): ln(radiance / solar irradiance), in sr-1, with ozone
    column_du: np.ndarray  #: the ozone above the floor
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on


@dataclass(frozen=True)
class Opinions:
    """What the experts say of a scene, and how far they agree. The scene is the last axis."""

    amf: np.ndarray  #: (node, scene)
    amf_spread: np.ndarray  #: standard deviation of ln AMF at 325.5 nm within the bags; NaN unless bagged
    gate_weights: np.ndarray  #: (expert, scene)
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on


@dataclass(frozen=True)
class WideLight:
    """The light at the nodes of the wide basis. The scene is the last axis; NaN outside the domain."""

    log_radiance: np.ndarray  #: (node, scene): ln(radiance / solar irradiance), in sr-1, with ozone
    raman_share: np.ndarray  #: (node, scene): 1 - I(Cabannes line only) / I, both with ozone
    column_du: np.ndarray  #: the ozone above the floor
    profile_distance: np.ndarray  #: above 1, the profile is unlike those trained on
    #: (layer, node, scene): -d ln I / d(optical depth of the layer's ozone above the floor), at fixed
    #: temperatures; 0 for a layer under the floor. None unless asked for
    layer_amf: np.ndarray | None = None


class Weights:
    """An open ONNX file. It may be shared between threads, and each call runs on one thread."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        self._session = open_session(content, path)
        self.path = path
        self.metadata = Metadata.parse(self._session.get_modelmeta().custom_metadata_map, path)
        self.sha256 = hashlib.sha256(content).hexdigest()

    @classmethod
    def load(cls, path: str | Path | None = None) -> "Weights":
        """The shipped weights, or those in a file from ``amfnet train``. An unchanged file is opened once."""
        file = _located(path)
        check_file(file, WEIGHTS_FILE)
        return _opened(file.absolute(), file_identity(file))

    @property
    def basis(self) -> SpectralBasis:
        return self.metadata.basis

    @property
    def wide_basis(self) -> SpectralBasis | None:
        """The basis of ``spectrum``, whose first nodes are those of ``basis``; None if there is none."""
        return self.metadata.bases.wide

    @property
    def takes_temperature(self) -> bool:
        """Whether scenes may bring their own ``temperature_k``."""
        return "temperatures" in self.metadata.recipe

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each input that these weights were trained for."""
        return {name: (low, high) for name, (low, high) in self.metadata.domain.items()}

    def light(self, scenes: Scenes) -> FloorLight:
        """By the distilled networks."""
        return FloorLight(*self._run([field.name for field in fields(FloorLight)], scenes))

    def opinions(self, scenes: Scenes, bagged: bool = True) -> Opinions:
        """By the mean of each bag, which takes a call for each member; or by the distilled networks."""
        return Opinions(*self._run([field.name for field in fields(Opinions)], scenes, bagged=bagged))

    def spectrum(self, scenes: Scenes, jacobians: bool = False) -> WideLight:
        """By the distilled networks, at every node of ``wide_basis``."""
        if self.wide_basis is None:
            raise InputError(f"{self.path}: has no wide spectrum; train weights from a recipe with [wide]")
        names = ["wide_log_radiance", "raman_share", "column_du", "profile_distance"]
        if jacobians:
            names.append("layer_amf")
        return WideLight(*self._run(names, scenes, wide=True, jacobians=jacobians))

    def _run(self, names: list[str], scenes: Scenes, **flags: bool) -> list[np.ndarray]:
        """These outputs of the ONNX file, computed a BLOCK of scenes at a time."""
        if scenes.temperature_k is not None and not self.takes_temperature:
            raise InputError(f"{self.path}: these weights know only the temperatures of TOMS V7")
        switches = {name: np.array([value]) for name, value in ({"bagged": False} | flags).items()}
        blocks = []
        for start in range(0, max(len(scenes), 1), BLOCK):
            block = scenes[start : start + BLOCK]
            feed = {name: padded(values) for name, values in block.arrays().items()}
            outputs = self._session.run(names, feed | switches)
            blocks.append([values[..., : len(block)] for values in outputs])
        if len(blocks) == 1:
            return blocks[0]
        return [np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True)]


def _located(path: str | Path | None) -> Path:
    return shipped("weights") / WEIGHTS_FILE if path is None else Path(path)


def weights_sha256(path: str | Path | None) -> str | None:
    """The hash that level 2 records, of the shipped weights or of this file; None if it is absent."""
    if not (file := _located(path)).is_file():
        return None
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@lru_cache(maxsize=4)
def _opened(path: Path, _identity: tuple[int, int, int]) -> Weights:
    return Weights(path)
