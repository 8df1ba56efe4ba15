"""A classifier's training views. `strong` is the detector's; the others are the papers'."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.grey import lone_grey, resize
from trainer.data.samples import Sample
from trainer.data.views import can_be_halved, varied_view
from trainer.drawing.strokes import turn

HALVED_CHANCE = 0.15
FAULT_CHANCE = 0.12
"""Of drawing a fault on a sound cell. Both chances are set by eye."""


def augment(sample: Sample, kind: str, size: int, rng: Generator) -> tuple[np.ndarray, float]:
    """A varied copy of a cell, as `lone_grey` gives it, and the copy's target."""
    pixels, target = sample.pixels, sample.target
    if kind == "strong":
        half = rng.random() < HALVED_CHANCE and can_be_halved(sample)
        view = varied_view(replace(sample, typical=None), size, half, FAULT_CHANCE, (), rng)
        pixels, target = resize(view.picture.astype(np.uint8), size), view.target
    elif kind == "turns-blur-contrast":
        pixels = cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.1, 1.5))
        contrast = rng.uniform(0.7, 1.3)
        pixels = cv2.addWeighted(pixels, contrast, pixels, 0, (1 - contrast) * pixels.mean())
    if kind != "none":
        pixels = turn(pixels, int(rng.integers(8)))
    return lone_grey(pixels), target
