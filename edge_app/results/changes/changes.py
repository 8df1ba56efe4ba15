"""Finds the marks that one of two registered pictures has and the other lacks.

Their difference is split by a median filter into thin lines and wide patches. Each is thresholded
against the local noise, and against how much old marks and edges differ between any two pictures.
The limits were chosen on module M408 of the load test and on composed frames;
`benchmarks/compare.py` scores them on the other modules.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.results.changes.register import Registered, blurred

# Depths are differences of the logarithm of light, so 0.01 is one percent. Sizes are pixels of a
# registered cell.
RIM_PX, EDGE_PX = 4, 8
SMOOTH_PX = 0.9
BACKGROUND_PX = 21
MIN_LINE_DEPTH, MIN_PATCH_DEPTH = 0.012, 0.12
MIN_LINE_SIGMAS = 3.5
# A mark that both pictures have may differ by this share of its depth.
SLACK = 0.35
# A place this deep is dead already. How dark it reads depends on the black level alone.
DEAD_DEPTH = 0.9
# Fewer cells do not show what all of them share.
MIN_TYPICAL_OF = 4
MIN_SPECK_PX = 8
MIN_MARKS_PX = 25


@dataclass(frozen=True, eq=False)
class Marks:
    """The pictures are (cells, height, width)."""

    difference: np.ndarray
    """After less before, without what changed in all cells alike."""
    added: np.ndarray
    gone: np.ndarray
    faintest: float
    """The depth of the faintest line that would have been found."""


def find_marks(pair: Registered) -> Marks:
    before, after = (_levelled(blurred(each, SMOOTH_PX)) for each in (pair.before, pair.after))
    # What the two cameras make of every cell is taken from the half that changed least.
    difference = _levelled(after - before, 50)
    change = np.abs(difference[:, ::2, ::2]).mean(axis=(1, 2))
    quiet = np.argsort(change)[: max(len(change) // 2, 1)]
    difference -= _typical(difference[quiet])
    patches = _background(difference)
    lines = difference - patches
    patches -= _slopes(patches)

    least = np.maximum(MIN_LINE_SIGMAS * _noise(lines, quiet), MIN_LINE_DEPTH)
    inside = np.zeros_like(pair.seen)
    inside[:, RIM_PX:-RIM_PX, RIM_PX:-RIM_PX] = pair.seen[:, RIM_PX:-RIM_PX, RIM_PX:-RIM_PX]

    def only_in(marked: np.ndarray, plain: np.ndarray, sign: int) -> np.ndarray:
        typical = _typical(marked[quiet] if len(quiet) >= MIN_TYPICAL_OF else marked)
        own_marked, own_plain = marked - typical, plain - _typical(plain[quiet])
        # Gaps, busbars and old marks differ a little wherever the focus or the stray light does.
        slack = SLACK * np.maximum(_local_range(plain), _local_range(typical[None]))
        is_line = sign * lines > least + slack
        is_patch = sign * patches > MIN_PATCH_DEPTH + np.maximum(slack, -SLACK * own_plain)
        # A reflection that has gone also leaves a place darker, but leaves no mark there.
        is_mark = (is_line | is_patch) & (-own_marked > own_plain)
        return _without_specks(inside & is_mark & (own_plain > -DEAD_DEPTH), pair.seen)

    added, gone = only_in(after, before, -1), only_in(before, after, 1)
    return Marks(lines + patches, added, gone, float(np.median(least[quiet])))


def _typical(cells: np.ndarray) -> np.ndarray:
    return np.median(cells, axis=0) if len(cells) >= MIN_TYPICAL_OF else np.zeros_like(cells[0])


def _levelled(cells: np.ndarray, percentile: float = 70) -> np.ndarray:
    """Each cell less a percentile of its own light."""
    level = np.percentile(cells[:, ::4, ::4], percentile, axis=(1, 2), keepdims=True)
    return cells - level.astype(np.float32)


def _background(cells: np.ndarray) -> np.ndarray:
    """A median, which leaves no halo around a dark piece. OpenCV's wide one takes only bytes."""
    steps = np.rint(127.5 + 127.5 * np.tanh(2 * cells)).astype(np.uint8)
    medians = np.stack([cv2.medianBlur(cell, BACKGROUND_PX) for cell in steps])
    return (np.arctanh((np.arange(256, dtype=np.float32) - 127.5) / 128) / 2)[medians]


def _slopes(patches: np.ndarray) -> np.ndarray:
    """The gentle slope that shading or a veil of light lays across a cell."""
    height, width = patches.shape[1:]
    y, x = np.meshgrid(np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij")
    gentle = np.clip(patches, -MIN_PATCH_DEPTH, MIN_PATCH_DEPTH)
    fitted = [ramp * 3 * (gentle * ramp).mean(axis=(1, 2), keepdims=True) for ramp in (y, x)]
    return (fitted[0] + fitted[1]).astype(np.float32)


def _noise(lines: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """The standard deviation where nothing has changed: a factor by cell, times one by place.

    1.48 and 1.44 convert a normal distribution's median and 85th percentile of size to its sigma.
    """
    sizes = np.abs(lines)
    by_cell = 1.48 * np.median(sizes[:, ::2, ::2], axis=(1, 2), keepdims=True) + 1e-6
    by_place = np.ones(lines.shape[1:], np.float32)
    if len(quiet) >= MIN_TYPICAL_OF:
        each = np.percentile(sizes[quiet] / by_cell[quiet], 85, axis=0).astype(np.float32) / 1.44
        by_place = np.maximum(cv2.GaussianBlur(each, (0, 0), 1), 1)
    return by_cell * by_place


def _local_range(cells: np.ndarray) -> np.ndarray:
    """The range of light around each place. At the rim it is that down to the gap, at least."""
    near, far = np.ones((5, 5), np.uint8), np.ones((2 * EDGE_PX + 1,) * 2, np.uint8)
    ranges = np.stack([cv2.morphologyEx(cell, cv2.MORPH_GRADIENT, near) for cell in cells])
    at_rim = np.ones(cells.shape[1:], bool)
    at_rim[EDGE_PX:-EDGE_PX, EDGE_PX:-EDGE_PX] = False
    return np.maximum(ranges, np.stack([-cv2.erode(cell, far) for cell in cells]) * at_rim)


def _without_specks(marked: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Drops tiny marks, and those only at a cell's edge, where one cut shows more of the gap."""
    kept, reach = np.zeros_like(marked), np.ones((2 * EDGE_PX + 1,) * 2, np.uint8)
    for index, cell in enumerate(marked):
        count, labels, stats, _ = cv2.connectedComponentsWithStats(cell.view(np.uint8))
        middle = cv2.erode(seen[index].view(np.uint8), reach, borderValue=0).view(bool)
        reaches_in = np.bincount(labels[middle], minlength=count) > 0
        kept[index] = cell & (reaches_in & (stats[:, cv2.CC_STAT_AREA] >= MIN_SPECK_PX))[labels]
    return kept
