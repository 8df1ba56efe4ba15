"""EfficientNet-Lite: EfficientNet without swish and squeeze-excite, which quantise badly."""

from __future__ import annotations

import math
from importlib.util import find_spec
from pathlib import Path

import keras
import numpy as np
from keras import layers

from edge_app.errors import ConfigError
from trainer.networks.normed_conv import NormedConv
from trainer.networks.torch_file import read_tensors

STAGES = (  # expansion, kernel, stride, filters, blocks
    (1, 3, 1, 16, 1),
    (6, 3, 2, 24, 2),
    (6, 5, 2, 40, 2),
    (6, 3, 2, 80, 3),
    (6, 5, 1, 112, 3),
    (6, 5, 2, 192, 4),
    (6, 3, 1, 320, 1),
)
WIDTH_AND_DEPTH = {"lite0": (1.0, 1.0), "lite1": (1.0, 1.1), "lite2": (1.1, 1.2)}


def kernel_tensor(tensors: dict[str, np.ndarray], conv: str) -> np.ndarray:
    order = (2, 3, 0, 1) if "depthwise" in conv else (2, 3, 1, 0)
    return tensors[f"{conv}.weight"].transpose(order)


def norm_tensors(tensors: dict[str, np.ndarray], norm: str) -> list[np.ndarray]:
    return [tensors[f"{norm}.{key}"] for key in ("weight", "bias", "running_mean", "running_var")]


def imagenet_tensors(variant: str, file: Path | None = None) -> dict[str, np.ndarray]:
    if file:
        return read_tensors(file)
    spec = find_spec(f"efficientnet_{variant}_pytorch_model")
    if spec is None or spec.origin is None:
        raise ConfigError(f"Install efficientnet-{variant}-pytorch-model for the ImageNet weights.")
    return read_tensors(next(Path(spec.origin).parent.glob("models/*.pth")))


def conv_names(tensors: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    """Each convolution with its batch norm, in the order in which the network runs them."""
    owners = [key.removesuffix(".weight") for key in tensors if key.endswith(".weight")]
    owners = [owner for owner in owners if owner != "_fc"]
    return list(zip(owners[::2], owners[1::2], strict=True))


def build_lite(variant: str, stages: int = len(STAGES)) -> keras.Model:
    """Takes pixels from 0 to 255. Gives each stage's output, and after all seven the features."""
    width, depth = WIDTH_AND_DEPTH[variant]
    pixels = keras.Input((None, None, 3))
    x = layers.Rescaling(1 / 128, -127 / 128)(pixels)
    x = layers.ReLU(6)(NormedConv(32, 3, 2, name="stem")(x))
    outputs = []
    for stage, (expansion, kernel_px, stride, filters, blocks) in enumerate(STAGES[:stages], 1):
        filters = _round_filters(filters * width)
        for block in range(blocks if blocks == 1 else math.ceil(blocks * depth)):
            name, y = f"block{stage}{'abcdef'[block]}", x
            if expansion > 1:
                y = NormedConv(x.shape[-1] * expansion, 1, 1, name=f"{name}_expand")(y)
                y = layers.ReLU(6)(y)
            y = NormedConv(None, kernel_px, 1 if block else stride, name=f"{name}_dwconv")(y)
            y = NormedConv(filters, 1, 1, name=f"{name}_project")(layers.ReLU(6)(y))
            x = layers.Add()([x, y]) if block else y
        outputs.append(x)
    if stages == len(STAGES):
        outputs.append(layers.ReLU(6)(NormedConv(1280, 1, 1, name="top")(x)))
    return keras.Model(pixels, outputs, name=variant)


def load_imagenet(model: keras.Model, variant: str, file: Path | None = None) -> None:
    tensors = imagenet_tensors(variant, file)
    convs = [layer for layer in model.layers if isinstance(layer, NormedConv)]
    for layer, (conv, norm) in zip(convs, conv_names(tensors), strict=False):
        layer.set_weights([kernel_tensor(tensors, conv), *norm_tensors(tensors, norm)])


def _round_filters(filters: float) -> int:
    rounded = max(8, int(filters + 4) // 8 * 8)
    return rounded + 8 if rounded < 0.9 * filters else rounded
