"""Writes small int8 TFLite files straight from the schema, which spares importing TensorFlow."""

import hashlib
import json

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge_app.pipeline.inference.bundle import Bundle

SCALE = 1 / 32
SAME, VALID = schema.Padding.SAME, schema.Padding.VALID
RELU6 = schema.ActivationFunctionType.RELU6


class TinyNetwork:
    """Starts as the real networks do, with uint8 pixels turned to int8. Tensors are indices."""

    def __init__(self, size=12):
        self.random = np.random.default_rng(0)
        self.model, self.graph = schema.ModelT(), schema.SubGraphT()
        self.model.version, self.model.subgraphs = 3, [self.graph]
        self.model.buffers, self.model.operatorCodes = [schema.BufferT()], []
        self.graph.tensors, self.graph.operators = [], []
        self.graph.inputs = [self.tensor((1, size, size, 3), "uint8", SCALE, 128)]
        self.pixels = self.op("QUANTIZE", self.graph.inputs, (1, size, size, 3), zero=0)

    def tensor(self, shape, dtype="int8", scale=None, zero=0, values=None, axis=0):
        tensor = schema.TensorT()
        tensor.name, tensor.shape = f"t{len(self.graph.tensors)}", list(shape)
        tensor.type = getattr(schema.TensorType, dtype.upper())
        if scale is not None:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = np.atleast_1d(scale).astype(np.float32)
            tensor.quantization.zeroPoint = np.full(np.size(scale), zero, np.int64)
            tensor.quantization.quantizedDimension = axis
        if values is not None:
            tensor.buffer = len(self.model.buffers)
            self.model.buffers.append(schema.BufferT())
            self.model.buffers[-1].data = np.asarray(values, dtype).reshape(-1).view(np.uint8)
        self.graph.tensors.append(tensor)
        return len(self.graph.tensors) - 1

    def integers(self, values):
        return self.tensor(np.shape(values), "int32", values=values)

    def weights(self, shape, scale=0.01, zero=0, axis=0):
        values = self.random.integers(-127, 128, shape)
        return self.tensor(shape, "int8", scale, zero, values, axis)

    def kernel(self, shape, axis=0, per_channel=True):
        """Weights and their bias, for an input of the usual scale."""
        count = shape[axis]
        scale = self.random.uniform(0.5, 1, count if per_channel else 1)
        scale /= 100 * np.sqrt(np.prod(shape) / count)
        bias = self.random.integers(-3000, 3000, count)
        return [
            self.weights(shape, scale, axis=axis),
            self.tensor([count], "int32", scale * SCALE, values=bias),
        ]

    def op(self, name, inputs, shape, options=None, scale=SCALE, zero=0, dtype="int8", **fields):
        code, operator = schema.OperatorCodeT(), schema.OperatorT()
        code.builtinCode = getattr(schema.BuiltinOperator, name)
        code.deprecatedBuiltinCode = min(code.builtinCode, 127)
        operator.opcodeIndex = len(self.model.operatorCodes)
        operator.inputs, operator.outputs = list(inputs), [self.tensor(shape, dtype, scale, zero)]
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = getattr(schema, f"{options}OptionsT")(**fields)
        self.model.operatorCodes.append(code)
        self.graph.operators.append(operator)
        return operator.outputs[0]

    def to_bytes(self, *outputs):
        self.graph.outputs = list(outputs)
        builder = flatbuffers.Builder()
        builder.Finish(self.model.Pack(builder), b"TFL3")
        return bytes(builder.Output())


def tiny_classifier(size=32):
    net = TinyNetwork(size)
    mean = net.op("MEAN", [net.pixels, net.integers([1, 2])], (1, 3), "Reducer")
    dense = [mean, *net.kernel((5, 3), per_channel=False)]
    return net.to_bytes(net.op("FULLY_CONNECTED", dense, (1, 5), "FullyConnected"))


def tiny_bundle(folder, forms=("onnx", "edgetpu"), segmenter_forms=None):
    """Enough of a bundle for a backend. Its Coral file is the plain one under another name."""
    from trainer.export.onnx import tflite_to_onnx

    tflite = tiny_classifier()
    contents = {"tflite": tflite, "edgetpu": tflite, "onnx": tflite_to_onnx(tflite)}
    files = {"forest.npz": b"not read by a backend"}
    manifest = {"format_version": 1, "name": "tiny", "licence": "none"}
    for key, wanted in {"classifier": forms, "segmenter": segmenter_forms}.items():
        if wanted is not None:
            names = {form: f"{key}.{form}" for form in ("tflite", *wanted)}
            files |= {name: contents[form] for form, name in names.items()}
            manifest[key] = {**names, "size_px": 32, "encoding": "grey", "classes": ["defective"]}
    manifest["forest"] = {"file": "forest.npz"}
    manifest["checksums"] = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    folder.mkdir(exist_ok=True)
    for name, data in {**files, "manifest.json": json.dumps(manifest).encode()}.items():
        (folder / name).write_bytes(data)
    return Bundle.load(folder)
