"""Writing an ONNX graph by running numpy code on symbolic tensors.

torch's exporters trace one fixed path, and cannot express routing or the memory layout that makes it fast.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
import onnx
from numpy.lib.mixins import NDArrayOperatorsMixin
from onnx import helper, numpy_helper

from amfnet import __version__
from amfnet.emulator.onnx_file import sealed
from amfnet.emulator.recipe import Activation

_OPSET, _IR_VERSION = 20, 9
_OPERATORS = {
    "add": "Add", "subtract": "Sub", "multiply": "Mul", "divide": "Div", "negative": "Neg", "absolute": "Abs",
    "sqrt": "Sqrt", "exp": "Exp", "log": "Log", "sin": "Sin", "cos": "Cos", "tanh": "Tanh",
    "matmul": "MatMul", "greater": "Greater", "greater_equal": "GreaterOrEqual", "less_equal": "LessOrEqual",
    "bitwise_and": "And",
}  # fmt: skip


class Graph:
    """Nodes and constants. Floating-point constants become float32."""

    def __init__(self, numbers: Iterator[int] | None = None) -> None:
        self._numbers = numbers or count()
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []

    def input(
        self,
        name: str,
        shape: Sequence[int | str],
        default: np.ndarray | None = None,
        kind: type = np.float32,
    ) -> "Tensor":
        """Declare an input. With a default, which also sets its type, callers may leave it out."""
        dtype = np.dtype(kind) if default is None else default.dtype
        if default is not None:
            self.constant(default, name)
        self._inputs.append(
            helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(dtype), shape)
        )
        return Tensor(self, name)

    def output(self, name: str, tensor: "Tensor", shape: Sequence[int | str]) -> None:
        self("Identity", tensor, name=name)
        self._outputs.append(helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape))

    def finished(self, title: str) -> onnx.GraphProto:
        return helper.make_graph(self.nodes, title, self._inputs, self._outputs, self.constants)

    def empty(self, *shape: int) -> "Tensor":
        """A tensor of this shape for no scenes."""
        return self("ConstantOfShape", [*shape, 0])

    def constant(self, value: Any, name: str = "") -> "Tensor":
        array = np.asarray(value)
        name = name or f"c{next(self._numbers)}"
        self.constants.append(
            numpy_helper.from_array(array.astype("f4") if array.dtype.kind == "f" else array, name)
        )
        return Tensor(self, name)

    def __call__(self, operator: str, *inputs: Any, name: str = "", **attributes: Any) -> "Tensor":
        """Add a node with one output."""
        names = [(value if isinstance(value, Tensor) else self.constant(value)).name for value in inputs]
        name = name or f"t{next(self._numbers)}"
        self.nodes.append(helper.make_node(operator, names, [name], **attributes))
        return Tensor(self, name)

    def split(self, tensor: "Tensor", sizes: "Tensor", parts: int) -> list["Tensor"]:
        """The tensor cut along its first axis into parts of these sizes."""
        names = [f"t{next(self._numbers)}" for _ in range(parts)]
        self.nodes.append(helper.make_node("Split", [tensor.name, sizes.name], names))
        return [Tensor(self, name) for name in names]

    def branch(self) -> "Graph":
        """A subgraph for ``choose``. It sees this graph's tensors through ``adopt``."""
        return Graph(self._numbers)

    def adopt(self, tensor: "Tensor") -> "Tensor":
        return Tensor(self, tensor.name)

    def choose(
        self, condition: "Tensor", if_true: list["Tensor"], if_false: list["Tensor"]
    ) -> list["Tensor"]:
        """The results of one of two branches; the other is not run."""

        def subgraph(results: list[Tensor]) -> onnx.GraphProto:
            graph = results[0].graph
            outputs = [helper.make_tensor_value_info(t.name, onnx.TensorProto.FLOAT, None) for t in results]
            return helper.make_graph(
                graph.nodes, f"branch{next(self._numbers)}", [], outputs, graph.constants
            )

        names = [f"t{next(self._numbers)}" for _ in if_true]
        branches = {"then_branch": subgraph(if_true), "else_branch": subgraph(if_false)}
        self.nodes.append(helper.make_node("If", [condition.name], names, **branches))  # type: ignore[arg-type]
        return [Tensor(self, name) for name in names]


class Tensor(NDArrayOperatorsMixin):
    """Works with arithmetic, _OPERATORS, ``maximum(x, 0)``, ``clip``, ``concatenate`` and row slices."""

    def __init__(self, graph: Graph, name: str) -> None:
        self.graph, self.name = graph, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Tensor":
        if ufunc is np.maximum and inputs[1] == 0:
            return self.graph("Relu", inputs[0])
        if ufunc is np.divide and not isinstance(inputs[1], Tensor):
            return self * (1 / np.asarray(inputs[1], float))  # which takes half the time
        operands = (value if isinstance(value, Tensor) else np.asarray(value, float) for value in inputs)
        return self.graph(_OPERATORS[ufunc.__name__], *operands)

    def __array_function__(self, function: Any, types: Any, arguments: tuple, options: dict) -> "Tensor":
        if function is np.concatenate:
            return self.graph("Concat", *arguments[0], axis=0)
        if function is np.clip:
            return self.graph("Clip", arguments[0], float(arguments[1]), float(arguments[2]))
        return NotImplemented

    def __getitem__(self, rows: slice) -> "Tensor":
        return self.graph("Slice", self, [rows.start], [rows.stop])

    def reshape(self, *shape: int) -> "Tensor":
        return self.graph("Reshape", self, shape)

    def transpose(self, *axes: int) -> "Tensor":
        return self.graph("Transpose", self, perm=axes)

    def sum(self, axis: Literal[0], keepdims: Literal[True]) -> "Tensor":
        """(row, n) -> (1, n). A matrix product takes a fifth of the time of ReduceSum along this axis."""
        shape = self.graph("Concat", [1], self.graph("Shape", self, end=1), axis=0)
        one = numpy_helper.from_array(np.ones(1, np.float32))
        return self.graph("ConstantOfShape", shape, value=one) @ self

    def astype(self, _: type[np.float32]) -> "Tensor":
        return self.graph("Cast", self, to=onnx.TensorProto.FLOAT)


class Affine(NamedTuple):
    """rows @ matrix + offset, as arrays or as constants of a graph."""

    matrix: Any
    offset: Any


def _activate(graph: Graph, values: Tensor, activation: Activation) -> Tensor:
    return values * graph("Sigmoid", values) if activation == "silu" else graph(activation.title(), values)


def network(
    graph: Graph,
    values: Tensor,
    layers: list[np.ndarray],
    activation: Activation,
    name: str,
    entry: Affine | None = None,
) -> Tensor:
    """A perceptron on rows (n, input). The last row of each layer is its bias.

    ``entry`` is applied first. It costs nothing, as a runtime merges it into the first layer on loading.
    """
    for index, layer in enumerate(layers):
        weights = graph.constant(layer[:-1], f"{name}.{index}.w")
        bias = graph.constant(layer[-1], f"{name}.{index}.b")
        if entry and not index:
            weights, bias = entry.matrix @ weights, entry.offset @ weights + bias
        values = graph("Gemm", _activate(graph, values, activation) if index else values, weights, bias)
    return values


def serialised(graph: onnx.GraphProto, metadata: dict[str, str]) -> bytes:
    """The content of an ONNX file, checked and sealed."""
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="amfnet",
        producer_version=__version__,
    )
    helper.set_model_props(model, metadata)
    onnx.checker.check_model(model)
    return sealed(model.SerializeToString())
