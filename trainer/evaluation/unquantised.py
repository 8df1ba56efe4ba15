"""A bundle's verdicts from its float weights, to show what quantising has cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.classifier import calibrated
from edge_app.pipeline.inference.evidence import read_maps
from edge_app.pipeline.inference.manifest import DetectorSpec
from trainer.data.samples import Sample
from trainer.networks.classifier import build_classifier
from trainer.networks.detector import build_detector
from trainer.networks.weights import load_weights
from trainer.recipe import DetectorNetwork, NetworkRecipe
from trainer.training.classifier import float_logits, network_input
from trainer.training.detector import cell_maps


def float_probabilities(bundle: Bundle, samples: Sequence[Sample]) -> np.ndarray:
    spec = bundle.classifier
    if isinstance(spec, DetectorSpec):
        model = build_detector(DetectorNetwork(size_px=spec.size_px, weights="random"))
        load_weights(model, bundle, spec)
        maps = cell_maps(model.predict_on_batch, spec.size_px, samples)
        return np.array([read_maps(own, spec).probability for own in maps])
    network = NetworkRecipe(**spec.architecture, encoding=spec.encoding, weights="random")
    model = build_classifier(network)
    load_weights(model, bundle, spec)
    inputs = [network_input(sample.pixels, network, spec.size_px) for sample in samples]
    return np.array([calibrated(float(x), spec) for x in float_logits(model, inputs)[:, 0]])
