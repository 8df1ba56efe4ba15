"""Batches, loss and validation for the classifier."""

from __future__ import annotations

import math
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sklearn.metrics import roc_auc_score

from edge_app.pipeline.encoding.colour import cut_size_px, encode
from edge_app.pipeline.encoding.grey import lone_grey, resize
from edge_app.record import SEVERITIES
from trainer.data.augment import augment
from trainer.data.samples import Dataset, Sample
from trainer.networks.classifier import build_classifier
from trainer.networks.precision import training_precision
from trainer.recipe import NetworkRecipe, Phase, Recipe
from trainer.training.loop import fingerprint
from trainer.training.transfer import Teacher, start_from_bundle

FOCAL_ALPHA = 0.25
FOCAL_GAMMA = 2.0
SEVERITY_WEIGHT = 0.3
PREDICTION_BATCH = 16


def network_input(pixels: np.ndarray, network: NetworkRecipe, size: int) -> np.ndarray:
    """A lone cell as the device hands it to the network."""
    grey = lone_grey(resize(pixels, cut_size_px(network.encoding, size)))
    return encode(grey, network.encoding, size)


def float_logits(model: keras.Model, inputs: list[np.ndarray]) -> np.ndarray:
    batches = (inputs[at : at + PREDICTION_BATCH] for at in range(0, len(inputs), PREDICTION_BATCH))
    return np.concatenate([model.predict_on_batch(np.array(b, np.float32)) for b in batches])


class ClassifierTask:
    def __init__(self, recipe: Recipe, dataset: Dataset) -> None:
        self.recipe = recipe
        self.train = [s for s in dataset.part("train") for _ in range(s.repeat)]
        self.val = dataset.part("val")
        self.steps_per_epoch = math.ceil(len(self.train) / recipe.training.batch)
        targets = np.array([sample.target for sample in self.train])
        self.fingerprint = fingerprint(
            recipe.model_dump_json(include={"seed", "network", "training"}),
            [targets, *(sample.pixels for sample in self.train)],
        )
        share = np.mean([sample.defective for sample in self.train])
        balanced = recipe.training.class_weights
        self.teacher = Teacher(recipe.training.teacher) if recipe.training.teacher else None
        self.class_weights = (0.5 / (1 - share), 0.5 / share) if balanced else (1.0, 1.0)

    def build(self, pretrained: bool) -> keras.Model:
        network = self.recipe.network
        if not pretrained:  # the average of the weights, which is exported
            return build_classifier(network.model_copy(update={"weights": "random"}))
        with training_precision(self.recipe.training.bfloat16):
            model = build_classifier(network)
        if network.start_from:
            start_from_bundle(model, network)
        return model

    def batch(self, phase: Phase, epoch: int, step: int) -> tuple[np.ndarray, ...]:
        seed, count = self.recipe.seed, self.recipe.training.batch
        order = np.random.default_rng([seed, epoch]).permutation(len(self.train))
        chosen = order.take(range(step * count, (step + 1) * count), mode="wrap")
        rng = np.random.default_rng([seed, epoch, step, 1])
        examples = [self._example(self.train[index], self._size(phase), rng) for index in chosen]
        return tuple(np.array(column, np.float32) for column in zip(*examples, strict=True))

    def _example(self, sample: Sample, size: int, rng: np.random.Generator) -> tuple[Any, ...]:
        training, encoding = self.recipe.training, self.recipe.network.encoding
        grey, target = augment(sample, training.augment, cut_size_px(encoding, size), rng)
        unchanged = target == sample.target
        if training.loss != "soft":
            target = float(sample.defective if unchanged else target > 0.5)
        severity = np.zeros(len(SEVERITIES))
        if unchanged and sample.severity is not None:
            severity[sample.severity] = 1
        weight = self.class_weights[target > 0.5]
        if self.teacher:
            target += training.teacher_share * (self.teacher.belief(grey) - target)
        return encode(grey, encoding, size), target, severity, weight

    def loss(self, model: keras.Model, average: keras.Model, batch: Any) -> tf.Tensor:
        pictures, targets, severities, weights = batch
        logits = model(pictures, training=True)
        losses = tf.nn.sigmoid_cross_entropy_with_logits(targets, logits[:, 0])
        if self.recipe.training.loss == "focal":
            miss = tf.abs(targets - tf.sigmoid(logits[:, 0]))
            losses *= miss**FOCAL_GAMMA * tf.where(targets > 0.5, FOCAL_ALPHA, 1 - FOCAL_ALPHA)
        severity_losses = -tf.reduce_sum(severities * tf.nn.log_softmax(logits[:, 1:]), axis=1)
        return tf.reduce_mean(weights * losses + SEVERITY_WEIGHT * severity_losses)

    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        inputs = [network_input(s.pixels, self.recipe.network, self._size(phase)) for s in self.val]
        logits = float_logits(model, inputs)[:, 0]
        labels = np.array([sample.defective for sample in self.val])
        sources = np.array([sample.source for sample in self.val])
        scores = {"loss": float(np.logaddexp(0, np.where(labels, -logits, logits)).mean())}
        for source in np.unique(sources):
            own = sources == source
            if len(set(labels[own])) == 2:
                scores[f"{source} AUC"] = float(roc_auc_score(labels[own], logits[own]))
                scores[f"{source} accuracy"] = float(np.mean((logits > 0)[own] == labels[own]))
        return scores

    def _size(self, phase: Phase) -> int:
        return phase.size_px or self.recipe.network.size_px
