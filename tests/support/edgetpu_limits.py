"""The Edge TPU's published limits, since its compiler is not at hand."""

from trainer.export.tflite_graph import read_graph

# The part of Coral's list of operations that a convolutional network can come to use.
SUPPORTED = frozenset(
    {
        "ADD",
        "AVERAGE_POOL_2D",
        "CONCATENATION",
        "CONV_2D",
        "DEPTHWISE_CONV_2D",
        "FULLY_CONNECTED",
        "LOGISTIC",
        "MAX_POOL_2D",
        "MEAN",
        "MUL",
        "PAD",
        "QUANTIZE",
        "RELU",
        "RELU6",
        "RESHAPE",
        "RESIZE_BILINEAR",
        "RESIZE_NEAREST_NEIGHBOR",
        "SUB",
    }
)


def unmapped_operations(tflite):
    """What breaks the Edge TPU's published limits, as `OPERATION: why`.

    An empty list is necessary but not enough: only the compiler knows which sizes fit the chip.
    """
    operations = read_graph(tflite).operations
    return list(dict.fromkeys(f"{op.name}: {why}" for op in operations for why in _faults(op)))


def _faults(op):
    if op.name not in SUPPORTED:
        yield "not on the Edge TPU's list"
        return
    computed = [tensor for tensor in (*op.inputs, op.output) if tensor.constant is None]
    constants = [tensor for tensor in op.inputs if tensor.constant is not None]
    if any(tensor.dtype not in ("int8", "uint8") for tensor in computed) or any(
        tensor.dtype not in ("int8", "uint8", "int32") for tensor in constants
    ):
        yield "not 8-bit"
    if not all(tensor.static for tensor in computed):
        yield "its shape is not static"
    if any(size != 1 for tensor in computed for size in tensor.shape[:-3]):
        yield "more than three axes longer than 1"
    if op.name.endswith("CONV_2D") and op.options.dilationHFactor != op.options.dilationWFactor:
        yield "unequal dilations"
    if op.name.startswith("RESIZE") and op.options.halfPixelCenters:
        yield "half-pixel centres, a version that compilers 14 and 15 refuse"
    if op.name.endswith("POOL_2D") and op.activation != "NONE":
        yield "a fused activation"
    if op.name == "FULLY_CONNECTED" and any(size != 1 for size in op.output.shape[:-1]):
        yield "its output is not one-dimensional"
    if op.name == "FULLY_CONNECTED" and op.inputs[1].scale.size > 1:
        yield "weights quantised per channel, which is newer than the compiler"
    if op.name == "MEAN":
        shape = op.inputs[0].shape
        axes = {axis % len(shape) for axis in op.integers(1)}
        if 0 in axes:
            yield "over the batch"
        if len(shape) - 1 in axes and shape[-1] % 4:
            yield "over a number of channels that is no multiple of 4"
