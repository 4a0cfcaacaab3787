"""The named constants and the metadata of an ONNX file that amfnet wrote.

They are picked out of its protobuf messages here, as importing the ``onnx`` package takes a second.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

from amfnet.emulator.domain import Familiarity
from amfnet.emulator.encoding import Encoding
from amfnet.emulator.recipe import Network

# The numbers of the fields in onnx.proto.
_MODEL_GRAPH, _MODEL_METADATA = 7, 14
_ENTRY_KEY, _ENTRY_VALUE = 1, 2
_GRAPH_NODE, _GRAPH_INITIALIZER = 1, 5
_NODE_ATTRIBUTE, _ATTRIBUTE_GRAPH = 5, 6
_TENSOR_DIMS, _TENSOR_NAME, _TENSOR_BYTES = 1, 8, 9


def _fields(message: bytes) -> dict[int, list[Any]]:
    fields = defaultdict(list)
    for field in UnknownFieldSet(Empty.FromString(message)):
        fields[field.field_number].append(field.data)
    return fields


def _tensors(message: bytes) -> Iterator[dict[int, list[Any]]]:
    """The initializers of a graph and of its branches."""
    graph = _fields(message)
    yield from map(_fields, graph[_GRAPH_INITIALIZER])
    for node in graph[_GRAPH_NODE]:
        for attribute in _fields(node)[_NODE_ATTRIBUTE]:
            for branch in _fields(attribute)[_ATTRIBUTE_GRAPH]:
                yield from _tensors(branch)


class Stored:
    def __init__(self, content: bytes) -> None:
        model = _fields(content)
        entries = map(_fields, model[_MODEL_METADATA])
        self.strings = {e[_ENTRY_KEY][0].decode(): b"".join(e[_ENTRY_VALUE]).decode() for e in entries}
        self._tensors = {t[_TENSOR_NAME][0].decode(): t for t in _tensors(model[_MODEL_GRAPH][0])}

    def constant(self, name: str) -> np.ndarray:
        """One in float32."""
        tensor = self._tensors[name]
        return np.frombuffer(tensor[_TENSOR_BYTES][0], "<f4").reshape(tensor[_TENSOR_DIMS])

    def layers(self, name: str, member: int, shape: Network) -> list[np.ndarray]:
        """Those of one network, each (inputs + 1, outputs) with the biases in its last row."""
        return [
            np.vstack([self.constant(f"{name}.{member}.{index}.{part}") for part in "wb"])
            for index in range(shape.depth + 1)
        ]

    def encoding(self, side: str | None = None) -> Encoding:
        """That of the experts, or of a side network. Format 1 stored another."""
        return Encoding.from_json(self.strings[f"encoding.{side}" if side else "encoding"])

    def familiarity(self) -> Familiarity:
        return Familiarity(*map(np.array, json.loads(self.strings["familiarity"])))
