"""Runs a detector, in float or in int8, over labelled cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.encoding.typical import DetectorEncoding
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import DetectorSpec
from edge_app.pipeline.inference.maps import CellMaps
from edge_app.pipeline.tflite import load_tflite
from trainer.data.batches import encoded
from trainer.data.samples import Dataset, Sample
from trainer.data.views import plain_view
from trainer.networks.detector import build_detector
from trainer.networks.weights import load_weights
from trainer.recipe import DetectorNetwork

PREDICTION_BATCH = 8


def int8_predictor(tflite: bytes) -> Callable[[np.ndarray], Any]:
    network = load_tflite(tflite)
    return lambda inputs: [network(each) for each in inputs]


def cell_maps(
    predict: Callable[[np.ndarray], Any],
    size_px: int,
    encoding: DetectorEncoding,
    samples: Sequence[Sample],
    cut_px: int | None = None,
) -> list[CellMaps]:
    """Each cell's maps, from an input of its own. A screener needs the detector's `cut_px`."""
    maps = []
    for at in range(0, len(samples), PREDICTION_BATCH):
        views = [
            plain_view(each, cut_px or size_px) for each in samples[at : at + PREDICTION_BATCH]
        ]
        slots = [Slots.for_cells(*view.picture.shape) for view in views]
        pairs = zip(slots, views, strict=True)
        inputs = np.array([own.alone(encoded(v, own, size_px, encoding)) for own, v in pairs])
        maps += [CellMaps.alone(*each) for each in zip(predict(inputs), slots, strict=True)]
    return maps


def validation_cells(dataset: Dataset) -> list[Sample]:
    """Every third is shown without its typical cell, as in training."""
    cells = enumerate(dataset.part("val"))
    return [cell if number % 3 else replace(cell, typical=None) for number, cell in cells]


def detector_spec(bundle: Bundle) -> DetectorSpec:
    if not bundle.manifest.detector:
        raise ConfigError(f"{bundle.folder} holds no detector.")
    return bundle.manifest.detector


def load_detector(bundle: Bundle) -> keras.Model:
    spec = detector_spec(bundle)
    network = DetectorNetwork(**spec.architecture, size_px=spec.size_px, weights="random")
    model = build_detector(network, spec.encoding)
    load_weights(model, bundle, spec)
    return model
