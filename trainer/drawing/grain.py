"""What sound silicon looks like: crystals, dislocations, rings and the marks of machines.

Every function gives a loss of log brightness, as float32. The ranges are set by eye.
"""

from __future__ import annotations

import cv2
import numpy as np

from trainer.drawing.dice import Dice
from trainer.drawing.strokes import smooth_noise

SHEET_PX = 512
"""A sheet is a slice of one ingot; each wafer of a module is cut from it at another place."""


def clouds(shape: tuple[int, ...], size_px: float, dice: Dice, stretch: float = 1.0) -> np.ndarray:
    """Smooth noise with a spread of about 1, whose features are `stretch` times as wide as high."""
    knots = (max(2, round(shape[0] / size_px)), max(2, round(shape[1] / size_px / stretch)))
    return smooth_noise(shape, knots, dice.rng)


def multicrystalline_sheet(dice: Dice) -> np.ndarray:
    """Crystals with their boundaries, and dislocations that crowd in some of them."""
    shape, stretch = (SHEET_PX, SHEET_PX), dice.scale(1, 3)
    crystals = _crystals(dice)

    def by_crystal() -> np.ndarray:
        return dice.rng.standard_normal(crystals.max() + 1, np.float32)[crystals]

    def patchy(size_px: float, above: float) -> np.ndarray:
        return (clouds(shape, size_px, dice) - above).clip(0, 1)

    size_px = dice.scale(3, 10)
    rough = sum(clouds(shape, size_px * k, dice, stretch) * k**0.4 for k in (0.5, 1, 2.3)) / 1.7
    crowding = 0.5 * by_crystal() * dice.between(0, 1) + 0.6 * clouds(
        shape, dice.scale(15, 70), dice
    )
    clusters = np.maximum(rough + crowding - dice.between(0.2, 1.8), 0)
    # Dislocation tangles: short pieces of the curves along which smooth noise changes its sign.
    tangles = np.exp(-np.square(clouds(shape, dice.scale(4, 12), dice, stretch) / 0.22))
    tangles *= patchy(dice.scale(4, 10), 0.2) * (crowding + dice.between(-0.3, 0.7)).clip(0, 1)
    edges = cv2.morphologyEx(crystals.astype(np.float32), cv2.MORPH_GRADIENT, np.ones((2, 2))) > 0
    specks = np.maximum(clouds(shape, dice.scale(2, 4), dice) - dice.between(1.2, 2.2), 0)
    loss = (
        dice.between(0.2, 0.7) * clusters
        + dice.maybe(0.75, 0.3, 1.4) * tangles
        + dice.maybe(0.7, 0.1, 0.7) * edges * patchy(dice.scale(5, 14), -0.1)
        + dice.maybe(0.6, 0.2, 0.9) * specks
        + dice.between(0, 0.1) * by_crystal()
        + dice.between(0.02, 0.13) * rough
    )
    return cv2.GaussianBlur(loss.astype(np.float32), (0, 0), dice.scale(0.55, 1.4))


def _crystals(dice: Dice) -> np.ndarray:
    """Each pixel's crystal: a Voronoi diagram, stretched and with ragged boundaries."""
    shape, stretch = (SHEET_PX, SHEET_PX), dice.scale(1, 3)
    seeds = dice.rng.random(shape, np.float32) > stretch / dice.scale(14, 45) ** 2
    labels = cv2.distanceTransformWithLabels(seeds.view(np.uint8), cv2.DIST_L2, 3)[1]
    down, across = np.indices(shape, np.float32)
    down += 1.5 * clouds(shape, 9, dice)
    across = (across + 1.5 * clouds(shape, 9, dice)) / np.float32(stretch)
    moved = cv2.remap(
        labels.astype(np.float32), across, down, cv2.INTER_NEAREST, None, cv2.BORDER_REFLECT
    )
    return moved.astype(np.int32)


def cut_from(sheet: np.ndarray, shape: tuple[int, int], zoom: float, dice: Dice) -> np.ndarray:
    centre = dice.rng.uniform(0.25, 0.75, 2) * SHEET_PX
    matrix = cv2.getRotationMatrix2D(centre.tolist(), dice.between(0, 360), zoom)
    matrix[:, 2] += np.array(shape[::-1]) / 2 - centre
    return cv2.warpAffine(sheet, matrix, shape[::-1], borderMode=cv2.BORDER_REFLECT)


def rings(shape: tuple[int, int], dice: Dice) -> np.ndarray:
    """The growth rings and dark core of a single crystal."""
    down, across = np.indices(shape, np.float32)
    middle = shape[0] / 2 + dice.rng.normal(0, 3, 2)
    radius = np.hypot(down - middle[0], across - middle[1]).astype(int)
    profile = clouds((2, 2 * shape[0]), dice.scale(3, 25), dice)[0]
    core = dice.maybe(0.5, 0, 4) * np.exp(
        -np.square(np.arange(len(profile)) / dice.between(30, 80))
    )
    return (profile + core).astype(np.float32)[radius]


def machine_marks(shape: tuple[int, int], dice: Dice) -> np.ndarray:
    """A furnace belt's mesh, a gripper's suction rings, or the dots of supports; from 0 to 1."""
    height, width = shape
    marks, kind = np.zeros(shape, np.uint8), dice.pick(["belt", "belt", "rings", "dots"])
    if kind == "belt":
        pitch, slant = dice.scale(9, 28), dice.between(-0.5, 0.5)
        for row, y in enumerate(np.arange(0, height, pitch * dice.between(0.8, 1.8))):
            lean = slant * (-1) ** row
            for x in np.arange(row % 2 * pitch / 2, width, pitch):
                cv2.line(
                    marks, (int(x), int(y)), (int(x + lean * pitch), int(y + pitch / 2)), 255, 2
                )
    else:
        radius = int(
            height * (dice.scale(0.04, 0.42) if kind == "rings" else dice.scale(0.008, 0.05))
        )
        count = 1 if radius > 0.2 * height else dice.count(1, 2 if kind == "rings" else 5)
        for y in (np.arange(count) + 0.5) * height / count:
            for x in (np.arange(count) + 0.5) * width / count:
                cv2.circle(
                    marks,
                    (int(x), int(y)),
                    radius,
                    255,
                    dice.count(3, 8) if kind == "rings" else -1,
                )
    return cv2.GaussianBlur(marks.astype(np.float32) / 255, (0, 0), dice.scale(1.2, 3.5))
