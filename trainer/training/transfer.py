"""What a new classifier takes from a bundle: its weights, or its answers."""

from __future__ import annotations

from pathlib import Path

import keras
import numpy as np
from scipy.special import expit

from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.colour import encode
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.tflite import load_tflite
from trainer.networks import b0_bounded
from trainer.networks.classifier import HEAD_PREFIX, build_classifier
from trainer.networks.weights import load_weights
from trainer.recipe import NetworkRecipe


class Teacher:
    def __init__(self, folder: Path) -> None:
        bundle = _classifier_bundle(folder)
        assert bundle.manifest.classifier
        self._spec = bundle.manifest.classifier
        self._network = load_tflite(bundle.read(self._spec.tflite))

    def belief(self, grey: np.ndarray) -> float:
        """That the cell is defective; uncalibrated, since the pupil is calibrated in its turn."""
        picture = encode(grey, self._spec.encoding, self._spec.size_px)
        return float(expit(self._network(picture)[0]))


def start_from_bundle(model: keras.Model, network: NetworkRecipe) -> None:
    """The bundle holds the same network; or Lite0, for a bounded B0."""
    assert network.start_from
    base = _classifier_bundle(network.start_from)
    fast = base.manifest.fast_classifier
    spec = fast if fast and fast.size_px == network.size_px else base.classifier
    old = NetworkRecipe(**spec.architecture, weights="random")
    backbones = (old.backbone, old.fuse_with, network.backbone, network.fuse_with)
    if backbones != ("efficientnet-lite0", None, b0_bounded.NAME, None):
        load_weights(model, base, spec)
        return
    lite0 = build_classifier(old)
    load_weights(lite0, base, spec)
    b0_bounded.take_from_lite0(_backbone(model), _backbone(lite0))
    if old.head_units == network.head_units:
        head = [layer for layer in model.layers if layer.name.startswith(HEAD_PREFIX)]
        for layer in head:
            layer.set_weights(lite0.get_layer(layer.name).get_weights())
        head[0].kernel.assign(head[0].kernel / b0_bounded.STRETCH)


def _backbone(classifier: keras.Model) -> keras.Model:
    return next(layer for layer in classifier.layers if isinstance(layer, keras.Model))


def _classifier_bundle(folder: Path) -> Bundle:
    bundle = Bundle.load(folder)
    if bundle.manifest.detector:
        raise ConfigError(
            f"{folder} holds a detector, and this recipe needs a classifier's bundle, such as the "
            "recipe elpv-quick makes."
        )
    return bundle
