"""A bundle's verdicts from its float weights, to show what quantising has cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import keras
import numpy as np

from edge_app.pipeline.encoding.colour import cut_size_px, encode
from edge_app.pipeline.encoding.grey import lone_grey, resize
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.classifier import calibrated
from edge_app.pipeline.inference.evidence import read_maps
from edge_app.pipeline.inference.manifest import DetectorSpec
from trainer.data.samples import Sample
from trainer.evaluation.detector_maps import cell_maps, load_detector
from trainer.networks.classifier import build_classifier
from trainer.networks.weights import load_weights
from trainer.recipe import NetworkRecipe

PREDICTION_BATCH = 16


def network_input(pixels: np.ndarray, network: NetworkRecipe, size: int) -> np.ndarray:
    """A lone cell as the device hands it to the network."""
    grey = lone_grey(resize(pixels, cut_size_px(network.encoding, size)))
    return encode(grey, network.encoding, size)


def float_logits(model: keras.Model, inputs: list[np.ndarray]) -> np.ndarray:
    batches = (inputs[at : at + PREDICTION_BATCH] for at in range(0, len(inputs), PREDICTION_BATCH))
    return np.concatenate([model.predict_on_batch(np.array(b, np.float32)) for b in batches])


def float_probabilities(bundle: Bundle, samples: Sequence[Sample]) -> np.ndarray:
    spec = bundle.classifier
    if isinstance(spec, DetectorSpec):
        samples = [replace(sample, typical=None) for sample in samples]  # alone, as in int8
        maps = cell_maps(
            load_detector(bundle).predict_on_batch, spec.size_px, spec.encoding, samples
        )
        return np.array([read_maps(own, spec).probability for own in maps])
    network = NetworkRecipe(**spec.architecture, encoding=spec.encoding, weights="random")
    model = build_classifier(network)
    load_weights(model, bundle, spec)
    inputs = [network_input(sample.pixels, network, spec.size_px) for sample in samples]
    return np.array([calibrated(float(x), spec) for x in float_logits(model, inputs)[:, 0]])
