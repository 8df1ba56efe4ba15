"""The detector: EfficientNet-Lite0 to a sixteenth of the size, and a decoder back to a quarter."""

from __future__ import annotations

import keras
import tensorflow as tf
from keras import KerasTensor, layers

from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS
from trainer.networks import lite
from trainer.networks.classifier import HEAD_PREFIX
from trainer.networks.normed_conv import NormedConv
from trainer.recipe import DetectorNetwork

STAGES_TO_STRIDE_16 = 5
STRIDE = 4
PRIOR_LOGIT = -4.0
"""Defects are rare; starting from that saves the first hundred steps."""


class Doubled(keras.Layer):
    """Nearest neighbours in the operator's plainest form, which every Edge TPU compiler maps."""

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return tf.raw_ops.ResizeNearestNeighbor(images=x, size=[2 * n for n in x.shape[1:3]])


def build_detector(network: DetectorNetwork, precision: str = "float32") -> keras.Model:
    """Takes pixels from 0 to 255; gives a map of logits for each of DETECTOR_CHANNELS."""
    keras.config.set_dtype_policy(precision)
    try:
        return _build(network)
    finally:
        keras.config.set_dtype_policy("float32")


def _build(network: DetectorNetwork) -> keras.Model:
    encoder = lite.build_lite("lite0", STAGES_TO_STRIDE_16)
    if network.weights == "imagenet" and not network.start_from:
        lite.load_imagenet(encoder, "lite0", network.weights_source)
    for layer in encoder.layers:
        # One live norm in each block keeps training steady, and costs little at the narrow end.
        if isinstance(layer, NormedConv) and network.weights == "imagenet":
            layer.keeps_statistics = not layer.name.endswith("_project")
    pixels = keras.Input((network.size_px, network.size_px, 3))
    _, stride_4, stride_8, _, stride_16 = encoder(pixels)
    x = _convolved(_convolved(stride_16, 96, 3, "wide"), 48, 1, "narrow")
    x = _convolved(_joined(x, stride_8, "tap_8"), 32, 3, "mix_8")
    x = _convolved(_joined(x, stride_4, "tap_4"), 24, 3, "mix_4")
    logits = layers.Conv2D(
        len(DETECTOR_CHANNELS),
        1,
        kernel_initializer=keras.initializers.RandomNormal(0, 0.05),
        bias_initializer=keras.initializers.Constant(PRIOR_LOGIT),
        name=f"{HEAD_PREFIX}logits",
        dtype="float32",
    )(x)
    return keras.Model(pixels, logits)


def _convolved(x: KerasTensor, filters: int, kernel_px: int, name: str) -> KerasTensor:
    conv = NormedConv(filters, kernel_px, 1, name=HEAD_PREFIX + name)
    conv.keeps_statistics = name == "mix_4"  # a live norm there takes a tenth of a step
    return layers.ReLU()(conv(x))


def _joined(coarse: KerasTensor, fine: KerasTensor, name: str) -> KerasTensor:
    return layers.Add()([Doubled()(coarse), _convolved(fine, coarse.shape[-1], 1, name)])
