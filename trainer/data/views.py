"""One training view of a cell: reframed, seen by another camera, and perhaps damaged or covered.

This is domain randomisation. The chances and ranges are set by eye. The shipped weights were
trained on these views: a change to the random draws means that they must be trained again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.relief import fine_detail, lit_level, spread, without_lines
from edge_app.pipeline.encoding.slots import Slots, is_half_cell, lies_flat
from trainer.data.modules import CELL_PX
from trainer.data.samples import Sample
from trainer.drawing import covers, cracks, designs, faults
from trainer.drawing.cameras import DIM_LEVEL, OtherCamera
from trainer.drawing.marks import DAMAGE, IGNORE, INACTIVE, UNDAMAGED
from trainer.drawing.strokes import turn

SOUND_BELOW = 0.05
SURE_DAMAGE_SHARE = 0.001
"""Of a whole cell's area. Less is a speck, or the tip of a neighbour's crack."""
FAULT_CHANCES = {
    "crack": 0.52,
    "lifted": 0.15,
    "shattered": 0.12,
    "piece": 0.08,
    "solder": 0.08,
    "object": 0.04,
    "dead": 0.01,
}
SHARED_FAULT_CHANCE = 0.04
"""Of drawn faults, that the typical cell has too: such a fault must not vanish."""
POOR_PICTURE_CHANCE = 0.25
MILD_HARSHNESS = 0.35
"""Of a camera that most real cracks survive."""
CELLS_IN_TYPICAL = 8


@dataclass
class CellView:
    picture: np.ndarray
    """float32, upright."""
    mask: np.ndarray
    target: float
    severity: int | None
    typical: np.ndarray | None = None


def is_half(sample: Sample) -> bool:
    return is_half_cell(*sample.pixels.shape)


def can_be_halved(sample: Sample) -> bool:
    """Whether the label of each half is known."""
    return sample.mask is not None or sample.target < SOUND_BELOW


def plain_view(sample: Sample, size_px: int) -> CellView:
    """The cell as the device would hand it over."""
    height, width = sample.pixels.shape
    mask = sample.mask
    if mask is None:
        mask = np.full((height, width), UNDAMAGED if can_be_halved(sample) else IGNORE, np.uint8)
    pose = 4 if lies_flat(width, height) else 0

    def fitted(pixels: np.ndarray) -> np.ndarray:
        return Slots.for_cells(width, height).fit(turn(pixels, pose), size_px).astype(np.float32)

    picture = fitted(sample.pixels)
    mask = cv2.resize(turn(mask, pose), picture.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    typical = None if sample.typical is None else fitted(sample.typical)
    return CellView(picture, mask, sample.target, sample.severity, typical)


def varied_view(
    sample: Sample,
    size_px: int,
    half: bool,
    fault_chance: float,
    donors: Sequence[Sample],
    rng: Generator,
) -> CellView:
    """With `half`, a whole cell is cut in two. A sound cell gets a fault by `fault_chance`."""
    view = plain_view(sample, size_px)
    _reframe(view, half, rng)
    redesign(view, can_take_busbars=not is_half(sample), rng=rng)
    # A real crack near the noise would not survive a worse camera, but its label would.
    if sample.target >= SOUND_BELOW:
        harshness = 0.0 if is_half(sample) else MILD_HARSHNESS
    else:
        harshness = 1.0 if rng.random() < POOR_PICTURE_CHANCE else MILD_HARSHNESS
    camera = OtherCamera.at_random(harshness, rng)
    view.picture = camera.photograph(view.picture, rng)
    if view.typical is not None:
        view.typical = camera.photograph(view.typical, rng, CELLS_IN_TYPICAL)
    if view.target < SOUND_BELOW and rng.random() < fault_chance:
        before = view.picture + 1
        add_fault(view, donors, rng, camera.softness_px)
        is_cracked = np.isin(view.mask[::2, ::2], DAMAGE).mean() < 0.3
        if view.typical is not None and is_cracked and rng.random() < SHARED_FAULT_CHANCE:
            view.typical *= (view.picture + 1) / before
    _add_covers(view, rng)
    view.picture = np.rint(view.picture).clip(0, 255)
    return view


def add_fault(
    view: CellView, donors: Sequence[Sample], rng: Generator, blur_px: float = 0.0
) -> None:
    """Draws one of FAULT_CHANCES in place. `donors` are real cells whose damage can be lifted."""
    picture, mask = view.picture, view.mask
    grain = spread(without_lines(fine_detail(picture / max(lit_level(picture), 1)))).item()
    fault = rng.choice(list(FAULT_CHANCES), p=list(FAULT_CHANCES.values()))
    if fault == "lifted" and donors:
        donor = donors[int(rng.integers(len(donors)))]
        assert donor.lifted is not None and donor.mask is not None
        faults.transplant(picture, mask, (donor.lifted, donor.mask), grain, rng)
    elif fault == "shattered":
        cracks.draw_shattered(picture, mask, grain, blur_px, rng)
    elif fault == "piece":
        draw = cracks.draw_fragment if rng.random() < 0.4 else cracks.draw_cut_strip
        drawn = np.zeros_like(mask)
        draw(picture, drawn, rng)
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
        cracks.draw_cracks(picture, mask, grain, blur_px, rng)
    view.target, view.severity = _target(mask), None


def with_drawn_fault(cell: Sample, rng: Generator) -> Sample:
    """A faulty copy of a sound cell, to validate on."""
    view = plain_view(cell, CELL_PX)
    # A dead cell would be a copy of others, and says nothing of the cell's design.
    while view.target < 1 or (view.mask == view.mask[0, 0]).all():
        view = plain_view(cell, CELL_PX)
        add_fault(view, (), rng)
    pixels = np.rint(view.picture).clip(0, 255).astype(np.uint8)
    name = f"{cell.name}, with a drawn fault"
    return replace(
        cell, name=name, pixels=pixels, defective=True, target=1.0, kind="drawn", mask=view.mask
    )


def _target(mask: np.ndarray) -> float:
    damaged_px = np.bincount(mask.ravel(), minlength=256)[list(DAMAGE)].sum()
    return float(min(1.0, damaged_px / (SURE_DAMAGE_SHARE * len(mask) ** 2)))


def _reframe(view: CellView, half: bool, rng: Generator) -> None:
    """A turn or flip, a margin, the small errors of a grid, and the cut into halves."""
    height, width = view.picture.shape
    pose = int(rng.integers(8) if height == width else rng.choice([0, 2, 5, 7]))
    has_margin = rng.random() < 0.05
    zoom = rng.uniform(0.75, 0.95) if has_margin else rng.uniform(0.96, 1.06)
    tilt, size = rng.normal(0, 0.6), (height // 2 if half else width, height)
    border = cv2.BORDER_CONSTANT if has_margin else cv2.BORDER_REFLECT

    def framed(picture: np.ndarray, matrix: np.ndarray, method: int, outside: int) -> np.ndarray:
        return cv2.warpAffine(turn(picture, pose), matrix, size, None, method, border, outside)

    usual = cv2.getRotationMatrix2D((width / 2, height / 2), tilt, zoom)
    usual[:, 2] += rng.normal(0, 0.008 * height, 2)
    own = cv2.getRotationMatrix2D(
        (width / 2, height / 2), rng.normal(0, 0.15), rng.normal(1, 0.003)
    )
    own[:, 2] += rng.normal(0, 0.004 * height, 2)
    own = own @ np.vstack([usual, (0, 0, 1)])
    view.picture = framed(view.picture, own, cv2.INTER_LINEAR, 0)
    view.mask = framed(view.mask, own, cv2.INTER_NEAREST, UNDAMAGED)
    if view.typical is not None:
        view.typical = framed(view.typical, usual, cv2.INTER_LINEAR, 0)
    if size[0] < width:
        view.target, view.severity = min(view.target, _target(view.mask)), None


def redesign(view: CellView, can_take_busbars: bool, rng: Generator) -> None:
    """Now and then, the busbars or the outline of another make, in the whole module."""
    shade = np.ones_like(view.picture)
    if rng.random() < 0.08 and can_take_busbars:
        designs.draw_busbars(
            shade if len(shade) > len(shade.T) or rng.random() < 0.5 else shade.T, rng
        )
    if rng.random() < 0.1:
        outline = np.ones_like(shade)
        designs.draw_outline(outline, rng)
        view.mask[outline < 0.6] = UNDAMAGED
        shade *= outline
    view.picture *= shade
    if view.typical is not None:
        view.typical *= shade


def _add_covers(view: CellView, rng: Generator) -> None:
    if rng.random() < 0.06:
        covers.draw_dirt(view.picture, view.mask, rng)
    is_mask_known = view.target < SOUND_BELOW or _target(view.mask) > 0
    chance = rng.random()
    if chance > 0.08 or not is_mask_known or lit_level(view.picture) < DIM_LEVEL:
        return
    if chance < 0.045:
        covers.draw_glare(view.picture, view.mask, lit_level(view.picture), rng)
    else:
        covers.draw_grass(view.picture, view.mask, rng)
    view.target = min(view.target, _target(view.mask))
