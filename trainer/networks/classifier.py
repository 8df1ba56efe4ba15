"""A backbone, or two fused, under the head that judges a cell."""

from __future__ import annotations

from typing import Any

import keras
from keras import layers, ops

from edge_app.record import SEVERITIES
from trainer.networks.backbones import build_backbone
from trainer.recipe import NetworkRecipe

HEAD_PREFIX = "head_"


class PadWithMean(layers.Layer):
    def __init__(self, width: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.width = width

    def call(self, x: Any) -> Any:
        mean = ops.mean(x, axis=1, keepdims=True)
        return ops.concatenate([x, ops.tile(mean, (1, self.width - x.shape[1]))], axis=1)


def pooled_features(pixels: keras.KerasTensor, network: NetworkRecipe) -> keras.KerasTensor:
    pretrained = network.weights == "imagenet" and not network.start_from
    backbones = [(network.backbone, network.weights_source)]
    if network.fuse_with:
        backbones.append((network.fuse_with, network.fuse_weights_file))
    pooled = [
        layers.GlobalAveragePooling2D()(build_backbone(name, pretrained, file)(pixels))
        for name, file in backbones
    ]
    return _fuse(*pooled) if network.fuse_with else pooled[0]


def build_classifier(network: NetworkRecipe) -> keras.Model:
    """Gives the logit for defective, then one for each severity."""
    pixels = keras.Input((None, None, 3))
    x = layers.Dropout(network.dropout)(pooled_features(pixels, network))
    if network.head_units:
        x = layers.Dense(network.head_units, "relu", name=f"{HEAD_PREFIX}hidden")(x)
    small = keras.initializers.RandomNormal(0, 0.01)
    name, outputs = f"{HEAD_PREFIX}logits", 1 + len(SEVERITIES)
    logits = layers.Dense(outputs, None, True, small, name=name, dtype="float32")(x)
    return keras.Model(pixels, logits)


def _fuse(*pooled: keras.KerasTensor) -> keras.KerasTensor:
    # The paper also orders the features in pairs by covariance. A dense layer follows, which
    # learns the same whatever their order, so that step is left out.
    width = max(features.shape[1] for features in pooled)
    padded = [x if x.shape[1] == width else PadWithMean(width)(x) for x in pooled]
    return layers.Concatenate()(padded)
