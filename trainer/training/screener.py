"""Teaches a new screener to foretell a finished detector: knowledge distillation.

The screener trains far faster than cells can be varied and shown to the detector. So that is done
once, for a stock of inputs, and each step turns and mirrors some of them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from rich.progress import track

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import EVIDENCE, pooled
from edge_app.pipeline.inference.manifest import Manifest
from trainer.console import console
from trainer.data.batches import Lesson
from trainer.evaluation.detector_maps import (
    cell_maps,
    detector_spec,
    int8_predictor,
    validation_cells,
)
from trainer.export.tflite import spread_over
from trainer.networks.detector import build_screener
from trainer.networks.precision import training_precision
from trainer.recipe import Phase, ScreenerTraining
from trainer.training import detector_loss as losses
from trainer.training import reading
from trainer.training.detector import DetectorTask
from trainer.training.task import Export, Task

STOCK_EPOCH = 10**6
"""The stock is drawn as an epoch that the detector has not trained on."""


class ScreenerTask(Task):
    role = "screener"
    joins_a_bundle = True

    def __init__(self, detector: DetectorTask, schedule: ScreenerTraining, bundle: Bundle) -> None:
        """`bundle` is the one that `detector` has made."""
        self.recipe = detector.recipe.model_copy(update={"training": schedule})
        self.credits, self.steps_per_epoch = detector.credits, schedule.steps_per_epoch
        self._detector, self._schedule, self._spec = detector, schedule, detector_spec(bundle)
        self._teach = int8_predictor(bundle.read(self._spec.tflite))
        self._val = validation_cells(detector.dataset)
        settings = schedule.model_dump_json() + bundle.manifest.checksums[self._spec.tflite]
        self.take_checksums(settings, detector.training_arrays())

    def build(self, pretrained: bool) -> keras.Model:
        with training_precision(pretrained):
            return build_screener(self._spec.size_px // 2)

    def batch(self, phase: Phase, epoch: int, step: int) -> Lesson:
        rng = np.random.default_rng([self.recipe.seed, epoch, step])
        chosen = rng.integers(len(self._stock.pictures), size=self._schedule.batch)
        lesson = Lesson(*(column[chosen] for column in self._stock))
        for at in range(len(chosen)):
            turns, mirror = int(rng.integers(4)), rng.choice((1, -1))
            for column in (lesson.pictures, lesson.taught, lesson.slots):
                column[at] = np.rot90(column[at], turns)[::mirror].copy()
        return lesson

    def loss(self, model: keras.Model, average: keras.Model, batch: Lesson) -> tf.Tensor:
        screened = model(tf.cast(batch.pictures, tf.float32), training=True)
        taught = tf.cast(batch.taught, tf.float32)
        return losses.screening_loss(screened, taught, batch.slots, batch)

    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        cells = [cell for source in self._detector.val for cell in source]
        size_px = self._spec.size_px
        maps = cell_maps(model.predict_on_batch, size_px // 2, "typical", cells, size_px)
        logits = np.array([pooled(own.coarse[EVIDENCE]) for own in maps])
        signs = np.where([cell.defective for cell in cells], -1, 1)
        return {"loss": float(np.logaddexp(0, signs * logits).mean())}

    def export(self, model: keras.Model, existing: Manifest | None) -> Export:
        maps = cell_maps(self._teach, self._spec.size_px, "typical", self._val)
        examples = list(spread_over(list(self._stock.pictures)))
        screener, files = reading.exported_screener(model, examples, self._spec, self._val, maps)
        return Export({"screener": screener}, files)

    def scores(self, bundle: Bundle) -> dict[str, Any]:
        """None: the detector's are of single cells, which are not screened."""
        return {}

    @cached_property
    def _stock(self) -> Lesson:
        steps = range(max(self._schedule.inputs // self._detector.recipe.training.batch, 1))
        lessons = map(
            self._lesson, track(steps, "Asking the detector", console=console, transient=True)
        )
        return Lesson(*map(np.concatenate, zip(*lessons, strict=True)))

    def _lesson(self, step: int) -> Lesson:
        batch = self._detector.batch(Phase(epochs=1), STOCK_EPOCH, step)
        taught = losses.halved_maps(np.array(self._teach(batch.pictures))).numpy()
        return Lesson(
            batch.small_pictures,
            taught.astype(np.float16),
            batch.slots[:, ::2, ::2],
            *(batch.targets, batch.weights, batch.severities),
        )
