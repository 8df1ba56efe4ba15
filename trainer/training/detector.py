"""Batches, loss and validation for a detector, whose screener may learn alongside it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sklearn.metrics import roc_auc_score

from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.typical import DetectorEncoding
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import EVIDENCE, pooled
from edge_app.pipeline.inference.manifest import (
    DETECTOR_CHANNELS,
    DetectorSpec,
    Manifest,
)
from edge_app.record import SEVERITIES
from trainer.data.batches import Batch, CellPool, make_batch
from trainer.data.load import joined, load_each
from trainer.data.samples import Dataset, Sample
from trainer.evaluation.detector_maps import (
    cell_maps,
    detector_spec,
    int8_predictor,
    load_detector,
    validation_cells,
)
from trainer.evaluation.results import bundle_scores
from trainer.export.bundle import export_network
from trainer.export.tflite import CALIBRATION_PICTURES
from trainer.networks.classifier import HEAD_PREFIX
from trainer.networks.detector import build_detector, build_screener, with_features
from trainer.networks.precision import training_precision
from trainer.networks.published import detector_origin
from trainer.networks.weights import load_weights
from trainer.recipe import DetectorRecipe, Phase, ThresholdRecipe
from trainer.training import detector_loss as losses
from trainer.training import reading
from trainer.training.forest import train_forests
from trainer.training.task import Export, Task, inherited_credits

MOST_SOUND_VAL_CELLS = 150
"""Of each source, for the figures after each epoch."""


class DetectorTask(Task):
    recipe: DetectorRecipe
    role = "detector"

    def __init__(
        self,
        recipe: DetectorRecipe,
        datasets: Sequence[Dataset] | None = None,
        keeps_kinds: bool = False,
    ) -> None:
        """With `keeps_kinds`, masks are read as in the bundle that training starts from."""
        self.recipe, self.network, self._keeps_kinds = recipe, recipe.detector, keeps_kinds
        folders = (recipe.detector.start_from, recipe.training.teacher)
        self.base, self.teacher = (Bundle.load(path) if path else None for path in folders)
        self.encoding: DetectorEncoding = "typical"
        if self.base:
            spec = detector_spec(self.base)
            self.network = self.network.model_copy(update=spec.architecture)
            self.encoding = spec.encoding
        self._teaching = self._load_teacher(self.teacher) if self.teacher else None
        self._trains_screener = self.encoding == "typical" and not recipe.screener
        datasets = datasets or load_each(recipe.data, recipe.seed)
        self.dataset = joined(datasets)
        self.dataset.check_parts(("train", "val"))
        self.credits = inherited_credits(*folders) + self.dataset.credits
        self.pools = [CellPool(dataset.part("train")) for dataset in datasets]
        self.val = [_thinned(validation_cells(dataset)) for dataset in datasets]
        self.steps_per_epoch = recipe.training.steps_per_epoch
        settings = {
            "seed": True,
            "detector": {"backbone", "size_px", "weights"},
            "training": {"phases", "batch", "keep", "steps_per_epoch", "small_share"},
        }
        ancestors = "".join(_weights_checksum(each) for each in (self.base, self.teacher) if each)
        self.take_checksums(
            recipe.model_dump_json(include=settings) + ancestors,  # type: ignore[arg-type]
            self.training_arrays(),
        )

    def training_arrays(self) -> list[np.ndarray]:
        train = self.dataset.part("train")
        shares = np.array([source.share for source in self.recipe.data])
        return [shares, np.array([s.target for s in train]), *(s.pixels for s in train)]

    def build(self, pretrained: bool, quickest: bool = True) -> keras.Model:
        network = self.network
        if not pretrained:
            network = network.model_copy(update={"weights": "random", "start_from": None})
        with training_precision(quickest):
            detector = build_detector(network, self.encoding)
            screener = build_screener(network.size_px // 2)
        if pretrained:
            self._inherit(detector, screener)
        return DetectorAndScreener(detector, screener)

    def batch(self, phase: Phase, epoch: int, step: int) -> Batch:
        rng = np.random.default_rng([self.recipe.seed, epoch, step])
        return make_batch(self.pools, self.recipe, self.encoding, rng)

    def loss(self, model: keras.Model, average: keras.Model, batch: Batch) -> tf.Tensor:
        pictures = tf.cast(batch.pictures, tf.float32)
        outputs = model.with_features(pictures, training=True)
        loss = losses.labelled_loss(outputs[0], batch)
        if self._teaching:
            loss += losses.teaching_loss(outputs, self._teaching(pictures, training=False))
        if self._trains_screener:
            screened = model.screener(tf.cast(batch.small_pictures, tf.float32), training=True)
            taught = losses.halved_maps(outputs[0])
            loss += losses.screening_loss(screened, taught, batch.slots[:, ::2, ::2], batch)
        return loss

    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        scores, misfits = {}, []
        for samples in filter(None, self.val):
            predict = model.detector.predict_on_batch
            maps = cell_maps(predict, self.network.size_px, self.encoding, samples)
            logits = np.array([pooled(own.coarse[EVIDENCE]) for own in maps])
            labels = np.array([sample.defective for sample in samples])
            misfits.append(np.logaddexp(0, np.where(labels, -logits, logits)).mean())
            if len(set(labels)) == 2:
                scores[f"{samples[0].source} AUC"] = float(roc_auc_score(labels, logits))
        return {"loss": float(np.mean(misfits)), **scores}

    def export(self, model: keras.Model, existing: Manifest | None) -> Export:
        exact = self.build(pretrained=False, quickest=False)
        exact.set_weights(model.get_weights())
        steps = range(max(CALIBRATION_PICTURES // self.recipe.training.batch, 1))
        shown = [self.batch(Phase(epochs=1), 0, step) for step in steps]
        pictures = [picture for batch in shown for picture in batch.pictures]
        spec, files = export_network(exact.detector, self._spec(), pictures)
        val = validation_cells(self.dataset)
        maps = cell_maps(int8_predictor(files[spec.tflite]), spec.size_px, self.encoding, val)
        spec, scores = reading.calibrated(spec, val, maps), {}
        if not self._keeps_kinds:
            spec, scores["kinds"] = reading.with_kinds(spec, val, maps)
        fields: dict[str, Any] = {
            "detector": spec,
            "starting_weights": detector_origin(self.recipe),
        }
        if self._trains_screener:
            pictures = [picture for batch in shown for picture in batch.small_pictures]
            fields["screener"], more = reading.exported_screener(
                exact.screener, pictures, spec, val, maps
            )
            files |= more
        rule = ThresholdRecipe(rule="f1")
        forest, forests = train_forests(self.dataset, self.recipe.forest, rule, self.recipe.seed)
        return Export(fields | {"forest": forest}, files | forests, scores)

    def scores(self, bundle: Bundle) -> dict[str, Any]:
        return bundle_scores(bundle, self.dataset, self.role)

    def _spec(self) -> DetectorSpec:
        base = detector_spec(self.base) if self.base else None
        has_severities = any(sample.severity is not None for sample in self.dataset.part("train"))
        has_severities |= base is not None and base.classes == DETECTOR_CHANNELS
        classes = DETECTOR_CHANNELS if has_severities else DETECTOR_CHANNELS[: -len(SEVERITIES)]
        if base and self._keeps_kinds:
            return base.model_copy(update={"classes": classes, "edgetpu": None})
        return DetectorSpec(
            tflite="detector.tflite",
            architecture={"backbone": self.network.backbone},
            size_px=self.network.size_px,
            encoding=self.encoding,
            classes=classes,
        )

    def _load_teacher(self, teacher: Bundle) -> keras.Model:
        spec = detector_spec(teacher)
        if (spec.encoding, spec.size_px) != (self.encoding, self.network.size_px):
            raise ConfigError(f"The teacher {teacher.folder} takes another input than its pupil.")
        with training_precision(quickest=True):
            return with_features(load_detector(teacher))

    def _inherit(self, detector: keras.Model, screener: keras.Model) -> None:
        """From the bundle that training goes on from; else the teacher's decoder and screener."""
        if self.base:
            load_weights(detector, self.base, self.base.manifest.detector)
        elif self._teaching:
            taught = {layer.name: layer.get_weights() for layer in self._teaching.layers}
            for layer in (each for each in detector.layers if each.name.startswith(HEAD_PREFIX)):
                weights = taught.get(layer.name, [])
                if [each.shape for each in weights] == [each.shape for each in layer.weights]:
                    layer.set_weights(weights)
        if (parent := self.teacher or self.base) and parent.manifest.screener:
            load_weights(screener, parent, parent.manifest.screener)


class DetectorAndScreener(keras.Model):
    """Holds the two networks' weights together, so that one optimizer and checkpoint serve both."""

    def __init__(self, detector: keras.Model, screener: keras.Model) -> None:
        super().__init__()
        self.detector, self.screener = detector, screener
        self.built = True

    def with_features(self, pictures: tf.Tensor, training: bool) -> list[tf.Tensor]:
        return with_features(self.detector)(pictures, training=training)


def _weights_checksum(bundle: Bundle) -> str:
    """Not the manifest's own, which changes with a score or a threshold."""
    return bundle.manifest.checksums.get(detector_spec(bundle).weights or "", "")


def _thinned(samples: list[Sample]) -> list[Sample]:
    sound = [sample for sample in samples if not sample.defective]
    step = 1 + len(sound) // (MOST_SOUND_VAL_CELLS + 1)
    return [sample for sample in samples if sample.defective] + sound[::step]
