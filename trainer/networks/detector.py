"""The detector: a backbone, and a decoder that turns its features into maps. Also its screener.

The decoder is a feature pyramid: from a sixteenth of the input's size it doubles twice, and each
time adds the backbone's features of that size.
"""

from __future__ import annotations

from collections.abc import Sequence

import keras
import tensorflow as tf
from keras import KerasTensor, layers

from edge_app.pipeline.encoding.typical import DetectorEncoding
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, FINE_CHANNELS
from trainer.networks import b0, lite, resnet
from trainer.networks.backbones import prepare
from trainer.networks.classifier import HEAD_PREFIX
from trainer.networks.normed_conv import NormedConv
from trainer.networks.published import imagenet_tensors
from trainer.recipe import DetectorNetwork

PRIOR_LOGIT = -4.0
"""Defects are rare; starting from that saves the first hundred steps."""
TAUGHT_LAYERS = ("tap_2", "tap_4", "tap_8", "wide", "narrow", "mix_8", "mix_4")
"""The decoder's features at each size, which are alike for every backbone."""


class Doubled(keras.Layer):
    """Nearest neighbours in the operator's plainest form, which every Edge TPU compiler maps."""

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return tf.raw_ops.ResizeNearestNeighbor(images=x, size=[2 * n for n in x.shape[1:3]])


def build_detector(network: DetectorNetwork, encoding: DetectorEncoding = "typical") -> keras.Model:
    """Takes pixels from 0 to 255; gives maps of logits at a quarter of their size.

    With the encoding `relief`, it is the network of format 2 bundles, which has no fine maps.
    """
    pixels = keras.Input((network.size_px, network.size_px, 3))
    backbones = {"resnet-18": _resnet, "efficientnet-b0": _b0, "efficientnet-lite0": _lite0}
    pretrained = network.weights == "imagenet" and not network.start_from
    stride_2, stride_4, stride_8, stride_16 = backbones[network.backbone](
        pixels, network, pretrained
    )
    x = _convolved(_convolved(stride_16, 96, 3, "wide"), 48, 1, "narrow")
    x = _convolved(_joined(x, stride_8, "tap_8"), 32, 3, "mix_8")
    x = _joined(x, stride_4, "tap_4")
    if encoding == "relief":
        return keras.Model(pixels, _logits(_convolved(x, 24, 3, "mix_4"), len(DETECTOR_CHANNELS)))
    # Where in a block of 4x4 pixels a thin crack runs, only the finest features still know.
    x = layers.Add()([x, _convolved(stride_2, x.shape[-1], 2, "tap_2", stride=2)])
    x = _convolved(x, 32, 3, "mix_4")
    return keras.Model(pixels, _logits(x, len(DETECTOR_CHANNELS) + FINE_CHANNELS))


def with_features(detector: keras.Model) -> keras.Model:
    """The same layers, giving the TAUGHT_LAYERS' outputs after the logits."""
    named = {layer.name.removeprefix(HEAD_PREFIX): layer for layer in detector.layers}
    features = [named[name].output for name in TAUGHT_LAYERS if name in named]
    return keras.Model(detector.input, [detector.output, *features])


def build_screener(size_px: int) -> keras.Model:
    """A plain network with a thirtieth of ResNet-18's work, for cells at half the resolution."""
    pixels = keras.Input((size_px, size_px, 3))
    x = _convolved(layers.Rescaling(1 / 48, -128 / 48)(pixels), 16, 3, "screen_2", stride=2)
    sizes = []
    for stride, filters in ((4, 32), (8, 48), (16, 64)):
        x = _convolved(x, filters, 3, f"screen_{stride}", stride=2)
        x = layers.Add()([x, _convolved(x, filters, 3, f"screen_{stride}_more")])
        sizes.append(x)
    for stride, finer in ((8, sizes[1]), (4, sizes[0])):
        x = Doubled()(_convolved(x, finer.shape[-1], 1, f"screen_up_{stride}"))
        x = _convolved(layers.Add()([x, finer]), 32, 3, f"screen_mix_{stride}")
    return keras.Model(pixels, _logits(x, len(DETECTOR_CHANNELS)))


def _resnet(pixels: KerasTensor, network: DetectorNetwork, pretrained: bool) -> list[KerasTensor]:
    tensors = imagenet_tensors("resnet-18", network.weights_source) if pretrained else None
    taps = resnet.resnet_stages("resnet-18", prepare("resnet-18", pixels), tensors, stages=3)
    _keep_statistics(keras.Model(pixels, taps), but=("_conv2",))
    return taps


def _lite0(pixels: KerasTensor, network: DetectorNetwork, pretrained: bool) -> list[KerasTensor]:
    encoder = lite.build_lite("lite0", stages=5)
    if pretrained:
        lite.load_imagenet(encoder, "lite0", network.weights_source)
    _keep_statistics(encoder, but=("_project",))
    stride_2, stride_4, stride_8, _, stride_16 = encoder(pixels)
    return [stride_2, stride_4, stride_8, stride_16]


def _b0(pixels: KerasTensor, network: DetectorNetwork, pretrained: bool) -> list[KerasTensor]:
    """All of B0. Its last features, which see the whole cell, are added to the fifth stage's."""
    encoder = b0.build_stages()
    if pretrained:
        b0.load_imagenet(encoder, network.weights_source)
    else:
        b0.start_at_random(encoder)
    _keep_statistics(encoder, but=("_project",))
    stride_2, stride_4, stride_8, _, stride_16, _, _, top = encoder(pixels)
    whole = Doubled()(NormedConv(stride_16.shape[-1], 1, 1, name=HEAD_PREFIX + "tap_32")(top))
    return [stride_2, stride_4, stride_8, layers.Add()([stride_16, whole])]


def _keep_statistics(encoder: keras.Model, but: Sequence[str]) -> None:
    """One live batch norm in each block keeps training steady, at half the cost of all."""
    for layer in encoder.layers:
        if isinstance(layer, NormedConv):
            layer.keeps_statistics = not layer.name.endswith(tuple(but))


def _convolved(
    x: KerasTensor, filters: int, kernel_px: int, name: str, stride: int = 1
) -> KerasTensor:
    conv = NormedConv(filters, kernel_px, stride, name=HEAD_PREFIX + name)
    conv.keeps_statistics = name == "mix_4"  # a live norm there takes a tenth of a step
    return layers.ReLU()(conv(x))


def _joined(coarse: KerasTensor, fine: KerasTensor, name: str) -> KerasTensor:
    return layers.Add()([Doubled()(coarse), _convolved(fine, coarse.shape[-1], 1, name)])


def _logits(x: KerasTensor, channels: int) -> KerasTensor:
    return layers.Conv2D(
        channels,
        1,
        kernel_initializer=keras.initializers.RandomNormal(0, 0.03),
        bias_initializer=keras.initializers.Constant(PRIOR_LOGIT),
        name=f"{HEAD_PREFIX}logits",
        dtype="float32",
    )(x)
