"""A TFLite file's operations and tensors, read without TensorFlow."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge_app.errors import ElscanError


class ExportError(ElscanError):
    """A network that cannot be turned into the file asked for."""


@dataclass(frozen=True)
class Tensor:
    index: int
    dtype: str
    shape: tuple[int, ...]
    static: bool
    scale: np.ndarray
    """Empty if not quantised, else one value, or one for each slice along `axis`."""
    zero_point: np.ndarray
    axis: int
    constant: np.ndarray | None


@dataclass(frozen=True)
class Operation:
    name: str
    inputs: tuple[Tensor, ...]
    output: Tensor
    options: Any

    @property
    def activation(self) -> str:
        code = getattr(self.options, "fusedActivationFunction", 0)
        return _name_in(schema.ActivationFunctionType, code)

    @property
    def pads_to_same_size(self) -> bool:
        return bool(self.options.padding == schema.Padding.SAME)

    def integers(self, position: int) -> list[Any]:
        """An input that gives axes or sizes."""
        values = self.inputs[position].constant
        if values is None:
            raise ExportError(f"{self.name} has a size that is only known when the network runs")
        return np.atleast_1d(values).tolist()


@dataclass(frozen=True)
class Graph:
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    operations: tuple[Operation, ...]


def read_graph(tflite: bytes) -> Graph:
    if tflite[4:8] != b"TFL3":
        raise ExportError("this is not a TFLite file")
    try:
        model = schema.ModelT.InitFromPackedBuf(tflite, 0)
    except (struct.error, TypeError, ValueError):
        raise ExportError("the TFLite file is damaged") from None
    main = model.subgraphs[0]
    tensors = [_tensor(index, raw, model) for index, raw in enumerate(main.tensors)]
    names = [
        _name_in(schema.BuiltinOperator, max(code.builtinCode, code.deprecatedBuiltinCode))
        for code in model.operatorCodes
    ]
    operations = tuple(
        Operation(
            names[raw.opcodeIndex],
            tuple(tensors[index] for index in raw.inputs if index >= 0),  # -1: left out
            tensors[raw.outputs[0]],
            raw.builtinOptions,
        )
        for raw in main.operators
    )
    return Graph(
        tuple(tensors[index] for index in main.inputs),
        tuple(tensors[index] for index in main.outputs),
        operations,
    )


def _name_in(enumeration: type, code: int) -> str:
    names = (name for name, value in vars(enumeration).items() if value == code and name.isupper())
    return next(names, f"number {code}")


def _tensor(index: int, raw: Any, model: Any) -> Tensor:
    dtype = _name_in(schema.TensorType, raw.type).lower()
    shape = tuple(int(size) for size in ([] if raw.shape is None else raw.shape))
    data = model.buffers[raw.buffer].data
    quantisation = raw.quantization
    quantised = quantisation is not None and quantisation.scale is not None
    is_constant = data is not None and len(data) > 0 and dtype in np.sctypeDict
    return Tensor(
        index=index,
        dtype=dtype,
        shape=shape,
        static=raw.shapeSignature is None or -1 not in raw.shapeSignature,
        scale=np.asarray(quantisation.scale if quantised else [], np.float32),
        zero_point=np.asarray(quantisation.zeroPoint if quantised else [], np.float32),
        axis=quantisation.quantizedDimension if quantised else 0,
        constant=np.frombuffer(bytes(data), dtype).reshape(shape) if is_constant else None,
    )
