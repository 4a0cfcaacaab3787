"""A file of weights, as amfnet's own modules call it. ``amf.Emulator`` is its public face."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from amfnet._runtime.files import shipped
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.engine import Engine, FusedEngine, GraphEngine, Result
from amfnet.emulator.light import FloorLight, Opinions, WideLight
from amfnet.emulator.metadata import FORMAT_VERSION, Metadata
from amfnet.emulator.mixture import StoredMixture
from amfnet.emulator.onnx_file import check_file, file_identity, is_sealed
from amfnet.emulator.stored import Stored
from amfnet.errors import InputError
from amfnet.physics.scenes import Scenes

WEIGHTS_FILE = "amfnet.onnx"


class Weights:
    """An open ONNX file. It may be shared between threads, and each call runs on one thread."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        self.path = path
        self.metadata, self._engine = _engine(content, path)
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
        return self._engine.light(self._checked(scenes))

    def amf(self, scenes: Scenes, node: int) -> np.ndarray:
        """The AMF (scene,) of ``light`` at one node, and no more; NaN for an unfamiliar profile."""
        return self._engine.amf(self._checked(scenes), node)

    def opinions(self, scenes: Scenes, bagged: bool = True) -> Opinions:
        """By the mean of each bag, which takes a call for each member; or by the distilled networks."""
        return self._engine.opinions(self._checked(scenes), bagged)

    def amf_spread(self, scenes: Scenes) -> np.ndarray:
        """That of ``opinions``, and no more."""
        return self._engine.amf_spread(self._checked(scenes))

    def spectrum(self, scenes: Scenes, jacobians: bool = False) -> WideLight:
        """By the distilled networks, at every node of ``wide_basis``."""
        if self.wide_basis is None:
            raise InputError(f"{self.path}: has no wide spectrum; train weights from a recipe with [wide]")
        return self._engine.spectrum(self._checked(scenes), jacobians)

    def fused(
        self, function: Callable[..., Result], scenes: Any, *others: Any, where: np.ndarray | None = None
    ) -> Result:
        """``function(scenes, *others)``, made faster if these weights allow it. The function may call them.

        It must keep to the rules of ``_runtime.fusion``. ``scenes`` is a Record that has their
        ``latitude_deg``, ``viewing_zenith_deg`` and ``land_fraction``. Given a mask, the results mean nothing
        outside it.
        """
        return self._engine.fused(function, scenes, others, where)

    def _checked(self, scenes: Scenes) -> Scenes:
        if scenes.temperature_k is not None and not self.takes_temperature:
            raise InputError(f"{self.path}: these weights know only the temperatures of TOMS V7")
        return scenes


def _engine(content: bytes, path: Path) -> tuple[Metadata, Engine]:
    """The fused engine for a file of today's format, as amfnet wrote it. Any other runs by its own graph."""
    if is_sealed(content):
        stored = Stored(content)
        metadata = Metadata.parse(stored.strings, path)
        if int(stored.strings["format_version"]) == FORMAT_VERSION:
            with suppress(ValidationError):  # A later amfnet may add keys to the recipe.
                return metadata, FusedEngine(StoredMixture(stored, metadata))
    graph = GraphEngine(content, path)
    return Metadata.parse(graph.strings, path), graph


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
