"""One axis of a drawn sheet as the network sees it, with what it should answer.

Targets follow from where the cells were drawn. The augmentation's ranges and the limits are set by
judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.geometry.lines import LENGTH, STRIPS, in_strips, marks_at, strip_features
from trainer.drawing.dice import Dice
from trainer.finder.sheets import DrawnSheet, random_sheet

# In samples. More than the network's LENGTH, since `varied` crops and resamples it.
STORED_LENGTH = 576
# A module that shows less of its breadth than this share of the broadest one's is a sliver.
MIN_BREADTH = 0.15
# In samples. An end needs this much of the frame beyond it to be seen as one.
END_ROOM = 2.0
# Modules that end within this many samples of each other end together.
END_SLACK = 2.0


@dataclass(frozen=True, eq=False)
class Example:
    light: np.ndarray
    seen: np.ndarray
    """uint8: 255 inside the frame. It and `light` are (STRIPS, STORED_LENGTH)."""
    cells: list[np.ndarray]
    """Each module's (count, 2) starts and stops, as shares of the length."""
    strips: list[slice]
    """The strips that each module lies in."""


def draw_examples(seed: int, index: int, rare_share: float) -> list[Example]:
    sheet = random_sheet(Dice(seed, index), rare_share)
    return [_along(sheet, axis) for axis in (0, 1)]


def varied(example: Example, dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """An augmented copy: randomly cropped, mirrored, slanted and changed in gamma.

    Gives the network's features, and (LENGTH, 5) targets: its four outputs and each sample's
    weight.
    """
    start, stop = dice.between(-0.02, 0.04), 1 - dice.between(-0.02, 0.04)
    if dice.chance(0.5):
        start, stop = stop, start
    # What straightening leaves of slant and bend.
    height = np.linspace(-1, 1, STRIPS, dtype=np.float32)[:, None]
    along = (np.arange(LENGTH, dtype=np.float32) + 0.5) / LENGTH
    slant, fan, bend = (dice.rng.normal(size=3) * dice.scale(0.1, 1.5) / LENGTH).tolist()
    drift = height * (slant + fan * (2 * along - 1)) + bend * (height**2 - 1 / 3)
    x = (start + (stop - start) * along + drift) * STORED_LENGTH - 0.5
    y = np.repeat(np.arange(STRIPS, dtype=np.float32)[:, None], LENGTH, axis=1)
    light, seen = (
        cv2.remap(each.astype(np.float32), x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        for each in (example.light, example.seen / np.float32(255))
    )
    light = seen * cv2.pow(light / np.maximum(seen, 0.01), dice.scale(0.7, 1.4))
    places = [LENGTH * (cells - start) / (stop - start) for cells in example.cells]
    ordered = [np.sort(each, axis=None).reshape(-1, 2) for each in places]
    breadths = [seen[strips].sum(axis=0) for strips in example.strips]
    features = strip_features(light, seen)
    return features[:: dice.pick([1, -1])], _targets(ordered, breadths, seen.mean(axis=0))


def _along(sheet: DrawnSheet, axis: int) -> Example:
    light, seen = (cv2.transpose(each) if axis else each for each in (sheet.light, sheet.seen))
    breadth, length = light.shape
    cells, strips = [], []
    for spans in sheet.modules:
        first, last = np.clip(spans[1 - axis][[0, -1], [0, 1]] / breadth, 0, 1) * STRIPS
        if round(last) > round(first) and spans[axis].max() > 0 and spans[axis].min() < length:
            cells.append(spans[axis] / length)
            strips.append(slice(round(first), round(last)))
    light, seen = in_strips(light, STORED_LENGTH), in_strips(seen, STORED_LENGTH)
    return Example(light.astype(np.float16), np.rint(255 * seen).astype(np.uint8), cells, strips)


def _targets(modules: list[np.ndarray], breadths: list[np.ndarray], seen: np.ndarray) -> np.ndarray:
    """(LENGTH, 5): module, cell, gap, end, and whether the sample is in the frame.

    Modules that lie side by side across the axis are averaged, weighted by how many strips show
    each.
    """
    extents = [_covered(cells[[0, -1], [0, 1]]) for cells in modules]
    shown = [extent * breadth for extent, breadth in zip(extents, breadths, strict=True)]
    broadest = max((each.max() for each in shown), default=0.0)
    kept = [index for index, each in enumerate(shown) if each.max() > MIN_BREADTH * broadest]
    module, cell, gap, end, total = np.zeros((5, LENGTH))
    for index in kept:
        cells, weight = modules[index], shown[index].max()
        module = np.maximum(module, extents[index])
        inside = weight * (extents[index] > 0)
        cell += weight * _covered(cells.ravel())
        gap += inside * marks_at((cells[1:, 0] + cells[:-1, 1]) / 2)
        total += inside
    for index in kept:
        for place, outward in ((modules[index][0, 0], -1), (modules[index][-1, 1], 1)):
            room, beyond = (int(place + outward * each) for each in (END_ROOM, END_SLACK))
            if 0 <= room < LENGTH and breadths[index][room] > 2 and module[beyond] < 1:
                end = np.maximum(end, marks_at(np.array([place])))
    total = np.maximum(total, 1e-6)
    visible = np.where(module > 0, sum(shown, np.zeros(LENGTH)) > 1, seen > 0.02)
    return np.stack([module, cell / total, gap / total, end, visible], 1).clip(0, 1).astype("f4")


def _covered(bounds: np.ndarray) -> np.ndarray:
    """The share of each sample that lies in the stretches start, stop, start, stop..."""
    lengths = np.diff(bounds) * (np.arange(len(bounds) - 1) % 2 == 0)
    return np.diff(np.interp(np.arange(LENGTH + 1), bounds, np.r_[0, np.cumsum(lengths)]))
