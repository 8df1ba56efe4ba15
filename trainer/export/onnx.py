"""Translates an int8 TFLite network into the ONNX that TensorRT takes.

TensorRT refuses TFLite's asymmetric quantisation, so the graph computes in floating point.
Weights stay int8 in the file, behind a Cast and a Mul that ONNX Runtime folds when it loads.
Input is uint8 NHWC as in TFLite; outputs are the dequantised values, in TFLite's order.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from trainer.export.tflite_graph import ExportError, Operation, Tensor, read_graph

# What TensorRT 8.5 and the ONNX Runtime builds for JetPack read.
OPSET = 13
IR_VERSION = 7

_TO_NCHW = (0, 3, 1, 2)
_TO_NHWC = (0, 2, 3, 1)
_ACTIVATION_RANGES = {"NONE": (-np.inf, np.inf), "RELU": (0.0, np.inf), "RELU6": (0.0, 6.0)}


def tflite_to_onnx(tflite: bytes) -> bytes:
    graph = read_graph(tflite)
    unknown = sorted({operation.name for operation in graph.operations} - set(_TRANSLATIONS))
    if unknown:
        raise ExportError(f"no translation to ONNX for {', '.join(unknown)}")
    builder = _Builder()
    inputs = [builder.declare_input(tensor, n) for n, tensor in enumerate(graph.inputs)]
    for operation in graph.operations:
        builder.keep(operation, _TRANSLATIONS[operation.name](builder, operation))
    outputs = [builder.declare_output(tensor, n) for n, tensor in enumerate(graph.outputs)]
    model = helper.make_model(
        helper.make_graph(builder.nodes, "network", inputs, outputs, builder.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="elscan",
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


class _Builder:
    """Collects nodes. Every four-dimensional value is held as NCHW, which Conv needs."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._names: dict[int, str] = {}

    def node(self, kind: str, *inputs: str, **attributes: Any) -> str:
        name = f"{kind}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], name, **attributes))
        return name

    def constant(self, values: Any, dtype: Any = np.float32) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def weights(self, tensor: Tensor, order: Sequence[int] | None = None) -> str:
        """A constant's real values; with `order`, padded to that many axes and transposed."""
        if tensor.constant is None:
            raise ExportError("weights that are computed when the network runs are not translated")
        values = tensor.constant
        along = [-1 if axis == tensor.axis else 1 for axis in range(values.ndim)]
        scale, zero = (
            part.reshape(along if part.size > 1 and values.ndim > 1 else -1)
            for part in (tensor.scale, tensor.zero_point)
        )

        def arrange(array: np.ndarray) -> np.ndarray:
            if order is None:
                return array
            return array.reshape((1,) * (len(order) - array.ndim) + array.shape).transpose(order)

        if scale.size == 0:
            return self.constant(arrange(values))
        if values.dtype != np.int8 or zero.any():
            return self.constant(arrange((values - zero) * scale))
        floats = self.node("Cast", self.constant(arrange(values), np.int8), to=TensorProto.FLOAT)
        return self.node("Mul", floats, self.constant(arrange(scale)))

    def value(self, tensor: Tensor, rank: int = 0) -> str:
        """A tensor ready to be combined with others of `rank` axes."""
        if tensor.constant is not None:
            return self.weights(tensor, _TO_NCHW if max(rank, len(tensor.shape)) == 4 else None)
        if rank == 4 > len(tensor.shape):
            return self.reshaped(tensor, (1,) * (4 - len(tensor.shape)) + tensor.shape)
        return self._names[tensor.index]

    def reshaped(self, tensor: Tensor, shape: Sequence[int]) -> str:
        flat = self._transposed(self.value(tensor), tensor.shape, _TO_NHWC)
        shaped = self.node("Reshape", flat, self.constant(shape, np.int64))
        return self._transposed(shaped, shape, _TO_NCHW)

    def keep(self, operation: Operation, name: str) -> None:
        """Clip as int8 would: the converter counts on that in place of some activations."""
        if operation.activation not in _ACTIVATION_RANGES:
            raise ExportError(f"no translation to ONNX for the activation {operation.activation}")
        low, high = _ACTIVATION_RANGES[operation.activation]
        tensor = operation.output
        if tensor.scale.size:
            limits = np.iinfo(tensor.dtype)
            low = max(low, (limits.min - tensor.zero_point[0]) * tensor.scale[0])
            high = min(high, (limits.max - tensor.zero_point[0]) * tensor.scale[0])
        if np.isfinite(low):
            name = self.node("Clip", name, self.constant(low), self.constant(min(high, 3e38)))
        self._names[tensor.index] = name

    def declare_input(self, tensor: Tensor, position: int) -> Any:
        declared = f"input_{position}"
        name = self.node("Cast", declared, to=TensorProto.FLOAT)
        if tensor.scale.size:
            name = self.node("Sub", name, self.constant(tensor.zero_point))
            name = self.node("Mul", name, self.constant(tensor.scale))
        self._names[tensor.index] = self._transposed(name, tensor.shape, _TO_NCHW)
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(tensor.dtype))
        return helper.make_tensor_value_info(declared, kind, tensor.shape)

    def declare_output(self, tensor: Tensor, position: int) -> Any:
        declared = f"output_{position}"
        name = self._transposed(self.value(tensor), tensor.shape, _TO_NHWC)
        self.nodes.append(helper.make_node("Identity", [name], [declared]))
        return helper.make_tensor_value_info(declared, TensorProto.FLOAT, tensor.shape)

    def _transposed(self, name: str, shape: Sequence[int], order: Sequence[int]) -> str:
        return self.node("Transpose", name, perm=order) if len(shape) == 4 else name


def _axis(tflite_axis: int, tensor: Tensor) -> int:
    rank = len(tensor.shape)
    return _TO_NHWC[tflite_axis % rank] if rank == 4 else tflite_axis % rank


def _window(op: Operation, reach: Sequence[int]) -> dict[str, list[int]]:
    """Strides and explicit pads; TFLite puts the odd pixel at the end."""
    strides = [op.options.strideH, op.options.strideW]
    totals = [
        max((out - 1) * stride + size - given, 0) if op.pads_to_same_size else 0
        for out, stride, size, given in zip(
            op.output.shape[1:3], strides, reach, op.inputs[0].shape[1:3], strict=True
        )
    ]
    return {"strides": strides, "pads": [n // 2 for n in totals] + [n - n // 2 for n in totals]}


def _convolution(builder: _Builder, op: Operation) -> str:
    image, kernel, *bias = op.inputs
    depthwise = op.name == "DEPTHWISE_CONV_2D"
    dilations = [op.options.dilationHFactor, op.options.dilationWFactor]
    reach = [(size - 1) * gap + 1 for size, gap in zip(kernel.shape[1:3], dilations, strict=True)]
    return builder.node(
        "Conv",
        builder.value(image),
        builder.weights(kernel, (3, 0, 1, 2) if depthwise else _TO_NCHW),
        *map(builder.weights, bias),
        group=image.shape[3] if depthwise else image.shape[3] // kernel.shape[3],
        kernel_shape=kernel.shape[1:3],
        dilations=dilations,
        **_window(op, reach),
    )


def _pool(builder: _Builder, op: Operation) -> str:
    size = [op.options.filterHeight, op.options.filterWidth]
    kind = "MaxPool" if op.name == "MAX_POOL_2D" else "AveragePool"
    return builder.node(kind, builder.value(op.inputs[0]), kernel_shape=size, **_window(op, size))


def _dense(builder: _Builder, op: Operation) -> str:
    features, matrix, *bias = op.inputs
    rows = builder.reshaped(features, (-1, matrix.shape[1]))
    product = builder.node("Gemm", rows, *map(builder.weights, (matrix, *bias)), transB=1)
    product = builder.node("Reshape", product, builder.constant(op.output.shape, np.int64))
    return builder.node("Transpose", product, perm=_TO_NCHW) if _is_image(op.output) else product


def _is_image(tensor: Tensor) -> bool:
    return len(tensor.shape) == 4


def _elementwise(kind: str) -> Callable[[_Builder, Operation], str]:
    def translate(builder: _Builder, op: Operation) -> str:
        return builder.node(kind, *(builder.value(t, len(op.output.shape)) for t in op.inputs))

    return translate


def _mean(builder: _Builder, op: Operation) -> str:
    source = op.inputs[0]
    axes = [_axis(axis, source) for axis in op.integers(1)]
    mean = builder.node("ReduceMean", builder.value(source), axes=axes, keepdims=1)
    if len(op.output.shape) == len(source.shape):
        return mean
    if _is_image(source):
        mean = builder.node("Transpose", mean, perm=_TO_NHWC)
    return builder.node("Reshape", mean, builder.constant(op.output.shape, np.int64))


def _pad(builder: _Builder, op: Operation) -> str:
    pads = np.array(op.integers(1))
    pads = pads[list(_TO_NCHW)] if _is_image(op.output) else pads
    return builder.node("Pad", builder.value(op.inputs[0]), builder.constant(pads.T.flat, np.int64))


def _tile(builder: _Builder, op: Operation) -> str:
    repeats = np.array(op.integers(1))
    repeats = repeats[list(_TO_NCHW)] if _is_image(op.output) else repeats
    return builder.node("Tile", builder.value(op.inputs[0]), builder.constant(repeats, np.int64))


def _concatenation(builder: _Builder, op: Operation) -> str:
    axis = _axis(op.options.axis, op.output)
    return builder.node("Concat", *map(builder.value, op.inputs), axis=axis)


def _resize(builder: _Builder, op: Operation) -> str:
    centres = "half_pixel" if op.options.halfPixelCenters else "asymmetric"
    rounds = op.options.halfPixelCenters or op.options.alignCorners
    sizes = builder.constant([op.output.shape[axis] for axis in _TO_NCHW], np.int64)
    return builder.node(
        "Resize",
        *(builder.value(op.inputs[0]), "", "", sizes),
        mode="linear" if op.name == "RESIZE_BILINEAR" else "nearest",
        nearest_mode="round_prefer_ceil" if rounds else "floor",
        coordinate_transformation_mode="align_corners" if op.options.alignCorners else centres,
    )


_TRANSLATIONS: dict[str, Callable[[_Builder, Operation], str]] = {
    "ADD": _elementwise("Add"),
    "AVERAGE_POOL_2D": _pool,
    "CONCATENATION": _concatenation,
    "CONV_2D": _convolution,
    "DEPTHWISE_CONV_2D": _convolution,
    "FULLY_CONNECTED": _dense,
    "LOGISTIC": _elementwise("Sigmoid"),
    "MAX_POOL_2D": _pool,
    "MEAN": _mean,
    "MUL": _elementwise("Mul"),
    "PAD": _pad,
    "QUANTIZE": lambda builder, op: builder.value(op.inputs[0]),
    "RELU": _elementwise("Relu"),
    "RELU6": lambda builder, op: builder.node(
        "Clip", builder.value(op.inputs[0]), builder.constant(0), builder.constant(6)
    ),
    "RESHAPE": lambda builder, op: builder.reshaped(op.inputs[0], op.output.shape),
    "RESIZE_BILINEAR": _resize,
    "RESIZE_NEAREST_NEIGHBOR": _resize,
    "SUB": _elementwise("Sub"),
    "TILE": _tile,
}
