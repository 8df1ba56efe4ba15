"""One training view of a cell: reframed, seen by another camera, and perhaps damaged or covered."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.relief import fine_detail, lit_level, spread, without_lines
from edge_app.pipeline.encoding.slots import Slots, is_half_cell, lies_flat
from trainer.data.samples import Sample
from trainer.drawing import covers, faults, strokes
from trainer.drawing.faults import log_uniform
from trainer.drawing.marks import DAMAGE, IGNORE, INACTIVE, UNDAMAGED
from trainer.drawing.strokes import turn

SOUND_BELOW = 0.05
SURE_DAMAGE_SHARE = 0.001
"""Of a whole cell's area. Less is a speck, or the tip of a neighbour's crack."""
FAULT_CHANCES = {
    "crack": 0.5,
    "lifted": 0.2,
    "piece": 0.1,
    "solder": 0.11,
    "object": 0.07,
    "dead": 0.02,
}
DIM_LEVEL = 16.0
"""What the device takes as the least level of a lit cell, on this module's scale of 255."""


@dataclass
class View:
    picture: np.ndarray
    """float32, upright."""
    mask: np.ndarray
    target: float
    severity: int | None


def is_half(sample: Sample) -> bool:
    return is_half_cell(*sample.pixels.shape)


def can_be_halved(sample: Sample) -> bool:
    """Whether the label of each half is known."""
    return sample.mask is not None or sample.target < SOUND_BELOW


def plain_view(sample: Sample, size_px: int) -> View:
    """The cell as the device would hand it over."""
    height, width = sample.pixels.shape
    mask = sample.mask
    if mask is None:
        mask = np.full((height, width), UNDAMAGED if can_be_halved(sample) else IGNORE, np.uint8)
    pose = 4 if lies_flat(width, height) else 0
    picture = Slots.for_cells(width, height).fit(turn(sample.pixels, pose), size_px)
    mask = cv2.resize(turn(mask, pose), picture.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    return View(picture.astype(np.float32), mask, sample.target, sample.severity)


def varied_view(
    sample: Sample,
    size_px: int,
    half: bool,
    fault_chance: float,
    donors: Sequence[Sample],
    rng: Generator,
) -> View:
    """With `half`, a whole cell is cut in two. A sound cell gets a fault by `fault_chance`."""
    view = plain_view(sample, size_px)
    _reframe(view, half, rng)
    picture = view.picture
    if rng.random() < 0.12 and not is_half(sample):
        strokes.draw_busbars(picture if half or rng.random() < 0.5 else picture.T, rng)
    if rng.random() < 0.15:
        before = picture + 1
        strokes.draw_outline(picture, rng)
        view.mask[picture + 1 < 0.6 * before] = UNDAMAGED
    # A real crack near the noise would not survive a worse camera, but its label would.
    view.picture = _other_camera(picture, sample.defective and is_half(sample), rng)
    if view.target < SOUND_BELOW and rng.random() < fault_chance:
        add_fault(view, donors, rng)
    _add_covers(view, rng)
    view.picture = np.rint(view.picture).clip(0, 255)
    return view


def add_fault(view: View, donors: Sequence[Sample], rng: Generator) -> None:
    picture, mask = view.picture, view.mask
    grain = spread(without_lines(fine_detail(picture / max(lit_level(picture), 1))))
    fault = rng.choice(list(FAULT_CHANCES), p=list(FAULT_CHANCES.values()))
    if fault == "lifted" and donors:
        donor = donors[int(rng.integers(len(donors)))]
        assert donor.lifted is not None and donor.mask is not None
        faults.transplant(picture, mask, (donor.lifted, donor.mask), grain, rng)
    elif fault == "piece":
        draw = strokes.draw_fragment if rng.random() < 0.5 else strokes.draw_cut_strip
        drawn = np.zeros_like(mask)
        draw(picture, drawn, len(picture), rng)
        np.copyto(mask, drawn, where=drawn > 0)
    elif fault == "solder":
        faults.draw_failed_solder(picture, mask, rng)
    elif fault == "object":
        faults.draw_object(picture, mask, rng)
    elif fault == "dead":
        noise = rng.uniform(0, 1.5) * rng.standard_normal(picture.shape, np.float32)
        picture[:] = picture / (picture.max() + 1) * rng.uniform(0, 3) + rng.uniform(0, 3) + noise
        mask[:] = INACTIVE
    else:
        faults.draw_faint_cracks(picture, mask, grain, rng)
    view.target, view.severity = _target(mask), None


def _target(mask: np.ndarray) -> float:
    damaged_px = np.bincount(mask.ravel(), minlength=256)[list(DAMAGE)].sum()
    return float(min(1.0, damaged_px / (SURE_DAMAGE_SHARE * len(mask) ** 2)))


def _reframe(view: View, half: bool, rng: Generator) -> None:
    """A turn or flip, the small errors of a grid, and the cut into halves."""
    height, width = view.picture.shape
    pose = int(rng.integers(8) if height == width else rng.choice([0, 2, 5, 7]))
    zoom, tilt = rng.uniform(0.95, 1.06), rng.normal(0, 0.6)
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), tilt, zoom)
    matrix[:, 2] += rng.normal(0, 0.01 * height, 2)
    size = (height // 2 if half else width, height)
    view.picture, view.mask = (
        cv2.warpAffine(turn(each, pose), matrix, size, flags=method, borderMode=cv2.BORDER_REFLECT)
        for each, method in ((view.picture, cv2.INTER_LINEAR), (view.mask, cv2.INTER_NEAREST))
    )
    if size[0] < width:
        view.target, view.severity = min(view.target, _target(view.mask)), None


def _other_camera(picture: np.ndarray, gently: bool, rng: Generator) -> np.ndarray:
    """Another tone curve, veiling light, lighting, resolution, noise and exposure."""
    height, width = picture.shape
    level = lit_level(picture)
    picture = cv2.pow(np.maximum(picture, 0) / max(level, DIM_LEVEL), log_uniform(0.65, 1.5, rng))
    if rng.random() < 0.5:
        veil = rng.uniform(-0.3, 0.2 if gently else 0.55)
        picture = np.maximum(veil + (1 - veil) * picture, 0) if level > DIM_LEVEL else picture
    if rng.random() < 0.4:
        picture *= 1 - rng.uniform(0, 0.2) * strokes.smooth_field(picture.shape, 2, rng)
    scale = rng.uniform(0.6 if gently else 0.33, 1) if rng.random() < 0.3 else 1.0
    picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    if rng.random() < 0.3:
        blurred = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.5, 1.4) * scale)
        picture = blurred if rng.random() < 0.65 else 2 * picture - blurred
    if rng.random() < 0.35:
        noise = log_uniform(0.004, 0.012 if gently else 0.05, rng) * scale
        picture += noise * rng.standard_normal(picture.shape, np.float32)
    exposure = log_uniform(70, 245, rng) if level > DIM_LEVEL else DIM_LEVEL
    picture = (picture * exposure).clip(0, 255)
    if rng.random() < 0.15 and not gently:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(65, 95))]
        jpeg = cv2.imencode(".jpg", picture.astype(np.uint8), quality)[1]
        picture = cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)
    return cv2.resize(picture.astype(np.float32), (width, height))


def _add_covers(view: View, rng: Generator) -> None:
    if rng.random() < 0.08:
        covers.draw_dirt(view.picture, view.mask, rng)
    is_mask_known = view.target < SOUND_BELOW or _target(view.mask) > 0
    chance = rng.random()
    if chance > 0.1 or not is_mask_known or lit_level(view.picture) < DIM_LEVEL:
        return
    if chance < 0.055:
        covers.draw_glare(view.picture, view.mask, lit_level(view.picture), rng)
    else:
        covers.draw_grass(view.picture, view.mask, rng)
    view.target = min(view.target, _target(view.mask))
