"""A classifier's EfficientNet-B0 that starts from Lite0's weights, and survives int8.

A few huge values before each swish would use up int8's range. Here that range is fixed, and
training saturates at its ends as int8 does. The exported file holds B0's operations and no others.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from trainer.networks.b0 import build_stages
from trainer.networks.normed_conv import NormedConv

NAME = "efficientnet-b0-bounded"
STRETCH = 3.0
"""swish(3 x) / 3 is within 0.1 of ReLU, so Lite0's weights carry over when scaled by this."""
LOW, HIGH = -6.0, 6 * STRETCH
STARTING_GATE = 0.5


# Compiled, so that each is one pass over the values.
@tf.function(jit_compile=True, autograph=False)
def _swish(x: tf.Tensor) -> tf.Tensor:
    bounded = tf.clip_by_value(tf.cast(x, tf.float32), LOW, HIGH)
    return tf.cast(bounded * tf.sigmoid(bounded), x.dtype)


@tf.function(jit_compile=True, autograph=False)
def _swish_gradient(x: tf.Tensor, upstream: tf.Tensor) -> tf.Tensor:
    wide = tf.cast(x, tf.float32)
    gate = tf.sigmoid(wide)
    slope = tf.where((wide > LOW) & (wide < HIGH), gate * (1 + wide * (1 - gate)), 0.0)
    return tf.cast(slope * tf.cast(upstream, tf.float32), x.dtype)


@tf.custom_gradient
def _bounded_swish(x: tf.Tensor) -> tuple[tf.Tensor, Any]:
    return _swish(x), lambda upstream: _swish_gradient(x, upstream)


class BoundedSwish(keras.Layer):
    marks_range = False

    def call(self, x: tf.Tensor) -> tf.Tensor:
        if not self.marks_range:
            return _bounded_swish(x)
        x = tf.quantization.fake_quant_with_min_max_args(x, LOW, HIGH)
        return x * tf.sigmoid(x)

    def compute_output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape


@contextmanager
def ranges_marked() -> Iterator[None]:
    """While a network is traced for the converter, which turns the marks into int8 ranges."""
    BoundedSwish.marks_range = True
    try:
        yield
    finally:
        BoundedSwish.marks_range = False


def build_b0() -> keras.Model:
    """Takes pixels from 0 to 255; gives the features."""
    model = build_stages(BoundedSwish)
    return keras.Model(model.input, model.outputs[-1])


def take_from_lite0(b0: keras.Model, lite0: keras.Model) -> None:
    """Set a new B0's weights so that it computes nearly what `lite0` does, times STRETCH."""
    for layer in (layer for layer in b0.layers if isinstance(layer, NormedConv)):
        kernel, gamma, beta, mean, variance = lite0.get_layer(layer.name).get_weights()
        part = layer.name.rpartition("_")[2]
        gain = np.float32({"dwconv": STRETCH, "project": STRETCH * STARTING_GATE}.get(part, 1))
        stretch = 1 if part == "project" else STRETCH
        layer.set_weights([kernel / gain, gamma * stretch, beta * stretch, mean, variance])
        # As in the detector: one live norm in each block is enough, and much quicker.
        layer.keeps_statistics = part != "project"
