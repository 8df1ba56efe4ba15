"""Segmenters: a light one for the device, and DeepLabv3+ as PV-S3 has it."""

from __future__ import annotations

import keras
from keras import KerasTensor, layers

from edge_app.errors import ConfigError
from edge_app.record import MASK_CLASSES
from trainer.networks import lite
from trainer.networks.backbones import application, prepare
from trainer.networks.classifier import HEAD_PREFIX
from trainer.recipe import SegmenterNetwork

DEFECT_PRIOR_LOGIT = -5.0
"""Defects are rare; starting from that saves the first hundred steps."""
STAGES_TO_STRIDE_16 = 5
ATROUS_RATES = (6, 12, 18)


def build_segmenter(network: SegmenterNetwork) -> keras.Model:
    """Takes pixels from 0 to 255; gives logits at a half (light) or a quarter of the size."""
    pretrained = network.weights == "imagenet" and not network.start_from
    pixels = keras.Input((network.size_px, network.size_px, 3))
    features = (_light if network.form == "lite0" else _deeplab)(pixels, network, pretrained)
    last = layers.Conv2D(
        len(MASK_CLASSES),
        1,
        kernel_initializer=keras.initializers.RandomNormal(0, 0.02),
        bias_initializer=keras.initializers.Constant(DEFECT_PRIOR_LOGIT),
        name=f"{HEAD_PREFIX}logits",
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


def _normed(x: KerasTensor, filters: int, kernel_px: int, rate: int = 1) -> KerasTensor:
    x = layers.Conv2D(filters, kernel_px, padding="same", dilation_rate=rate, use_bias=False)(x)
    return layers.ReLU()(layers.BatchNormalization(momentum=0.9)(x))


def _deeplab(pixels: KerasTensor, network: SegmenterNetwork, pretrained: bool) -> KerasTensor:
    """DeepLabv3+ on ResNet-50 at output stride 16 (Chen and others, 2018)."""
    resnet = application("resnet-50", pretrained, network.weights_file)

    def dilate_last_stage(layer: keras.Layer) -> keras.Layer:
        settings = layer.get_config()
        if layer.name.startswith("conv5") and isinstance(layer, layers.Conv2D):
            settings.update(strides=1, dilation_rate=2 if layer.kernel_size == (3, 3) else 1)
        return type(layer).from_config(settings)

    dilated = keras.models.clone_model(resnet, clone_function=dilate_last_stage)
    dilated.set_weights(resnet.get_weights())
    taps = [dilated.get_layer("conv2_block3_out").output, dilated.output]
    stride_4, stride_16 = keras.Model(dilated.input, taps)(prepare("resnet-50", pixels))
    whole = _normed(layers.GlobalAveragePooling2D(keepdims=True)(stride_16), 256, 1)
    pyramid = [
        layers.UpSampling2D(stride_16.shape[1], interpolation="bilinear")(whole),
        _normed(stride_16, 256, 1),
        *(_normed(stride_16, 256, 3, rate) for rate in ATROUS_RATES),
    ]
    x = _doubled(_doubled(_normed(layers.Concatenate()(pyramid), 256, 1)))
    x = layers.Concatenate()([x, _normed(stride_4, 48, 1)])
    return _normed(_normed(x, 256, 3), 256, 3)
