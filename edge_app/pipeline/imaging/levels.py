"""Finds the value that means no light, so that an offset cannot make dead cells look lit.

Files do not say where black is. The dark around a module shows it, and so does a dead cell.
A picture with neither is left alone as long as its contrast is one that lit cells really have.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.sources.sensor import (
    as_sensor_frame,
    clipped_map,
    holds_bytes,
    level_step,
    noise_deviation,
    sample,
    usual_full_scale,
)

FLOOR_PERCENTILE, WHITE_PERCENTILE = 0.2, 95
VIEW_CELL_PX, VIEW_MAX_PIXELS = 50, 500_000
# Of the span from the cells' floor to their white: so near the floor, an area is as dark as it.
NEAR_FLOOR = 0.15
MIN_SURROUND_PIXELS = 100

# A picture's floor as a share of its white: believed up to the first, an offset from the second.
# A tone curve lifts the gaps of 8-bit pictures; `benchmarks.levels` prints the real shares.
LINEAR_SHARES = (0.45, 0.6)
TONED_MODULE_SHARES = (0.7, 0.8)
ANY_CELL_SHARES = (0.88, 0.94)
USUAL_SHARE = 0.22

CELL_PX, CELL_RIM_PX = 46, 7
MAX_DEAD_PATTERN = 0.4
MIN_RELIEF_STEPS, MIN_RELIEF_TO_NOISE = 4, 6
MIN_DEAD_PATCH_SHARE = 0.04


def from_black(frame: Frame, grids: Sequence[Grid]) -> Frame:
    """The frame with its black level taken off. `grids` are the modules or the cell found in it."""
    sensor = as_sensor_frame(frame)
    black = int(black_level(frame, grids)) if grids else 0
    if black <= 0:
        return frame
    pixels = cv2.subtract(frame.pixels, (black, 0, 0, 0))
    top = max(int(sample(pixels).max()), round(255 * sensor.step))
    full_scale = max(frame.full_scale - black, top)
    if black > top / 2:  # The offset made the picture seem to be of more bits than it is.
        full_scale = min(full_scale, usual_full_scale(top))
    return as_sensor_frame(
        frame, pixels=pixels, full_scale=full_scale, clipped=clipped_map(frame), black_known=True
    )


def black_level(frame: Frame, grids: Sequence[Grid]) -> float:
    """In the frame's counts. It is never above the darkest parts of a lit cell."""
    is_known = as_sensor_frame(frame).black_known
    if len(grids) == 1 and grids[0].rows * grids[0].cols == 1 and _fills(frame, grids[0]):
        return 0.0 if is_known else _of_lone_cell(frame)
    inside, around = _inside_and_around(frame.pixels, grids)
    surround = float(np.percentile(around, 2)) if around.size else math.inf
    floor, white = np.percentile(inside, [FLOOR_PERCENTILE, WHITE_PERCENTILE])
    shows_black = surround <= floor + NEAR_FLOOR * (white - floor)
    # Sensors add an offset to linear data as a rule, and cameras take it off 8-bit pictures.
    is_suspect = not (shows_black or is_known or holds_bytes(frame))
    black = min(surround, floor) if shows_black else 0.0
    if any(_has_dead_cell(frame.pixels, grid, black, floor, is_suspect) for grid in grids):
        return float(floor)
    if shows_black:
        return black + _offset(floor - black, white - black, ANY_CELL_SHARES)
    if is_known:
        return 0.0
    return _offset(floor, white, LINEAR_SHARES if is_suspect else TONED_MODULE_SHARES)


def lies_in_the_dark(pixels: np.ndarray, grids: Sequence[Grid]) -> bool:
    """Whether most of what surrounds the modules is evenly dark."""
    inside, around = _inside_and_around(pixels, grids)
    if not around.size:
        return False
    darkest, most = np.percentile(around, [5, 75])
    floor, white = np.percentile(inside, [FLOOR_PERCENTILE, WHITE_PERCENTILE])
    black = min(darkest, floor)
    return bool(most - black <= NEAR_FLOOR * (white - black))


def is_dead_cell(frame: Frame) -> bool:
    """A lit cell stands above its own busbars and rim; a dead one shows noise and stray light."""
    view = sample(frame.pixels)
    small = _as_small_cell(view)
    inner = small[CELL_RIM_PX:-CELL_RIM_PX, CELL_RIM_PX:-CELL_RIM_PX]
    relief = np.percentile(inner, 90) - np.percentile(small, 1)
    step = max(as_sensor_frame(frame).step, level_step(view))
    noise = noise_deviation([view]) / max(math.sqrt(view.size) / CELL_PX, 1)
    return bool(relief <= max(MIN_RELIEF_STEPS * step, MIN_RELIEF_TO_NOISE * noise))


def _offset(floor: float, white: float, shares: tuple[float, float]) -> float:
    """What must go for the floor to be a usual share of white; it sets in gradually."""
    if white <= 0:
        return 0.0
    certainty = float(np.interp(floor / white, shares, (0, 1)))
    kept = (1 - certainty) * floor / white + certainty * USUAL_SHARE
    return (floor - kept * white) / (1 - kept) if certainty else 0.0


def _fills(frame: Frame, grid: Grid) -> bool:
    return bool(np.allclose(grid.corners[[0, 2]], [(0, 0), frame.pixels.shape[::-1]]))


def _inside_and_around(pixels: np.ndarray, grids: Sequence[Grid]) -> tuple[np.ndarray, np.ndarray]:
    """Values of the modules, and of what lies near them if the picture shows enough of it."""
    cell_px = max(grids[0].cell_size_px)
    corners = np.array([grid.corners for grid in grids])
    start = np.clip(corners.min(axis=(0, 1)) - cell_px, 0, np.array(pixels.shape[::-1]) - 1)
    left, top = start.astype(int)
    right, bottom = np.maximum(corners.max(axis=(0, 1)) + cell_px, start + 1).astype(int)
    near = pixels[top:bottom, left:right]
    stride = max(round(cell_px / VIEW_CELL_PX), math.ceil(math.sqrt(near.size / VIEW_MAX_PIXELS)))
    view = np.ascontiguousarray(near[::stride, ::stride])
    covered = np.zeros(view.shape, np.uint8)
    for quad in np.rint((corners - (left, top)) / stride).astype(np.int32):
        cv2.fillConvexPoly(covered, quad, 1)
    is_inside = covered > 0 if covered.any() else np.ones(view.shape, bool)
    real = ~_padding(view)
    inside = view[is_inside & real] if (is_inside & real).any() else view[is_inside]
    # The median closes the gaps of neighbouring cells, which are dark but not black.
    around = cv2.medianBlur(view, 5)[~is_inside & real]
    return inside[::3], around[::3] if around.size >= MIN_SURROUND_PIXELS else around[:0]


def _padding(view: np.ndarray) -> np.ndarray:
    """Zeros that a program put there, far below an offset: borders, masks and dead pixels."""
    zeros = cv2.dilate((view == 0).astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
    if zeros.all() or not zeros.any():
        return np.zeros(view.shape, bool)
    floor, white = np.percentile(view[~zeros][::3], [FLOOR_PERCENTILE, WHITE_PERCENTILE])
    is_offset = floor > LINEAR_SHARES[0] * white and white > 255 * level_step(sample(view))
    return zeros & (is_offset or floor > TONED_MODULE_SHARES[1] * white)


def _has_dead_cell(
    pixels: np.ndarray, grid: Grid, black: float, floor: float, if_in_doubt: bool
) -> bool:
    """A dim cell keeps its busbars and grains, in proportion to its light. A dead one has none."""
    quads = grid.cell_corners.reshape(-1, 4, 2)
    centres = quads.mean(axis=1, keepdims=True)
    spots = np.concatenate([centres, (quads + centres) / 2], axis=1)
    x, y = np.moveaxis(np.clip(spots, 0, np.array(pixels.shape[::-1]) - 1).astype(int), -1, 0)
    levels = pixels[y, x].mean(axis=1) - black
    lit = np.flatnonzero(levels >= (levels.min() + np.percentile(levels, 90)) / 2)
    lit_level = np.median(levels[lit])
    floor -= black
    if lit_level <= 0 or levels.min() - floor >= 2 * NEAR_FLOOR * (lit_level - floor):
        return False
    cells = cut_cells(
        pixels, Grid(quads[None, [levels.argmin(), *lit[:: 1 + len(lit) // 6]]]), CELL_PX
    )
    (pattern, noise), *others = map(_pattern_and_noise, cells)
    if_dim = np.median([each for each, _ in others]) * levels.min() / lit_level
    if noise >= if_dim:
        return if_in_doubt and pattern < noise
    return bool(pattern < max(MAX_DEAD_PATTERN * if_dim, noise * if_in_doubt))


def _pattern_and_noise(cell: np.ndarray) -> tuple[float, float]:
    """How much the means of the rows and columns bend: beyond what noise gives, and from it."""
    inner = cell[CELL_RIM_PX:-CELL_RIM_PX, CELL_RIM_PX:-CELL_RIM_PX].astype(np.float64)
    bends = [np.diff(inner, 2, axis=axis) for axis in (0, 1)]
    total = sum(bend.mean(axis=1 - axis).var() for axis, bend in enumerate(bends))
    of_noise = sum(bend.var(axis=1 - axis).mean() for axis, bend in enumerate(bends)) / len(inner)
    return math.sqrt(max(total - of_noise, 0)), math.sqrt(of_noise)


def _of_lone_cell(frame: Frame) -> float:
    if is_dead_cell(frame):
        return float(frame.pixels.max())
    view = sample(frame.pixels)
    floor, white = np.percentile(view[::2, ::2], [FLOOR_PERCENTILE, WHITE_PERCENTILE])
    if floor == 0 and (padding := _padding(view)).any():
        floor, white = np.percentile(view[~padding], [FLOOR_PERCENTILE, WHITE_PERCENTILE])
    if floor <= LINEAR_SHARES[0] * white or not holds_bytes(frame):
        return _offset(floor, white, LINEAR_SHARES)
    broad = cv2.morphologyEx(_as_small_cell(view), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    dead_share = (broad < floor + 2 * NEAR_FLOOR * (white - floor)).mean()
    has_dead_patch = dead_share > MIN_DEAD_PATCH_SHARE
    return _offset(floor, white, TONED_MODULE_SHARES if has_dead_patch else ANY_CELL_SHARES)


def _as_small_cell(view: np.ndarray) -> np.ndarray:
    return cv2.resize(view.astype(np.float32), (CELL_PX, CELL_PX), interpolation=cv2.INTER_AREA)
