"""The two engines that evaluate a file of weights: ONNX Runtime with the file's own graph, or fused code."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from amfnet._runtime.fusion.fused import Fused
from amfnet._runtime.fusion.tracing import Traced
from amfnet.emulator.light import FloorLight, Opinions, WideLight
from amfnet.emulator.mixture import StoredMixture
from amfnet.emulator.onnx_file import LANES, open_session, padded
from amfnet.physics.scenes import Scenes

Result = TypeVar("Result")

#: Scenes a call: fewer pay for the graph's many small nodes, more fall out of the cache.
BLOCK = 511 * LANES


class Engine(ABC):
    """``Weights`` describes the methods."""

    @abstractmethod
    def fused(
        self, function: Callable[..., Result], scenes: Any, others: tuple, where: np.ndarray | None
    ) -> Result: ...

    @abstractmethod
    def light(self, scenes: Scenes) -> FloorLight: ...

    @abstractmethod
    def opinions(self, scenes: Scenes, bagged: bool) -> Opinions: ...

    @abstractmethod
    def spectrum(self, scenes: Scenes, jacobians: bool) -> WideLight: ...

    @abstractmethod
    def amf(self, scenes: Scenes, node: int) -> np.ndarray: ...

    @abstractmethod
    def amf_spread(self, scenes: Scenes) -> np.ndarray: ...


class GraphEngine(Engine):
    """Takes any format, as the graph holds all that the file's networks need."""

    def __init__(self, content: bytes, source: object) -> None:
        self._session = open_session(content, source)
        self.strings: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    def fused(
        self, function: Callable[..., Result], scenes: Any, others: tuple, where: np.ndarray | None
    ) -> Result:
        return function(scenes, *others)

    def light(self, scenes: Scenes) -> FloorLight:
        return FloorLight(*self._run([field.name for field in fields(FloorLight)], scenes))

    def opinions(self, scenes: Scenes, bagged: bool) -> Opinions:
        return Opinions(*self._run([field.name for field in fields(Opinions)], scenes, bagged=bagged))

    def spectrum(self, scenes: Scenes, jacobians: bool) -> WideLight:
        names = ["wide_log_radiance", "raman_share", "column_du", "profile_distance"]
        if jacobians:
            names.append("layer_amf")
        return WideLight(*self._run(names, scenes, wide=True, jacobians=jacobians))

    def amf(self, scenes: Scenes, node: int) -> np.ndarray:
        amf, distance = self._run(["amf", "profile_distance"], scenes)
        return np.where(distance > 1, np.nan, amf[node])

    def amf_spread(self, scenes: Scenes) -> np.ndarray:
        return self._run(["amf_spread"], scenes, bagged=True)[0]

    def _run(self, names: list[str], scenes: Scenes, **flags: bool) -> list[np.ndarray]:
        """These outputs of the ONNX file, computed a BLOCK of scenes at a time."""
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


class FusedEngine(Engine):
    """Runs the mixture's methods fused. Scenes are sorted, so that those of a tile ask the same experts."""

    def __init__(self, mixture: StoredMixture) -> None:
        self._mixture, self._kind = mixture, Fused(mixture.kind)
        self._functions: dict[Callable, Fused] = {}

    def fused(
        self,
        function: Callable[..., Result],
        scenes: Any,
        others: tuple = (),
        where: np.ndarray | None = None,
    ) -> Result:
        if isinstance(scenes.latitude_deg, Traced):  # The caller is being fused.
            return function(scenes, *others)
        kind = self._kind(scenes.latitude_deg, scenes.viewing_zenith_deg, scenes.land_fraction)
        order = np.argsort(kind.astype(np.uint8), kind="stable")
        fused = self._functions.setdefault(function, Fused(function))
        return fused(scenes, *others, which=order if where is None else order[where[order]])

    def light(self, scenes: Scenes) -> FloorLight:
        return self.fused(self._mixture.light, scenes)

    def opinions(self, scenes: Scenes, bagged: bool) -> Opinions:
        return self.fused(self._mixture.opinions, scenes, (bagged,))

    def spectrum(self, scenes: Scenes, jacobians: bool) -> WideLight:
        return self.fused(self._mixture.spectrum, scenes, (jacobians,))

    def amf(self, scenes: Scenes, node: int) -> np.ndarray:
        return self.fused(self._mixture.amf, scenes, (node,))

    def amf_spread(self, scenes: Scenes) -> np.ndarray:
        return self.fused(self._mixture.amf_spread, scenes)
