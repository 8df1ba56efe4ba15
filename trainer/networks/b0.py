"""EfficientNet-B0 as published: seven stages with swish and squeeze-excite (Tan and Le, 2019)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import KerasTensor, layers

from edge_app.errors import ConfigError
from trainer.networks import lite
from trainer.networks.normed_conv import NormedConv
from trainer.networks.published import IMAGENET_MEAN, IMAGENET_STD, imagenet_tensors

SQUEEZE_RATIO = 0.25
STARTING_BRANCH_GAIN = 0.2


# Compiled, so that each is one pass over the values.
@tf.function(jit_compile=True, autograph=False)
def _swish(x: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.nn.silu(tf.cast(x, tf.float32)), x.dtype)


@tf.function(jit_compile=True, autograph=False)
def _swish_gradient(x: tf.Tensor, upstream: tf.Tensor) -> tf.Tensor:
    wide = tf.cast(x, tf.float32)
    gate = tf.sigmoid(wide)
    return tf.cast(gate * (1 + wide * (1 - gate)) * tf.cast(upstream, tf.float32), x.dtype)


@tf.custom_gradient
def _training_swish(x: tf.Tensor) -> tuple[tf.Tensor, Any]:
    return _swish(x), lambda upstream: _swish_gradient(x, upstream)


class Swish(keras.Layer):
    """In bfloat16, TensorFlow's own gradient of swish would take a quarter of a training step."""

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        return _training_swish(x) if training else x * tf.sigmoid(x)

    def compute_output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape


def build_stages(activation: Callable[[], keras.Layer] = Swish) -> keras.Model:
    """Takes pixels from 0 to 255. Gives each stage's output, and then the features."""
    return lite.build_lite("lite0", activation=activation, excite=partial(_excited, activation))


def _excited(
    activation: Callable[[], keras.Layer], x: KerasTensor, block_filters: int, name: str
) -> KerasTensor:
    gate = layers.GlobalAveragePooling2D(keepdims=True)(x)
    gate = layers.Conv2D(int(block_filters * SQUEEZE_RATIO), 1, name=f"{name}_se_reduce")(gate)
    faint = keras.initializers.RandomNormal(0, 0.001)
    expand = layers.Conv2D(
        x.shape[-1], 1, activation="sigmoid", kernel_initializer=faint, name=f"{name}_se_expand"
    )
    return layers.Multiply()([x, expand(activation()(gate))])


def start_at_random(b0: keras.Model) -> None:
    """Random weights that pass a picture through all the stages from the first step on.

    Depthwise kernels are random mixtures of a Gaussian and its derivatives, as trained ones turn
    out to be, and residual branches start faint.
    """
    for layer in (each for each in b0.layers if isinstance(each, NormedConv)):
        if layer.name.endswith("_dwconv"):
            layer.kernel.assign(_smooth_kernels(layer.kernel_px, layer.kernel.shape[2]))
        elif layer.name.endswith("_project") and not layer.name.endswith("a_project"):
            layer.gamma.assign(STARTING_BRANCH_GAIN * layer.gamma)


def _smooth_kernels(side_px: int, count: int) -> np.ndarray:
    rng = np.random.default_rng(np.random.randint(2**31))  # follows Keras's seed
    y, x = (np.indices((side_px, side_px)) - side_px // 2)[..., None] / rng.uniform(
        0.2 * side_px, 0.3 * side_px, count
    )
    orders = np.array([np.ones_like(x), x, y, x * x - 1, y * y - 1, x * y])
    # Cubed, so that one order leads in most kernels.
    mixtures = rng.standard_normal((len(orders), 1, 1, count)) ** 3
    mixtures[0] *= 2
    kernels = (mixtures * orders).sum(axis=0) * np.exp(-(x * x + y * y) / 2)
    return (kernels / np.linalg.norm(kernels, axis=(0, 1)))[..., None].astype(np.float32)


def load_imagenet(b0: keras.Model, source: Path | str | None = None) -> None:
    """From timm's tensors. Their scaling of the pixels is folded into the first convolution."""
    tensors = imagenet_tensors("efficientnet-b0", source)
    try:
        lite.set_convolutions(b0, tensors)
        for layer in (each for each in b0.layers if "_se_" in each.name):
            block, _, part = layer.name.removeprefix("block").split("_")
            name = f"blocks.{int(block[0]) - 1}.{'abcd'.index(block[1])}.se.conv_{part}"
            layer.set_weights([lite.kernel_tensor(tensors, name), tensors[f"{name}.bias"]])
    except (KeyError, ValueError) as error:
        raise ConfigError(f"{source} does not hold the weights of efficientnet-b0.") from error
    stem = b0.get_layer("stem")
    kernel = stem.kernel.numpy() / IMAGENET_STD[:, None].astype(np.float32)
    shift = (lite.PIXEL_MIDDLE - IMAGENET_MEAN).astype(np.float32)
    stem.mean.assign_sub(np.einsum("yxio,i->o", kernel, shift))
    stem.kernel.assign(kernel * lite.PIXEL_RANGE)
