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
from edge_app.pipeline.inference.manifest import Manifest, SegmenterSpec
from edge_app.pipeline.inference.masks import mask_from_logits
from edge_app.pipeline.tflite import load_tflite
from edge_app.record import MASK_CLASSES
from edge_app.sources.capture.files import find_images
from trainer.data import crops, elpv
from trainer.data.masks import MaskedPicture, credit_for, load_masked
from trainer.data.samples import read_cell
from trainer.evaluation.results import mask_scores
from trainer.evaluation.unquantised import float_logits
from trainer.export.bundle import export_network
from trainer.export.tflite import spread_over
from trainer.metrics.masks import MEAN_IOU_CLASSES, class_scores, pixel_confusion
from trainer.networks.precision import training_precision
from trainer.networks.published import starting_weights
from trainer.networks.segmenter import build_segmenter
from trainer.networks.weights import load_weights
from trainer.recipe import MeanTeacherRecipe, Phase, SegmenterNetwork, SegmenterRecipe
from trainer.training.mask_losses import supervised_loss, teacher_loss
from trainer.training.task import Export, Task, inherited_credits

ENCODING: Encoding = "detail"
OFFSET_CHOICES = (0.0, -0.5, 0.5, -1.0, 1.0)
LEAST_PICTURES_TO_TUNE = 15
"""A class in fewer validation pictures keeps its logit: they would be fitted, not the class."""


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


class SegmenterTask(Task):
    recipe: SegmenterRecipe
    role, joins_a_bundle = "segmenter", True

    def __init__(
        self, recipe: SegmenterRecipe, pictures: list[MaskedPicture] | None = None
    ) -> None:
        self.recipe = recipe
        self.pictures = pictures = pictures or [
            p for data in recipe.data for p in load_masked(data)
        ]
        self.credits = [
            *map(credit_for, recipe.data),
            *inherited_credits(recipe.network.start_from),
        ]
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
            self.credits += [elpv.CREDIT] * self.teacher.unlabelled_elpv
            if not self.unlabelled:
                raise ConfigError("mean_teacher needs unlabelled cells, or a label_share below 1.")
        self.steps_per_epoch = recipe.training.steps_per_epoch
        self.take_checksums(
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
        grey, mask = crops.weak_view(picture, size, rng)
        if draws:
            grey, mask = crops.with_drawings(grey, mask, rng)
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
        weak, _ = crops.weak_view(picture, size, rng)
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

    def export(self, model: keras.Model, existing: Manifest | None) -> Export:
        network, shown = self.recipe.network, spread_over(self.labelled)
        examples = [segmenter_input(p.pixels[p.middle], network.size_px) for p in shown]
        spec, files = export_network(model, segmenter_spec(network), examples)
        joint = "; the segmenter from "
        earlier = (existing.starting_weights if existing else "").partition(joint)[0] or "ImageNet"
        backbone = "efficientnet-lite0" if network.form == "lite0" else network.resnet
        fields = {
            "segmenter": _with_offsets(spec, files[spec.tflite], self.val),
            "starting_weights": earlier + joint + starting_weights(backbone, network),
        }
        return Export(fields, files)

    def scores(self, bundle: Bundle) -> dict[str, Any]:
        parts = {part: [p for p in self.pictures if p.part == part] for part in ("val", "test")}
        return {
            "segmenter": {p: mask_scores(bundle.folder, own) for p, own in parts.items() if own}
        }


def _with_offsets(spec: SegmenterSpec, tflite: bytes, val: list[MaskedPicture]) -> SegmenterSpec:
    """Shift each class's logit to where its IoU on the validation cells is best."""
    network = load_tflite(tflite)
    logits = [network(segmenter_input(p.pixels[p.middle], spec.size_px)) for p in val]
    truth = [picture.mask[picture.middle] for picture in val]
    offsets = [0.0] * len(MASK_CLASSES)

    def iou(index: int, offset: float) -> float:
        shifted = (*offsets[:index], offset, *offsets[index + 1 :])
        trial = spec.model_copy(update={"logit_offsets": shifted})
        drawn = (mask_from_logits(own, trial) for own in logits)
        scores = class_scores(pixel_confusion(zip(truth, drawn, strict=True)))
        return scores[MASK_CLASSES[index]]["iou"]

    for index in range(1, len(MASK_CLASSES)):
        if sum((mask == index).any() for mask in truth) >= LEAST_PICTURES_TO_TUNE:
            offsets[index] = OFFSET_CHOICES[np.argmax([iou(index, o) for o in OFFSET_CHOICES])]
    return spec.model_copy(update={"logit_offsets": tuple(offsets)})


def _unlabelled_cells(teacher: MeanTeacherRecipe) -> list[MaskedPicture]:
    cells = [read_cell(path) for path in find_images(list(teacher.unlabelled))]
    if teacher.unlabelled_elpv:
        cells += [cell.pixels() for cell in load_cells() if cell.split == "train"]
    return [MaskedPicture("", cell, np.zeros_like(cell), "", "", "train") for cell in cells]
