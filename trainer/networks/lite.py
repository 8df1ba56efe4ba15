"""EfficientNet-Lite: EfficientNet without swish and squeeze-excite, which quantise badly."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import keras
import numpy as np
from keras import layers

from edge_app.errors import ConfigError
from trainer.networks.normed_conv import NormedConv
from trainer.networks.published import imagenet_tensors

STAGES = (  # expansion, kernel, stride, filters, blocks
    (1, 3, 1, 16, 1),
    (6, 3, 2, 24, 2),
    (6, 5, 2, 40, 2),
    (6, 3, 2, 80, 3),
    (6, 5, 1, 112, 3),
    (6, 5, 2, 192, 4),
    (6, 3, 1, 320, 1),
)
PIXEL_MIDDLE, PIXEL_RANGE = 127, 128
WIDTH_AND_DEPTH = {"lite0": (1.0, 1.0), "lite1": (1.0, 1.1), "lite2": (1.1, 1.2)}


def kernel_tensor(tensors: dict[str, np.ndarray], conv: str) -> np.ndarray:
    order = (2, 3, 0, 1) if conv.endswith(("depthwise_conv", "conv_dw")) else (2, 3, 1, 0)
    return tensors[f"{conv}.weight"].transpose(order)


def norm_tensors(tensors: dict[str, np.ndarray], norm: str) -> list[np.ndarray]:
    return [tensors[f"{norm}.{key}"] for key in ("weight", "bias", "running_mean", "running_var")]


def conv_names(tensors: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    """Each convolution with its batch norm, in the order in which the network runs them."""
    if "conv_stem.weight" in tensors:
        return _timm_conv_names(tensors)
    owners = [key.removesuffix(".weight") for key in tensors if key.endswith(".weight")]
    owners = [owner for owner in owners if owner != "_fc"]
    return list(zip(owners[::2], owners[1::2], strict=True))


def _timm_conv_names(tensors: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    """Safetensors do not keep the order."""
    names = [("conv_stem", "bn1")]
    for block in sorted({key.rsplit(".", 2)[0] for key in tensors if ".conv_dw." in key}):
        expands = f"{block}.conv_pwl.weight" in tensors
        convs = ("conv_pw", "conv_dw", "conv_pwl") if expands else ("conv_dw", "conv_pw")
        names += [(f"{block}.{conv}", f"{block}.bn{n}") for n, conv in enumerate(convs, 1)]
    return [*names, ("conv_head", "bn2")]


def build_lite(
    variant: str,
    stages: int = len(STAGES),
    activation: Callable[[], keras.Layer] = lambda: layers.ReLU(6),
    excite: Callable[[keras.KerasTensor, int, str], keras.KerasTensor] = lambda x, *_: x,
) -> keras.Model:
    """Takes pixels from 0 to 255. Gives each stage's output, and after all seven the features."""
    width, depth = WIDTH_AND_DEPTH[variant]
    pixels = keras.Input((None, None, 3))
    x = layers.Rescaling(1 / PIXEL_RANGE, -PIXEL_MIDDLE / PIXEL_RANGE)(pixels)
    x = activation()(NormedConv(32, 3, 2, name="stem")(x))
    outputs = []
    for stage, (expansion, kernel_px, stride, filters, blocks) in enumerate(STAGES[:stages], 1):
        filters = _round_filters(filters * width)
        for block in range(blocks if blocks == 1 else math.ceil(blocks * depth)):
            name, y = f"block{stage}{'abcdef'[block]}", x
            if expansion > 1:
                y = NormedConv(x.shape[-1] * expansion, 1, 1, name=f"{name}_expand")(y)
                y = activation()(y)
            y = NormedConv(None, kernel_px, 1 if block else stride, name=f"{name}_dwconv")(y)
            y = excite(activation()(y), x.shape[-1], name)
            y = NormedConv(filters, 1, 1, name=f"{name}_project")(y)
            x = layers.Add()([x, y]) if block else y
        outputs.append(x)
    if stages == len(STAGES):
        outputs.append(activation()(NormedConv(1280, 1, 1, name="top")(x)))
    return keras.Model(pixels, outputs, name=variant)


def load_imagenet(model: keras.Model, variant: str, source: Path | str | None = None) -> None:
    tensors = imagenet_tensors(f"efficientnet-{variant}", source)
    try:
        set_convolutions(model, tensors)
    except (KeyError, ValueError) as error:
        raise ConfigError(f"{source} does not hold the weights of {variant}.") from error


def set_convolutions(model: keras.Model, tensors: dict[str, np.ndarray]) -> None:
    convs = [layer for layer in model.layers if isinstance(layer, NormedConv)]
    for layer, (conv, norm) in zip(convs, conv_names(tensors)[: len(convs)], strict=True):
        layer.set_weights([kernel_tensor(tensors, conv), *norm_tensors(tensors, norm)])


def _round_filters(filters: float) -> int:
    rounded = max(8, int(filters + 4) // 8 * 8)
    return rounded + 8 if rounded < 0.9 * filters else rounded
