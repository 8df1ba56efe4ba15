"""How brightly each cell shines beside the module's lit cells, and which cells are dark."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.config.grading import GradingConfig

SAMPLES_PER_SIDE = 32
# The rim holds the gaps and the glow of the neighbours.
RIM_SHARE = 0.15
# The lens's shading is fitted to cells of at least this share of the brightness expected there.
SHADING_FROM_ABOVE = 0.7
MIN_CELLS_FOR_SHADING = 12
SHADING_ROUNDS = 6
SHADING_RIDGE = 0.05
DEEPEST_SHADING = 0.15
MAX_BLACK_SHARE = 0.8
MAX_DEAD_PATTERN = 0.4


def cell_brightness(
    cells: np.ndarray, rows: int, cols: int, config: GradingConfig
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's brightness, where 1 is a lit cell at its place, and whether it is dark.

    `cells` is (rows * cols, height, width). A lone cell has nothing to be compared with.
    """
    rows_inside, cols_inside = (_inside(length) for length in cells.shape[1:])
    inner = cells[:, rows_inside, cols_inside]
    down, across = (max(length // SAMPLES_PER_SIDE, 1) for length in cells.shape[1:])
    levels = inner[:, ::down, ::across].mean(axis=(1, 2))
    if len(cells) == 1 or levels.max() <= 0:
        return np.ones(len(cells)), np.full(len(cells), levels.max() <= 0)

    levels -= _black_level(inner, levels)
    brightness = levels / _lit_levels(levels, rows, cols)
    dark = brightness < config.dark_below
    if not dark.all():
        brightness /= np.median(brightness[~dark])
    return brightness, dark


def _inside(length: int) -> slice:
    return slice(int(RIM_SHARE * length), length - int(RIM_SHARE * length))


def _lit_levels(levels: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """The level of a lit cell at each place: a dome that grows from the brightest cells outward.

    It follows vignetting, which is gradual, but not the step down to a dark substring.
    """
    # Near the top rather than the middle, since most of a module can be dark.
    top = float(np.sort(levels)[-1 - len(levels) // 20]) or float(levels.max())
    lit = levels >= SHADING_FROM_ABOVE * top
    if len(levels) < MIN_CELLS_FOR_SHADING:
        return np.full(len(levels), np.median(levels[levels >= top / 2]))
    y, x = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, cols), indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x, y * y], axis=-1).reshape(-1, 5)
    ridge = SHADING_RIDGE * np.diag([0, 1, 1, 1, 1])
    logs = np.log(np.maximum(levels / top, 1e-3))
    for _ in range(SHADING_ROUNDS):
        known = terms[lit]
        dome = np.linalg.solve(known.T @ known + ridge, known.T @ logs[lit])
        expected = top * np.clip(np.exp(terms @ dome), DEEPEST_SHADING, 1.1)
        lit |= levels >= SHADING_FROM_ABOVE * expected
    return expected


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
    size = (SAMPLES_PER_SIDE, SAMPLES_PER_SIDE)
    small = cv2.resize(cell.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    return sum(float(np.square(np.diff(small.mean(axis), 2)).mean()) for axis in (0, 1)) ** 0.5
