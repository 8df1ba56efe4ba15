import numpy as np
import onnx
import onnxruntime
import pytest

from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.encoding.grey import resize as resize_cell
from edge_app.pipeline.encoding.grey import to_grey
from edge_app.pipeline.encoding.relief import relief
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.tflite import load_tflite
from tests.support.tflite import RELU6, SAME, SCALE, VALID, TinyNetwork, tiny_classifier
from trainer.export.onnx import tflite_to_onnx
from trainer.export.tflite_graph import ExportError, read_graph

IMAGE = (1, 12, 12, 3)


def run_onnx(content, pictures):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    return np.array([session.run(None, {"input_0": picture[None]})[0][0] for picture in pictures])


def conv(net, shape, stride=1, **fields):
    inputs = [net.pixels, *net.kernel((shape[3], 3, 3, 3))]
    return net.op("CONV_2D", inputs, shape, "Conv2D", strideH=stride, strideW=stride, **fields)


def pool(net, name, shape, padding):
    sizes = {"strideH": 2, "strideW": 2, "filterHeight": 3, "filterWidth": 3}
    return net.op(name, [net.pixels], shape, "Pool2D", padding=padding, **sizes)


def mean(net, shape, axes=(1, 2)):
    inputs = [net.pixels, net.integers(axes)]
    return net.op("MEAN", inputs, shape, "Reducer", scale=SCALE / 2, keepDims=len(shape) == 4)


def resize(net, name, options, **fields):
    return net.op(name, [net.pixels, net.integers([24, 48])], (1, 24, 48, 3), options, **fields)


def squeeze_and_excite(net):
    gate = net.op("LOGISTIC", [mean(net, (1, 3))], (1, 3), scale=1 / 256, zero=-128)
    gate = net.op(
        "RESHAPE", [gate, net.integers([1, 1, 1, 3])], (1, 1, 1, 3), scale=1 / 256, zero=-128
    )
    return net.op("MUL", [net.pixels, gate], IMAGE, "Mul")


CASES = {
    "conv": lambda net: conv(net, (1, 12, 12, 4), padding=SAME),
    "conv, odd padding": lambda net: conv(net, (1, 6, 6, 4), 2, padding=SAME),
    "conv, relu6": lambda net: conv(
        net, (1, 10, 10, 4), padding=VALID, fusedActivationFunction=RELU6
    ),
    "conv, relu by range alone": lambda net: conv(net, (1, 12, 12, 4), padding=SAME, zero=-128),
    "conv, dilated": lambda net: conv(
        net, (1, 12, 12, 4), padding=SAME, dilationHFactor=2, dilationWFactor=2
    ),
    "depthwise": lambda net: net.op(
        "DEPTHWISE_CONV_2D",
        [net.pixels, *net.kernel((1, 5, 5, 6), axis=3)],
        (1, 6, 6, 6),
        "DepthwiseConv2D",
        strideH=2,
        strideW=2,
        depthMultiplier=2,
    ),
    "add": lambda net: net.op("ADD", [net.pixels, conv(net, IMAGE)], IMAGE, "Add", zero=9),
    "sub a constant": lambda net: net.op(
        "SUB", [net.pixels, net.weights([3], zero=-20)], IMAGE, "Sub"
    ),
    "mul by a scalar": lambda net: net.op("MUL", [net.pixels, net.weights([])], IMAGE, "Mul"),
    "mul by a row": lambda net: net.op("MUL", [net.pixels, mean(net, (1, 3))], IMAGE, "Mul"),
    "squeeze and excite": squeeze_and_excite,
    "max pool": lambda net: pool(net, "MAX_POOL_2D", (1, 5, 5, 3), VALID),
    "average pool": lambda net: pool(net, "AVERAGE_POOL_2D", (1, 6, 6, 3), SAME),
    "mean, axes kept": lambda net: mean(net, (1, 1, 1, 3)),
    "mean of rows": lambda net: mean(net, (1, 12, 3), [1]),
    "pad": lambda net: net.op(
        "PAD", [net.pixels, net.integers([[0, 0], [0, 1], [2, 3], [0, 0]])], (1, 13, 17, 3), "Pad"
    ),
    "dense on a picture": lambda net: net.op(
        "FULLY_CONNECTED", [net.pixels, *net.kernel((8, 432))], (1, 8), "FullyConnected"
    ),
    "concatenation": lambda net: net.op(
        "CONCATENATION", [net.pixels, conv(net, IMAGE)], (1, 12, 12, 6), "Concatenation", axis=-1
    ),
    "tile": lambda net: net.op("TILE", [net.pixels, net.integers([1, 1, 2, 3])], (1, 12, 24, 9)),
    "relu6": lambda net: net.op("RELU6", [net.pixels], IMAGE),
    "relu": lambda net: net.op("RELU", [net.pixels], IMAGE),
    "bilinear": lambda net: resize(net, "RESIZE_BILINEAR", "ResizeBilinear", halfPixelCenters=True),
    "bilinear, corners": lambda net: resize(
        net, "RESIZE_BILINEAR", "ResizeBilinear", alignCorners=True
    ),
    "bilinear, plain": lambda net: resize(net, "RESIZE_BILINEAR", "ResizeBilinear"),
    "nearest": lambda net: resize(
        net, "RESIZE_NEAREST_NEIGHBOR", "ResizeNearestNeighbor", halfPixelCenters=True
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_operation_gives_what_tflite_gives(case):
    net = TinyNetwork()
    tflite = net.to_bytes(CASES[case](net))
    pictures = np.random.default_rng(1).integers(0, 256, (4, 12, 12, 3), np.uint8)
    expected = np.array([*map(load_tflite(tflite), pictures)])
    step = read_graph(tflite).outputs[0].scale[0]
    assert np.ptp(expected) > 10 * step
    np.testing.assert_allclose(run_onnx(tflite_to_onnx(tflite), pictures), expected, atol=2 * step)


def test_the_graph_has_none_of_the_quantisation_that_tensorrt_refuses():
    graph = onnx.load_from_string(tflite_to_onnx(tiny_classifier())).graph
    assert not [node for node in graph.node if "Linear" in node.op_type]
    assert onnx.TensorProto.INT8 in {weights.data_type for weights in graph.initializer}


def test_an_unknown_operation_is_named():
    net = TinyNetwork()
    with pytest.raises(ExportError, match="HARD_SWISH"):
        tflite_to_onnx(net.to_bytes(net.op("HARD_SWISH", [net.pixels], IMAGE)))


@pytest.mark.parametrize("content", [b"", b"not a network", tiny_classifier()[:200]])
def test_other_files_are_refused(content):
    with pytest.raises(ExportError, match="TFLite file"):
        tflite_to_onnx(content)


def test_the_shipped_onnx_files_agree_with_their_tflite_on_real_cells():
    bundle = Bundle.load()
    cells = [to_grey(cell.pixels()) for cell in load_cells()[::220]]
    for spec in bundle.manifest.networks.values():
        pictures = [relief(resize_cell(cell, spec.size_px)) for cell in cells]
        expected = np.array([*map(load_tflite(bundle.read(spec.tflite)), pictures)])
        # Rounding to int8 in every layer leaves TFLite a little noise that ONNX does not have.
        difference = np.abs(run_onnx(bundle.read(spec.onnx), pictures) - expected)
        assert difference.mean() < 0.15 * expected.std(), spec.onnx
