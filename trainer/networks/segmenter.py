"""Segmenters: a light one for the device, and DeepLabv3+ as PV-S3 has it."""

from __future__ import annotations

import keras
from keras import KerasTensor, layers

from edge_app.errors import ConfigError
from edge_app.record import MASK_CLASSES
from trainer.networks import lite
from trainer.networks.classifier import HEAD_PREFIX
from trainer.networks.deeplab import deeplab_features
from trainer.recipe import SegmenterNetwork

DEFECT_PRIOR_LOGIT = -5.0
"""Defects are rare; starting from that saves the first hundred steps."""
STAGES_TO_STRIDE_16 = 5


def build_segmenter(network: SegmenterNetwork) -> keras.Model:
    """Takes pixels from 0 to 255; gives logits at a half (light) or a quarter of the size."""
    pretrained = network.weights == "imagenet" and not network.start_from
    pixels = keras.Input((network.size_px, network.size_px, 3))
    features = (_light if network.form == "lite0" else deeplab_features)(
        pixels, network, pretrained
    )
    last = layers.Conv2D(
        len(MASK_CLASSES),
        1,
        kernel_initializer=keras.initializers.RandomNormal(0, 0.02),
        bias_initializer=keras.initializers.Constant(DEFECT_PRIOR_LOGIT),
        name=f"{HEAD_PREFIX}logits",
        dtype="float32",
    )
    logits = last(features)
    last.bias.assign([0.0, *last.bias.numpy()[1:]])
    return keras.Model(pixels, logits)


def _doubled(x: KerasTensor) -> KerasTensor:
    return layers.UpSampling2D(2, interpolation="bilinear")(x)


def _mixed(x: KerasTensor, filters: int) -> KerasTensor:
    x = layers.DepthwiseConv2D(3, padding="same", depthwise_initializer=_near_identity)(x)
    return layers.Conv2D(filters, 1, activation="relu6", kernel_initializer="he_normal")(x)


def _near_identity(shape: tuple[int, ...], dtype: str | None = None) -> KerasTensor:
    centre = keras.ops.pad(keras.ops.ones((1, 1, *shape[2:])), ((1, 1), (1, 1), (0, 0), (0, 0)))
    return 0.7 * centre + keras.initializers.RandomNormal(0, 0.15)(shape, dtype)


def _tapped(x: KerasTensor, filters: int) -> KerasTensor:
    # Lite0's stages give values of about ±10, and the decoder has no batch norm to tame them.
    return layers.Conv2D(filters, 1, kernel_initializer=keras.initializers.VarianceScaling(0.02))(x)


def _light(pixels: KerasTensor, network: SegmenterNetwork, pretrained: bool) -> KerasTensor:
    """Lite0 to stride 16, a coarse branch that sees the whole cell, and a skip decoder."""
    if network.size_px % 64:
        raise ConfigError("The lite0 segmenter needs a size_px that is a multiple of 64.")
    encoder = lite.build_lite("lite0", STAGES_TO_STRIDE_16)
    if pretrained:
        lite.load_imagenet(encoder, "lite0", network.weights_source)
    stride_2, stride_4, stride_8, _, stride_16 = encoder(pixels)
    x = _tapped(stride_16, 64)
    whole = layers.AveragePooling2D(4)(x)
    for _ in range(2):
        whole = layers.Conv2D(64, 3, padding="same", activation="relu6")(whole)
    x = _mixed(layers.Add()([x, _doubled(_doubled(whole))]), 64)
    for skip, filters in ((stride_8, 32), (stride_4, 16), (stride_2, 16)):
        x = _mixed(layers.Add()([_doubled(x), _tapped(skip, x.shape[-1])]), filters)
    return x
