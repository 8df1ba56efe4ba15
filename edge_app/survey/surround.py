"""The light just beyond a module's edges: the first cells of its neighbours, or the night.

A surround is (rows + 2, cols + 2) brightness: the module's own cells within a border of what lies
beside each. The border is NaN outside the frame. Sides are numbered by quarters anticlockwise
from the right.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid, turn_corners
from edge_app.survey.fingerprint import CLEAR_PATTERN

# In lengths of a cell's longer side: past two frames, and within even a half cell.
NEAR, FAR = 0.42, 0.62
RIM_SHARE = 0.15
SAMPLE_PX = 4
LIT_ABOVE, DARK_BELOW = 0.4, 0.25
SIDES = range(4)
MIN_EDGE_CELLS = 5
POOR_CORRELATION = 0.3


def surround_of(pixels: np.ndarray, grid: Grid, cells: np.ndarray) -> np.ndarray:
    own = cells[:, ::4, ::4].mean(axis=(1, 2)).reshape(grid.rows, grid.cols)
    surround = np.pad(own, 1, constant_values=np.nan)
    for turns in SIDES if grid.complete else ():
        a, b, c, d = turn_corners(grid.cell_corners, turns)[0].transpose(1, 0, 2)
        up = a + b - c - d
        up *= max(grid.cell_size_px) / np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-6)
        a, b = a + RIM_SHARE * (b - a), b + RIM_SHARE * (a - b)
        quads = np.stack([a + FAR * up, b + FAR * up, b + NEAR * up, a + NEAR * up], axis=1)
        inside = ((quads >= 0) & (quads <= pixels.shape[::-1])).all(axis=(1, 2))
        if inside.all():
            beyond = cut_cells(pixels, Grid(quads[None]), SAMPLE_PX).mean(axis=(1, 2))
            np.rot90(surround, turns)[0, 1:-1] = beyond
    return (surround / max(float(np.percentile(own, 75)), 1.0)).astype(np.float16)


def along_side(surround: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """What lies beyond a side, and the module's own cells on it; both clockwise."""
    turned = np.rot90(surround, 1 - side)
    return turned[0, 1:-1], turned[1, 1:-1]


def is_lit(surround: np.ndarray, side: int) -> bool | None:
    """Whether a neighbour glows beyond a side; None where that was not seen."""
    beyond = along_side(surround, side)[0]
    level = float(np.sort(beyond)[len(beyond) * 2 // 3])
    return True if level > LIT_ABOVE else False if level < DARK_BELOW else None


def edge_pattern(brightness: np.ndarray) -> np.ndarray | None:
    """Of unit length, or None where there is none to see."""
    if len(brightness) < MIN_EDGE_CELLS:
        return None
    # Less its slope, which vignetting gives to any line of cells.
    brightness, ramp = brightness.astype(float), np.linspace(-1, 1, len(brightness))
    pattern = brightness - brightness.mean() - ramp * (ramp @ brightness) / (ramp @ ramp)
    return pattern / np.linalg.norm(pattern) if pattern.std() > CLEAR_PATTERN else None


def pattern_beyond(surround: np.ndarray, side: int) -> np.ndarray | None:
    return edge_pattern(along_side(surround, side)[0]) if is_lit(surround, side) else None


def have_other_neighbours(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None or first.shape != second.shape:
        return False
    if any({is_lit(first, side), is_lit(second, side)} == {True, False} for side in SIDES):
        return True
    pairs = [(pattern_beyond(first, side), pattern_beyond(second, side)) for side in SIDES]
    seen = [(a @ b, len(a)) for a, b in pairs if a is not None and b is not None]
    return bool(seen) and sum(r * n for r, n in seen) < POOR_CORRELATION * sum(n for _, n in seen)
