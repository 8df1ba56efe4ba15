"""Batches, loss and validation for the classifier."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sklearn.metrics import roc_auc_score

from edge_app.pipeline.encoding.colour import cut_size_px, encode
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.classifier import calibrated
from edge_app.pipeline.inference.manifest import ClassifierSpec, Manifest
from edge_app.pipeline.tflite import load_tflite
from edge_app.record import SEVERITIES
from trainer.data.augment import augment
from trainer.data.load import load_dataset
from trainer.data.samples import Dataset, Sample
from trainer.evaluation.results import bundle_scores
from trainer.evaluation.unquantised import float_logits, network_input
from trainer.export.bundle import export_network
from trainer.export.tflite import spread_over
from trainer.networks.classifier import build_classifier
from trainer.networks.precision import training_precision
from trainer.networks.published import classifier_origin
from trainer.recipe import Phase, Recipe
from trainer.training.decision import calibration, decide
from trainer.training.forest import train_forests
from trainer.training.task import Export, Task, inherited_credits
from trainer.training.transfer import Teacher, start_from_bundle

log = logging.getLogger(__name__)

FOCAL_ALPHA = 0.25
FOCAL_GAMMA = 2.0
"""The defaults of the focal loss (Lin and others, 2017)."""
SEVERITY_WEIGHT = 0.3
LEAST_USEFUL_AUC = 0.7


class ClassifierTask(Task):
    recipe: Recipe

    def __init__(self, recipe: Recipe, dataset: Dataset | None = None, fast: bool = False) -> None:
        """With `fast`, it is the fast profile's classifier, which joins a bundle."""
        self.recipe, self.joins_a_bundle = recipe, fast
        self.role = "fast_classifier" if fast else "classifier"
        self.dataset = dataset = dataset or load_dataset(recipe.data, recipe.seed)
        dataset.check_parts(("train", "val"))
        inherited = inherited_credits(recipe.network.start_from, recipe.training.teacher)
        self.credits = inherited + dataset.credits
        self.train = [s for s in dataset.part("train") for _ in range(s.repeat)]
        self.val = dataset.part("val")
        self.steps_per_epoch = math.ceil(len(self.train) / recipe.training.batch)
        targets = np.array([sample.target for sample in self.train])
        self.take_checksums(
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

    def export(self, model: keras.Model, existing: Manifest | None) -> Export:
        recipe, train = self.recipe, self.dataset.part("train")
        has_severities = any(sample.severity is not None for sample in train)
        if recipe.network.start_from:
            has_severities |= len(Bundle.load(recipe.network.start_from).classifier.classes) > 1
        spec = ClassifierSpec(
            tflite=f"{self.role.replace('_', '-')}.tflite",
            architecture=recipe.network.architecture.model_dump(),
            size_px=recipe.network.size_px,
            encoding=recipe.network.encoding,
            classes=("defective", *(SEVERITIES if has_severities else ())),
        )
        spec, files = export_network(model, spec, self._inputs(spread_over(train)))
        fields: dict[str, Any] = {self.role: self._calibrated(spec, files[spec.tflite])}
        if existing:
            return Export(fields, files)
        forest, forests = train_forests(self.dataset, recipe.forest, recipe.threshold, recipe.seed)
        fields |= {"forest": forest, "starting_weights": classifier_origin(recipe)}
        return Export(fields, files | forests)

    def scores(self, bundle: Bundle) -> dict[str, Any]:
        return bundle_scores(bundle, self.dataset, self.role)

    def _calibrated(self, spec: ClassifierSpec, tflite: bytes) -> ClassifierSpec:
        network = load_tflite(tflite)
        logits = np.array([network(picture)[0] for picture in self._inputs(self.val)])
        labels = np.array([sample.defective for sample in self.val])
        if (auc := roc_auc_score(labels, logits)) < LEAST_USEFUL_AUC:
            log.warning(
                "This model hardly tells the validation cells apart (AUC %.2f). Check the labels, "
                "add cells or train for longer before you rely on it.",
                auc,
            )
        scale, offset = calibration(logits, labels)
        spec = spec.model_copy(update={"logit_scale": scale, "logit_offset": offset})
        probabilities = np.array([calibrated(float(logit), spec) for logit in logits])
        decision = decide(probabilities, labels, self.recipe.threshold)
        return spec.model_copy(update={"decision": decision})

    def _inputs(self, samples: Sequence[Sample]) -> list[np.ndarray]:
        network = self.recipe.network
        return [network_input(sample.pixels, network, network.size_px) for sample in samples]

    def _size(self, phase: Phase) -> int:
        return phase.size_px or self.recipe.network.size_px
