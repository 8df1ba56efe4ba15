"""Batches, loss and validation for the detector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sklearn.metrics import roc_auc_score

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import EVIDENCE, pooled
from trainer.data.batches import Pool, make_batch, network_input
from trainer.data.samples import Dataset, Sample
from trainer.data.views import is_half, plain_view
from trainer.networks.detector import build_detector
from trainer.networks.precision import quickest_precision
from trainer.networks.weights import load_weights
from trainer.recipe import DetectorRecipe, Phase
from trainer.training.detector_loss import cell_loss, pixel_loss
from trainer.training.loop import fingerprint

MOST_SOUND_VAL_CELLS = 300
"""Of each source, for the figures after each epoch."""
PREDICTION_BATCH = 8


def cell_maps(
    predict: Callable[[np.ndarray], Any], size_px: int, samples: Sequence[Sample]
) -> list[np.ndarray]:
    """Each cell's (channels, height, width) logits, upright."""
    maps: dict[int, np.ndarray] = {}
    for slots in (Slots(1, 1), Slots(1, 2)):
        own = [i for i, sample in enumerate(samples) if is_half(sample) == (slots.count > 1)]
        groups = [own[at : at + slots.count] for at in range(0, len(own), slots.count)]
        for at in range(0, len(groups), PREDICTION_BATCH):
            batch = groups[at : at + PREDICTION_BATCH]
            views = ([plain_view(samples[index], size_px) for index in group] for group in batch)
            inputs = np.array([network_input(slots, each, size_px) for each in views])
            for group, logits in zip(batch, predict(inputs), strict=True):
                maps.update(zip(group, slots.split(logits), strict=False))
    return [maps[index].transpose(2, 0, 1) for index in range(len(samples))]


class DetectorTask:
    def __init__(self, recipe: DetectorRecipe, datasets: Sequence[Dataset]) -> None:
        self.recipe = recipe
        self.pools = [Pool(dataset.part("train")) for dataset in datasets]
        shares = np.array([source.share for source in recipe.data])
        self.val = [_thinned(dataset.part("val")) for dataset in datasets]
        self.steps_per_epoch = recipe.training.steps_per_epoch
        train = [sample for pool in self.pools for sample in pool.samples]
        self.fingerprint = fingerprint(
            recipe.model_dump_json(
                include={"seed": True, "detector": {"size_px", "weights"}, "training": True}
            ),
            [shares, np.array([s.target for s in train]), *(s.pixels for s in train)],
        )

    def build(self, pretrained: bool) -> keras.Model:
        network = self.recipe.detector
        if not pretrained:
            network = network.model_copy(update={"weights": "random", "start_from": None})
        model = build_detector(network, quickest_precision())
        if network.start_from:
            base = Bundle.load(network.start_from)
            load_weights(model, base, base.manifest.detector)
        return model

    def batch(self, phase: Phase, epoch: int, step: int) -> tuple[np.ndarray, ...]:
        rng = np.random.default_rng([self.recipe.seed, epoch, step])
        return make_batch(self.pools, self.recipe, rng)

    def loss(self, model: keras.Model, average: keras.Model, batch: Any) -> tf.Tensor:
        pictures, masks, *cells = batch
        logits = model(tf.cast(pictures, tf.float32), training=True)
        return cell_loss(logits, *cells) + pixel_loss(logits, masks)

    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        scores, losses = {}, []
        for samples in filter(None, self.val):
            maps = cell_maps(model.predict_on_batch, model.input_shape[1], samples)
            logits = np.array([pooled(own[EVIDENCE]) for own in maps])
            labels = np.array([sample.defective for sample in samples])
            losses.append(np.logaddexp(0, np.where(labels, -logits, logits)).mean())
            if len(set(labels)) == 2:
                scores[f"{samples[0].source} AUC"] = float(roc_auc_score(labels, logits))
        return {"loss": float(np.mean(losses)), **scores}


def _thinned(samples: list[Sample]) -> list[Sample]:
    sound = [sample for sample in samples if not sample.defective]
    step = 1 + len(sound) // (MOST_SOUND_VAL_CELLS + 1)
    return [sample for sample in samples if sample.defective] + sound[::step]
