"""A segmenter's training views. Weak and strong are PV-S3's terms; the chances are set by eye."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.grey import lone_grey, resize
from trainer.data.masks import MaskedPicture
from trainer.data.views import MILD_HARSHNESS, CellView, add_fault, redesign
from trainer.drawing.cameras import OtherCamera
from trainer.drawing.marks import CORROSION, CRACK, FINGER, INACTIVE, SOUND, UNDAMAGED
from trainer.drawing.strokes import turn

PADDING_GREY = 255
DEAD_CELL_CHANCE, FAULT_CHANCE = 0.08, 0.22


def showing_weights(pictures: list[MaskedPicture]) -> np.ndarray:
    """How often to show each picture: those with rare defects more."""
    bonus = {CRACK: 1.0, INACTIVE: 2.0, FINGER: 0.5, CORROSION: 3.0}
    weights = np.array(
        [p.repeat * (1 + sum(b for c, b in bonus.items() if (p.mask == c).any())) for p in pictures]
    )
    return weights / weights.sum()


def with_dead_cell(picture: MaskedPicture, rng: Generator) -> MaskedPicture:
    """The named cell or a neighbour emits next to nothing, which few labelled pictures show."""
    steps = rng.integers(-1, 2, 2) if picture.cell_share < 1 else np.zeros(2, int)
    dead = np.zeros(picture.mask.shape, bool)
    (top, bottom), (left, right) = (
        np.maximum(np.array([span.start, span.stop]) + step * (span.stop - span.start), 0)
        for span, step in zip(picture.middle, steps, strict=True)
    )
    dead[top:bottom, left:right] = True
    dead &= picture.pixels < PADDING_GREY
    # Seen alone, a merely dim cell is brightened until it looks sound.
    gain = rng.uniform(0, 0.35 if steps.any() else 0.04)
    pixels = np.where(dead, picture.pixels * gain, picture.pixels).astype(np.uint8)
    return replace(picture, pixels=pixels, mask=np.where(dead, np.uint8(INACTIVE), picture.mask))


def weak_view(picture: MaskedPicture, size: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A turned window of about a cell: its grey and its mask."""
    full = np.array(picture.mask.shape)
    cell = full * picture.cell_share
    framing = rng.choice(["cell", "anywhere", "close", "wide"], p=[0.4, 0.4, 0.15, 0.05])
    if framing == "wide":
        window = full * rng.uniform(0.85, 1.0)
    elif framing == "close":  # as the device's tiles show a large cell
        window = cell * rng.uniform(0.5, 0.7)
    else:
        window = np.minimum(cell * rng.uniform(0.85, 1.12), full)
    if framing in ("cell", "anywhere") and rng.random() < 0.15:
        window[rng.integers(2)] /= 2  # half-cut cells are stretched to a square
    room = full - window
    if framing == "cell":
        corner = np.clip(room / 2 + rng.normal(0, 0.02, 2) * cell, 0, room)
    else:
        corner = rng.random(2) * room
    box = tuple(slice(int(a), int(a + b)) for a, b in zip(corner, window, strict=True))
    grey = lone_grey(resize(picture.pixels[box], size))
    mask = cv2.resize(picture.mask[box], (size, size), interpolation=cv2.INTER_NEAREST_EXACT)
    pose = int(rng.integers(8))
    return turn(grey, pose), turn(mask, pose)


def strong_view(grey: np.ndarray, rng: Generator) -> np.ndarray:
    """The same pixels in the same places, as another camera would show them."""
    camera = OtherCamera.at_random(MILD_HARSHNESS, rng)
    return lone_grey(camera.photograph(grey.astype(np.float32), rng))


def with_drawings(
    grey: np.ndarray, mask: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Perhaps a fault, and another make's busbars and outline."""
    view = CellView(grey.astype(np.float32), mask.copy(), 0.0, None)
    if rng.random() < FAULT_CHANCE:
        add_fault(view, (), rng)
    redesign(view, can_take_busbars=True, rng=rng)
    view.mask[view.mask == UNDAMAGED] = SOUND
    return cv2.convertScaleAbs(np.maximum(view.picture, 0)), view.mask
