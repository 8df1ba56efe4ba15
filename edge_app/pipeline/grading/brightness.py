"""Each cell's linear light beside the module's sound cells, and which cells are dim or dark.

The cells are reduced, made linear, and freed of the black level, of seams between cameras and of
the lens's shading. A cell's brightness is then its mean over the median of the brighter cells. The
limits here are set by judgement; those for dim and dark are the user's rules.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.encoding.stacks import ranked, shrunk
from edge_app.pipeline.grading.seams import seam_gains
from edge_app.pipeline.grading.shading import inside, lens_shading
from edge_app.pipeline.imaging.tone import linear_light
from edge_app.record import Curve

SIDE_PX = 48
# Cells with this share of the brighter cells' light set the level of a sound one.
SOUND_FROM = 0.55
# A dim cell is dim even in its brightest quarter; one with a dead part is not.
BRIGHT_PART = 0.75
MAX_BLACK_SHARE = 0.8
MAX_DEAD_PATTERN = 0.4


@dataclass(frozen=True, eq=False)
class CellLight:
    """One entry for each cell, row by row. Light is linear, and 1 in a sound cell at that place."""

    patches: np.ndarray
    """(cells, SIDE_PX, SIDE_PX), without thin dark lines such as busbars and hairline cracks."""
    brightness: np.ndarray
    dark: np.ndarray
    dim: np.ndarray
    shading: np.ndarray
    """What was put down to the lens: 1 where it lets most light through."""


def read_light(
    cells: np.ndarray, rows: int, cols: int, curve: Curve, config: GradingConfig
) -> CellLight:
    """`cells` is (rows * cols, height, width). A lone cell has nothing to be compared with."""
    values = shrunk(cells, SIDE_PX).astype(np.float32)
    levels = inside(values).mean(axis=(1, 2))
    if len(cells) == 1 or levels.max() <= 0:
        ones = np.ones(len(cells))
        return CellLight(np.ones_like(values), ones, levels <= 0, ones < 0, ones)
    light = linear_light(values - _black_level(inside(values), levels), curve)
    patches = _without_thin_lines(light)
    if (gains := seam_gains(patches, rows, cols)) is not None:
        light, patches = light / gains, patches / gains
    shading = lens_shading(patches, rows, cols)
    brightness = _against_sound(inside(light).mean(axis=(1, 2)) / shading)
    patches /= (shading * _sound_level(inside(patches).mean(axis=(1, 2)) / shading))[:, None, None]
    bright_parts = _against_sound(ranked(inside(patches)[:, ::2, ::2], BRIGHT_PART))
    dark = brightness < config.dark_below
    dim = (np.maximum(brightness, bright_parts) < config.dim_below) & ~dark
    return CellLight(patches, brightness, dark, dim, shading)


def _sound_level(levels: np.ndarray) -> float:
    # From near the top, since most of a module can be dim.
    top = np.sort(levels)[-1 - len(levels) // 8]
    if top < SOUND_FROM**3 * levels.max() and len(levels) // 20:
        top = np.sort(levels)[-1 - len(levels) // 20]
    return float(np.median(levels[levels >= SOUND_FROM * top])) or float(levels.max()) or 1.0


def _against_sound(levels: np.ndarray) -> np.ndarray:
    return levels / _sound_level(levels)


def _without_thin_lines(light: np.ndarray) -> np.ndarray:
    column = light.reshape(-1, SIDE_PX)
    return cv2.morphologyEx(column, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)).reshape(light.shape)


def _black_level(inner: np.ndarray, levels: np.ndarray) -> float:
    """What a sensor's offset or stray light adds to every cell, if a dead cell shows it; else 0.

    A cell that is merely dim keeps its pattern of busbars and grains in proportion to its level.
    A dead one has a level but no pattern.
    """
    darkest = int(levels.argmin())
    lit = levels >= (levels.min() + levels.max()) / 2
    level_share = levels[darkest] / np.median(levels[lit])
    if level_share > MAX_BLACK_SHARE:
        return 0.0
    others = [_pattern(cell) for cell in inner[np.flatnonzero(lit)[:: 1 + lit.sum() // 8]]]
    is_dead = _pattern(inner[darkest]) < MAX_DEAD_PATTERN * level_share * np.median(others)
    return float(levels[darkest]) if is_dead else 0.0


def _pattern(cell: np.ndarray) -> float:
    """Averaging along lines removes noise; the differences remove the glow of the neighbours."""
    return sum(float(np.square(np.diff(cell.mean(axis), 2)).mean()) for axis in (0, 1)) ** 0.5
