"""From a recipe to a segmenter in a bundle: train, quantise, tune on val, score on test last."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import SegmenterSpec
from edge_app.pipeline.inference.masks import mask_from_logits
from edge_app.pipeline.tflite import load_tflite
from edge_app.record import MASK_CLASSES
from trainer.data import elpv
from trainer.data.masks import MaskedPicture, credit_for, load_masked
from trainer.evaluation.device import draw_masks
from trainer.export.bundle import export_network, update_bundle, with_credits
from trainer.export.tflite import CALIBRATION_PICTURES
from trainer.metrics.masks import class_scores, pixel_confusion
from trainer.networks.published import starting_weights
from trainer.recipe import SegmenterNetwork, SegmenterRecipe
from trainer.training.loop import fit
from trainer.training.segmenter import SegmenterTask, segmenter_input, segmenter_spec

log = logging.getLogger(__name__)

OFFSET_CHOICES = (0.0, -0.5, 0.5, -1.0, 1.0)
LEAST_PICTURES_TO_TUNE = 15
"""A class in fewer validation pictures keeps its logit: they would be fitted, not the class."""


def train_segmenter(
    recipe: SegmenterRecipe, folder: Path, pictures: list[MaskedPicture] | None = None
) -> Bundle:
    """Add a segmenter to the bundle in `folder`, or replace the one there."""
    existing = Bundle.load(folder).manifest
    if existing.detector:
        raise ConfigError(
            f"{folder} holds a detector, which draws its own masks; give it masks in its recipe."
        )
    credits = [credit_for(data) for data in recipe.data]
    if recipe.network.start_from:
        credits += Bundle.load(recipe.network.start_from).manifest.training_data
    if recipe.training.mean_teacher and recipe.training.mean_teacher.unlabelled_elpv:
        credits.append(elpv.CREDIT)
    pictures = pictures or [picture for data in recipe.data for picture in load_masked(data)]
    task = SegmenterTask(recipe, pictures)
    model = fit(task, recipe.training, recipe.seed, folder / "checkpoints" / "segmenter.npz")
    shown = task.labelled[:: max(1, len(task.labelled) // CALIBRATION_PICTURES)]
    examples = [segmenter_input(p.pixels[p.middle], recipe.network.size_px) for p in shown]
    spec, files = export_network(model, segmenter_spec(recipe.network), examples)
    spec = _with_offsets(spec, files[spec.tflite], task.val)
    fields = with_credits(existing.training_data, credits)
    origin = _origin(existing.starting_weights, recipe.network)
    update_bundle(folder, files, segmenter=spec, starting_weights=origin, **fields)
    log.info("Scoring the exported segmenter.")
    parts = {part: [p for p in pictures if p.part == part] for part in ("val", "test")}
    scores = {part: mask_scores(folder, own) for part, own in parts.items() if own}
    return update_bundle(folder, {}, scores=existing.scores | {"segmenter": scores})


def _origin(earlier: str | None, network: SegmenterNetwork) -> str:
    """For the card: the classifier's starting weights, then this segmenter's."""
    joint = "; the segmenter from "
    backbone = "efficientnet-lite0" if network.form == "lite0" else network.resnet
    return (earlier or "ImageNet").partition(joint)[0] + joint + starting_weights(backbone, network)


def mask_scores(folder: Path | None, pictures: list[MaskedPicture]) -> dict[str, Any]:
    """Through the device's code: the cells, and the whole pictures where those show more."""
    views = {"cells": [(p.pixels[p.middle], p.mask[p.middle]) for p in pictures]}
    if any(picture.cell_share < 1 for picture in pictures):
        views["whole pictures"] = [(picture.pixels, picture.mask) for picture in pictures]
    scores = {}
    for view, pairs in views.items():
        for turns, name in enumerate((view, f"{view} turned")):
            drawn = draw_masks(folder, (np.rot90(pixels, turns) for pixels, _ in pairs))
            truth = (np.rot90(mask, turns) for _, mask in pairs)
            confusion = pixel_confusion(zip(truth, drawn, strict=True))
            scores[name] = {"cells": len(pairs)} | class_scores(confusion)
    return scores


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
