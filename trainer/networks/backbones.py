"""Every backbone as one kind of model: pixels from 0 to 255 in, a feature map out."""

from __future__ import annotations

import logging
from pathlib import Path

import keras
import numpy as np
from keras import applications, layers

from edge_app.errors import ConfigError
from trainer.networks import b0_bounded, lite, resnet
from trainer.networks.published import IMAGENET_MEAN, IMAGENET_STD, imagenet_tensors

log = logging.getLogger(__name__)

KERAS_APPLICATIONS = {
    "efficientnet-b0": applications.EfficientNetB0,
    "efficientnet-b3": applications.EfficientNetB3,
    "resnet-50": applications.ResNet50,
    "inception-v3": applications.InceptionV3,
    "vgg-16": applications.VGG16,
    "vgg-19": applications.VGG19,
}
CAFFE_MEAN_BGR = np.array([103.939, 116.779, 123.68])
INPUT_SCALING = "input_scaling"
OPEN_GATE_LOGIT = 3.0


def build_backbone(name: str, pretrained: bool, source: Path | str | None = None) -> keras.Model:
    if name.startswith("efficientnet-lite"):
        variant = name.removeprefix("efficientnet-")
        model = lite.build_lite(variant)
        if pretrained:
            lite.load_imagenet(model, variant, source)
        return keras.Model(model.input, model.outputs[-1])
    if name == b0_bounded.NAME:
        model = b0_bounded.build_b0()
        if pretrained:
            b0_bounded.take_from_lite0(model, build_backbone("efficientnet-lite0", True, source))
        return model
    if name == "small-cnn":
        return _small_cnn()
    pixels = keras.Input((None, None, 3))
    if name in resnet.BLOCKS:
        tensors = imagenet_tensors(name, source) if pretrained else None
        return keras.Model(pixels, resnet.resnet_stages(name, prepare(name, pixels), tensors)[-1])
    if isinstance(source, str):
        raise ConfigError(f"{name} takes Keras's weights, so name them under weights_file.")
    return keras.Model(pixels, application(name, pretrained, source)(prepare(name, pixels)))


def prepare(name: str, pixels: keras.KerasTensor) -> keras.KerasTensor:
    """Pixels as the published weights expect them, in operations that quantise."""
    if name.startswith("efficientnet") or name in resnet.BLOCKS:
        return _channel_map(pixels, np.diag(1 / IMAGENET_STD), -IMAGENET_MEAN / IMAGENET_STD)
    if name == "inception-v3":
        return layers.Rescaling(1 / 127.5, -1)(pixels)
    return _channel_map(pixels, np.eye(3)[::-1], -CAFFE_MEAN_BGR)


def _channel_map(x: keras.KerasTensor, matrix: np.ndarray, bias: np.ndarray) -> keras.KerasTensor:
    layer = layers.Conv2D(3, 1, trainable=False, name=INPUT_SCALING)
    mapped = layer(x)
    layer.set_weights([matrix[None, None], bias])
    return mapped


def application(name: str, pretrained: bool, weights_file: Path | None = None) -> keras.Model:
    """One of Keras's published networks, without its classifier and its own input scaling."""
    if weights_file and not weights_file.is_file():
        raise ConfigError(f"The weights file {weights_file} is not there.")
    weights = str(weights_file or "imagenet") if pretrained else None
    try:
        model = KERAS_APPLICATIONS[name](include_top=False, weights=weights)
    except Exception as error:  # Keras reports a failed download as a bare Exception
        if weights_file or name != "efficientnet-b0":
            raise ConfigError(
                f"The ImageNet weights for {name} cannot be had ({error}). Name a file under "
                "network.weights_file, or set network.weights to random. A study takes the file "
                "under weights_files."
            ) from error
        log.warning("Keras's weights for B0 cannot be downloaded; starting from Lite0's.")
        model = applications.EfficientNetB0(include_top=False, weights=None)
        _copy_lite0(model)
    if name.startswith("efficientnet"):
        # Their input layers differ with the weights, and a bundle must be rebuilt without any.
        model = keras.Model(model.get_layer("stem_conv_pad").input, model.output)
    return model


def _copy_lite0(model: keras.Model) -> None:
    tensors = imagenet_tensors("efficientnet-lite0")
    kinds = (layers.Conv2D, layers.DepthwiseConv2D)
    convs = [part for part in model.layers if isinstance(part, kinds) and "_se_" not in part.name]
    norms = [part for part in model.layers if isinstance(part, layers.BatchNormalization)]
    for conv, norm, names in zip(convs, norms, lite.conv_names(tensors), strict=True):
        conv.set_weights([lite.kernel_tensor(tensors, names[0])])
        norm.set_weights(lite.norm_tensors(tensors, names[1]))
        norm.momentum = 0.9  # swish moves the statistics, and a short run must catch up
    for gate in (part for part in model.layers if part.name.endswith("_se_expand")):
        kernel, bias = gate.get_weights()
        gate.set_weights([0.01 * kernel, np.full_like(bias, OPEN_GATE_LOGIT)])


def _small_cnn() -> keras.Model:
    pixels = keras.Input((None, None, 3))
    x = layers.Rescaling(1 / 128, -127 / 128)(pixels)
    for filters in (16, 32, 64, 128):
        x = layers.Conv2D(filters, 3, padding="same", activation="relu")(x)
        x = layers.MaxPooling2D()(x)
    return keras.Model(pixels, x)
