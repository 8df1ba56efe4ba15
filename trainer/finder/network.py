"""The finder's network: strided convolutions over the strips, then a 1-D U-Net along the axis.

Its widths and the weights of its loss are set by judgement.
"""

from __future__ import annotations

import keras
from keras import KerasTensor, layers, ops

from edge_app.pipeline.geometry.lines import LENGTH, OUTPUTS, STRIPS

WIDTHS = (32, 32, 48, 48, 64, 64, 64)
"""Channels at each level of the U-Net. The last sees the whole axis, and so its lines' spacing."""
OUTPUT_WEIGHTS = (1.0, 1.0, 4.0, 6.0)
"""In the loss, in the order of OUTPUTS. Gaps and ends take up few samples, so they count more."""
PRIOR_LOGITS = (1.0, 1.0, -3.0, -4.0)
"""The outputs' first biases: most samples lie in a cell, and few on a mark."""


def build_network() -> keras.Model:
    strips = keras.Input((STRIPS, LENGTH, 4))
    x = strips
    for filters, kernel in ((16, (2, 5)), (16, (2, 3)), (32, (2, 3))):
        x = layers.Conv2D(filters, kernel, (2, 1), "same", kernel_initializer="he_normal")(x)
        x = layers.ReLU()(x)
    across = (x.shape[1], 1)
    x = layers.Concatenate()([layers.AveragePooling2D(across)(x), layers.MaxPooling2D(across)(x)])
    skips = []
    for level, filters in enumerate(WIDTHS):
        x = _normed(x, filters, 4 if level else 1, stride=2 if level else 1)
        x = layers.Add()([x, _normed(x, filters, 5)])
        skips.append(x)
    for skip in skips[-2::-1]:
        doubled = layers.UpSampling2D((1, 2), interpolation="bilinear")(x)
        x = _normed(layers.Concatenate()([doubled, skip]), skip.shape[-1], 3)
    x = layers.Add()([x, _normed(x, WIDTHS[0], 5)])
    last = layers.Conv2D(len(OUTPUTS), 1, kernel_initializer="zeros")
    logits = last(x)
    last.bias.assign(PRIOR_LOGITS)
    return keras.Model(strips, layers.Reshape((LENGTH, len(OUTPUTS)))(logits))


def loss(targets: KerasTensor, logits: KerasTensor) -> KerasTensor:
    """Weighted binary cross-entropy. The targets' last channel masks what is outside the frame."""
    errors = ops.binary_crossentropy(targets[..., :-1], logits, from_logits=True)
    return ops.mean(ops.sum(errors * OUTPUT_WEIGHTS, axis=-1) * targets[..., -1], axis=-1)


def _normed(x: KerasTensor, filters: int, kernel: int, stride: int = 1) -> KerasTensor:
    x = layers.Conv2D(filters, (1, kernel), (1, stride), "same", use_bias=False)(x)
    return layers.ReLU()(layers.BatchNormalization(momentum=0.95)(x))
