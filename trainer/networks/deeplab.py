"""DeepLabv3+ on ResNet-50 at output stride 16 (Chen and others, 2018)."""

from __future__ import annotations

import keras
import tensorflow as tf
from keras import KerasTensor, layers

from trainer.networks.backbones import application, prepare
from trainer.networks.classifier import HEAD_PREFIX
from trainer.networks.published import imagenet_tensors
from trainer.networks.resnet import BLOCKS, resnet_stages
from trainer.recipe import SegmenterNetwork

ATROUS_RATES = (6, 12, 18)


class AtrousConv(layers.Conv2D):
    """On a map no wider than the rate only the middle tap meets anything, so skip the rest."""

    def convolution_op(self, x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        if self.kernel_size == (3, 3) and self.dilation_rate[0] >= max(x.shape[1:3]):
            return tf.nn.conv2d(x, kernel[1:2, 1:2], 1, "SAME")
        return super().convolution_op(x, kernel)


def deeplab_features(
    pixels: KerasTensor, network: SegmenterNetwork, pretrained: bool
) -> KerasTensor:
    """At a quarter of the size."""
    scaled = prepare(network.resnet, pixels)
    if network.resnet in BLOCKS:
        tensors = imagenet_tensors(network.resnet, network.weights_source) if pretrained else None
        _, stride_4, *_, stride_16 = resnet_stages(network.resnet, scaled, tensors, dilated=True)
    else:
        stride_4, stride_16 = _dilated_keras_resnet(network, pretrained)(scaled)
    whole = _normed(layers.GlobalAveragePooling2D(keepdims=True)(stride_16), "whole", 256, 1)
    pyramid = [
        layers.UpSampling2D(stride_16.shape[1], interpolation="bilinear")(whole),
        _normed(stride_16, "point", 256, 1),
        *(_normed(stride_16, f"rate_{rate}", 256, 3, rate) for rate in ATROUS_RATES),
    ]
    x = _normed(layers.Concatenate()(pyramid), "pyramid", 256, 1)
    for _ in range(2):
        x = layers.UpSampling2D(2, interpolation="bilinear")(x)
    x = layers.Concatenate()([x, _normed(stride_4, "tap", 48, 1)])
    return _normed(_normed(x, "mix_1", 256, 3), "mix_2", 256, 3)


def _normed(x: KerasTensor, name: str, filters: int, kernel_px: int, rate: int = 1) -> KerasTensor:
    name = HEAD_PREFIX + name
    conv = AtrousConv(filters, kernel_px, 1, "same", dilation_rate=rate, use_bias=False, name=name)
    return layers.ReLU()(layers.BatchNormalization(momentum=0.9, name=f"{name}_norm")(conv(x)))


def _dilated_keras_resnet(network: SegmenterNetwork, pretrained: bool) -> keras.Model:
    resnet = application("resnet-50", pretrained, network.weights_file)

    def dilate_last_stage(layer: keras.Layer) -> keras.Layer:
        settings = layer.get_config()
        if layer.name.startswith("conv5") and isinstance(layer, layers.Conv2D):
            settings.update(strides=1, dilation_rate=2 if layer.kernel_size == (3, 3) else 1)
        return type(layer).from_config(settings)

    dilated = keras.models.clone_model(resnet, clone_function=dilate_last_stage)
    dilated.set_weights(resnet.get_weights())
    taps = [dilated.get_layer("conv2_block3_out").output, dilated.output]
    return keras.Model(dilated.input, taps)
