"""A network's float weights as plain arrays, and which of them a phase trains."""

from __future__ import annotations

import io
from collections.abc import Iterator

import keras
import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import NetworkSpec
from trainer.networks.backbones import INPUT_SCALING
from trainer.networks.classifier import HEAD_PREFIX

EARLY_LAYERS = ("stem", "block1", "block2", "conv1_", "conv2_")
"""Keras calls an unnamed convolution conv2d, so ResNet's stages need their underscore."""


def weights_to_bytes(model: keras.Model) -> bytes:
    """Kernels in half precision, which halves the file and is far finer than int8."""
    buffer = io.BytesIO()
    arrays = [w.astype(np.float16) if w.ndim == 4 else w for w in model.get_weights()]
    np.savez_compressed(buffer, *arrays)
    return buffer.getvalue()


def load_weights(model: keras.Model, bundle: Bundle, spec: NetworkSpec | None) -> None:
    if spec is None or not spec.weights:
        raise ConfigError(f"The bundle {bundle.folder} has no float weights for this network.")
    with np.load(io.BytesIO(bundle.read(spec.weights)), allow_pickle=False) as arrays:
        weights = [arrays[f"arr_{index}"].astype(np.float32) for index in range(len(arrays))]
    try:
        model.set_weights(weights)
    except ValueError as error:
        raise ConfigError(
            f"The bundle {bundle.folder} holds another network: {spec.architecture}."
        ) from error


def choose_trained(model: keras.Model, trains: str) -> list[keras.Variable]:
    """Freeze what a phase does not train. Gives the variables that it does.

    `quick` leaves out the first stages and the depthwise kernels: on a processor their gradients
    take more than half of the time, for a twentieth of the weights.
    """
    chosen = []
    for layer in _leaf_layers(model):
        layer.trainable = (
            layer.name != INPUT_SCALING
            and {
                "head": layer.name.startswith(HEAD_PREFIX),
                "quick": not layer.name.startswith(EARLY_LAYERS),
                "all": True,
            }[trains]
        )
        skips_kernel = trains == "quick" and layer.name.endswith("_dwconv")
        chosen += [v for v in layer.trainable_variables if not (skips_kernel and v.ndim == 4)]
    return chosen


def _leaf_layers(model: keras.Model) -> Iterator[keras.Layer]:
    for layer in model.layers:
        yield from _leaf_layers(layer) if isinstance(layer, keras.Model) else [layer]
