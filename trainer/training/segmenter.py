"""Batches, loss and validation for the segmenter, with or without a mean teacher."""

from __future__ import annotations

from typing import Any

import cv2
import keras
import numpy as np
import tensorflow as tf

from edge_app.demo.simulation.elpv import load_cells
from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.colour import Encoding, encode
from edge_app.pipeline.encoding.grey import lone_grey, resize
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import SegmenterSpec
from edge_app.pipeline.inference.masks import mask_from_logits
from edge_app.record import MASK_CLASSES
from edge_app.sources.capture.files import find_images
from trainer.data import crops
from trainer.data.masks import MaskedPicture
from trainer.data.samples import read_cell
from trainer.metrics.masks import MEAN_IOU_CLASSES, class_scores, pixel_confusion
from trainer.networks.precision import training_precision
from trainer.networks.segmenter import build_segmenter
from trainer.networks.weights import load_weights
from trainer.recipe import MeanTeacherRecipe, Phase, SegmenterNetwork, SegmenterRecipe
from trainer.training.classifier import float_logits
from trainer.training.loop import fingerprint
from trainer.training.mask_losses import supervised_loss, teacher_loss

ENCODING: Encoding = "detail"


def segmenter_spec(network: SegmenterNetwork) -> SegmenterSpec:
    return SegmenterSpec(
        tflite="segmenter.tflite",
        architecture={"form": network.form},
        size_px=network.size_px,
        encoding=ENCODING,
        classes=MASK_CLASSES,
    )


def segmenter_input(pixels: np.ndarray, size: int) -> np.ndarray:
    return encode(lone_grey(resize(pixels, size)), ENCODING, size)


class SegmenterTask:
    def __init__(self, recipe: SegmenterRecipe, pictures: list[MaskedPicture]) -> None:
        self.recipe = recipe
        train = [picture for picture in pictures if picture.part == "train"]
        self.val = [picture for picture in pictures if picture.part == "val"]
        if not train or not self.val:
            raise ConfigError("The masks need pictures in both the train and the val part.")
        order = np.random.default_rng(recipe.seed).permutation(len(train))
        count = max(1, round(recipe.training.label_share * len(train)))
        self.labelled = [train[index] for index in order[:count]]
        self.weights = crops.showing_weights(self.labelled)
        self.teacher = recipe.training.mean_teacher
        self.unlabelled = [train[index] for index in order[count:]]
        if self.teacher:
            self.unlabelled += _unlabelled_cells(self.teacher)
            if not self.unlabelled:
                raise ConfigError("mean_teacher needs unlabelled cells, or a label_share below 1.")
        self.steps_per_epoch = recipe.training.steps_per_epoch
        self.fingerprint = fingerprint(
            recipe.model_dump_json(include={"seed", "network", "training"}),
            [
                a
                for picture in self.labelled + self.unlabelled
                for a in (picture.pixels, picture.mask)
            ],
        )
        self._logits_px = 0

    def build(self, pretrained: bool) -> keras.Model:
        network = self.recipe.network
        with training_precision(pretrained and self.recipe.training.bfloat16):
            model = build_segmenter(
                network if pretrained else network.model_copy(update={"weights": "random"})
            )
        if pretrained and network.start_from:
            base = Bundle.load(network.start_from)
            load_weights(model, base, base.manifest.segmenter)
        self._logits_px = model.output_shape[1]
        return model

    def batch(self, phase: Phase, epoch: int, step: int) -> tuple[np.ndarray, ...]:
        # Separate streams, so that runs with and without a teacher see the same labelled views.
        rng, other_rng = (np.random.default_rng([self.recipe.seed, epoch, step, n]) for n in (1, 2))
        count = self.recipe.training.batch
        chosen = rng.choice(len(self.labelled), count, p=self.weights)
        columns = list(zip(*(self._labelled(self.labelled[i], rng) for i in chosen), strict=True))
        if self.teacher:
            chosen = other_rng.integers(len(self.unlabelled), size=count)
            columns += zip(
                *(self._pair(self.unlabelled[i], other_rng) for i in chosen), strict=True
            )
        return tuple(np.array(column, np.float32) for column in columns)

    def _labelled(self, picture: MaskedPicture, rng: np.random.Generator) -> tuple[Any, Any]:
        size = self.recipe.network.size_px
        draws = self.recipe.training.drawn_defects
        if draws and rng.random() < crops.DEAD_CELL_CHANCE:
            picture = crops.with_dead_cell(picture, rng)
        grey, mask, cell_px = crops.weak_view(picture, size, rng)
        if draws:
            grey, mask = crops.with_drawings(grey, mask, cell_px, rng)
        if rng.random() < 0.6:
            grey = crops.strong_view(grey, rng)
        small = (self._logits_px, self._logits_px)
        shares = [
            cv2.resize((mask == index).astype(np.float32), small, interpolation=cv2.INTER_AREA)
            for index in range(len(MASK_CLASSES))
        ]
        return segmenter_input(grey, size), np.dstack(shares)

    def _pair(self, picture: MaskedPicture, rng: np.random.Generator) -> tuple[Any, Any]:
        size = self.recipe.network.size_px
        weak, _, _ = crops.weak_view(picture, size, rng)
        return segmenter_input(weak, size), segmenter_input(crops.strong_view(weak, rng), size)

    def loss(self, model: keras.Model, average: keras.Model, batch: Any) -> tf.Tensor:
        logits = model(batch[0], training=True)
        loss = supervised_loss(logits, batch[1], self.recipe.training.dice_weight)
        if self.teacher:
            weak, strong = batch[2:]
            student, teacher = model(strong, training=True), average(weak, training=False)
            loss += self.teacher.weight * teacher_loss(student, teacher, self.teacher)
        return loss

    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        spec = segmenter_spec(self.recipe.network)
        inputs = [segmenter_input(p.pixels[p.middle], spec.size_px) for p in self.val]
        drawn = (mask_from_logits(logits, spec) for logits in float_logits(model, inputs))
        truth = (picture.mask[picture.middle] for picture in self.val)
        scores = class_scores(pixel_confusion(zip(truth, drawn, strict=True)))
        ious = {f"{name} IoU": scores[name]["iou"] for name in MEAN_IOU_CLASSES if name in scores}
        return {"loss": 1 - (scores["mean_iou"] or 0), **ious}


def _unlabelled_cells(teacher: MeanTeacherRecipe) -> list[MaskedPicture]:
    cells = [read_cell(path) for path in find_images(list(teacher.unlabelled))]
    if teacher.unlabelled_elpv:
        cells += [cell.pixels() for cell in load_cells() if cell.split == "train"]
    return [MaskedPicture("", cell, np.zeros_like(cell), "", "", "train") for cell in cells]
