"""Tells one module from another, and a sharp view from a blurred one.

Older cells differ by their grain. Today's are smooth, but make a pattern of brighter and dimmer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.encoding.grey import resize

PATCH_PX = 12
RIM_SHARE = 0.1
SHARPNESS_CELLS = 16
# Grain is the scatter within a cell as a share of the module's brightness.
FAINT_GRAIN = 0.004
CLEAR_GRAIN = 0.012
BOLD_GRAIN = 0.05
# Unrelated cells correlate by 0 give or take 0.15; two views of one cell by 0.6 or more.
SAME_LIKENESS = 0.4
OTHER_LIKENESS = 0.2
MIN_CELLS_TO_TELL = 4
BRIGHTNESS_CHANGE = 0.45
# The pattern tells where the typical cell is this much brighter or dimmer than its line.
CLEAR_PATTERN = 0.008
MIN_PATTERN_CELLS, MIN_CELLS_TO_DENY = 10, 20
MIN_LINE_CELLS = 4
SAME_PATTERN, OTHER_PATTERN = 0.75, 0.4
# In standard errors of the correlation, since the short edge of a module may agree by chance.
SAME_EVIDENCE = 4.0
MAX_PATTERN = 0.99

Offset = tuple[int, int]
"""The (row, col) of one view at which another view's first cell lies."""


@dataclass(frozen=True)
class ViewLikeness:
    value: float
    """The mean correlation of the shared cells, lowered where they are few."""
    is_same: bool
    is_other: bool
    """Neither holds where the cells are too plain or too few to tell."""
    has_changed_cell: bool
    evidence: float
    """Of the patterns, in standard errors; that of several narrow views can be added up."""
    is_slight: bool
    """The same by the pattern of so few cells that some thousand tries give one by chance."""


def patches_of(cells: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """(rows, cols, PATCH_PX, PATCH_PX) of the cells' insides, with the lit cells at about 1."""
    inside = tuple(slice(round(n * RIM_SHARE), n - round(n * RIM_SHARE)) for n in cells.shape[1:])
    size = (PATCH_PX, PATCH_PX)
    patches = np.array(
        [
            cv2.resize(cell[inside].astype(np.float32), size, interpolation=cv2.INTER_AREA)
            for cell in cells
        ]
    )
    level = max(float(np.percentile(patches.mean(axis=(1, 2)), 75)), 1.0)
    return (patches / level).reshape(rows, cols, *size).astype(np.float16)


def sharpness_of(cells: np.ndarray) -> float:
    """Comparable between views of one module. Smear along either axis lowers it."""
    slopes = []
    for cell in cells[:: max(1, len(cells) // SHARPNESS_CELLS)]:
        square = resize(cell, max(cell.shape)).astype(np.float32)
        smooth = cv2.GaussianBlur(square, (0, 0), len(square) / 200)
        energies = [np.mean(np.diff(smooth, axis=axis) ** 2) for axis in (0, 1)]
        slopes.append([*energies, smooth.mean() ** 2])
    down, across, level = np.mean(slopes, axis=0)
    return float(np.sqrt(down * across) / max(level, 1.0))


class Fingerprint:
    def __init__(self, patches: np.ndarray) -> None:
        self.patches = patches
        self.shape: tuple[int, int] = (patches.shape[0], patches.shape[1])
        grain = patches.astype(np.float32)
        self._brightness = grain.mean(axis=(2, 3))
        self._pattern = _pattern(self._brightness)
        # Busbars, gaps and whatever else all cells share would make any two modules alike.
        grain -= grain.mean(axis=2, keepdims=True)
        grain -= grain.mean(axis=3, keepdims=True)
        if self._brightness.size >= MIN_CELLS_TO_TELL:
            grain -= np.median(grain, axis=(0, 1))
        self._strength = grain.std(axis=(2, 3))
        scale = np.hypot(self._strength, FAINT_GRAIN) * PATCH_PX
        self._grain = grain.reshape(*self.shape, -1) / scale[..., None]

    @staticmethod
    def turned(patches: np.ndarray, quarters: int) -> Fingerprint:
        """Of the view turned anticlockwise."""
        turned_grid = np.rot90(patches, quarters, axes=(0, 1))
        return Fingerprint(np.rot90(turned_grid, quarters, axes=(2, 3)))

    def shared(self, other: Fingerprint, offset: Offset) -> tuple[tuple[slice, ...], ...]:
        """The cells that both views hold: as an index into this one, and into the other."""
        spans = [
            (max(0, shift), min(mine, theirs + shift), shift)
            for mine, theirs, shift in zip(self.shape, other.shape, offset, strict=True)
        ]
        return (
            tuple(slice(start, stop) for start, stop, _ in spans),
            tuple(slice(start - shift, stop - shift) for start, stop, shift in spans),
        )

    def offsets(self, other: Fingerprint) -> list[Offset]:
        """Where the other may lie: flush with a corner, or where grain and pattern agree best."""
        (rows, cols), (other_rows, other_cols) = self.shape, other.shape
        flush = self.flush_offsets(other)
        if self.shape == other.shape and self.likeness(other, (0, 0)).is_same:
            return flush
        pairs = np.tensordot(self._grain, other._grain, axes=(2, 2))
        if self._pattern is not None and other._pattern is not None:
            pairs += np.multiply.outer(self._pattern, other._pattern)
        row, col, other_row, other_col = np.ogrid[:rows, :cols, :other_rows, :other_cols]
        width = cols + other_cols - 1
        bins = (
            (row - other_row + other_rows - 1) * width + col - other_col + other_cols - 1
        ).ravel()
        evidence = np.bincount(bins, pairs.ravel()) / np.sqrt(np.bincount(bins))
        best_row, best_col = divmod(int(evidence.argmax()), width)
        best = (best_row - other_rows + 1, best_col - other_cols + 1)
        # Among so many offsets, one will always agree a little by chance.
        if best not in flush and self.likeness(other, best).is_same:
            flush.append(best)
        return flush

    def flush_offsets(self, other: Fingerprint) -> list[Offset]:
        rows, cols = (mine - theirs for mine, theirs in zip(self.shape, other.shape, strict=True))
        return sorted({(row, col) for row in (0, rows) for col in (0, cols)})

    def likeness(self, other: Fingerprint, offset: Offset) -> ViewLikeness:
        mine, theirs = self.shared(other, offset)
        correlations = np.sum(self._grain[mine] * other._grain[theirs], axis=2)
        count = correlations.size
        value = float(correlations.sum() / (count + 1))
        strengths = np.stack([self._strength[mine], other._strength[theirs]])
        can_tell = count >= MIN_CELLS_TO_TELL
        is_grainy = _middle(strengths.min(axis=0)) > CLEAR_GRAIN
        is_redrawn = (strengths.max(axis=0) > BOLD_GRAIN) & (correlations < SAME_LIKENESS)
        change = self._brightness[mine] - other._brightness[theirs]
        is_relit = np.abs(change - _middle(change)) > BRIGHTNESS_CHANGE
        has_changed_cell = bool((is_redrawn | is_relit).any())
        pattern = _pattern_likeness(self._brightness[mine], other._brightness[theirs])
        evidence, is_slight = 0.0, False
        is_same = can_tell and value >= SAME_LIKENESS
        is_other = can_tell and value < OTHER_LIKENESS and (is_grainy or has_changed_cell)
        if pattern is not None:
            evidence = math.atanh(pattern * MAX_PATTERN) * math.sqrt(count - 3)
        if pattern is not None and count >= MIN_PATTERN_CELLS:
            if pattern >= SAME_PATTERN and evidence >= SAME_EVIDENCE:
                is_slight = not is_same and count < MIN_CELLS_TO_DENY
                value, is_same, is_other = max(value, pattern), True, False
            elif pattern < OTHER_PATTERN and count >= MIN_CELLS_TO_DENY and not is_same:
                value, is_other = min(value, pattern), True
        return ViewLikeness(value, is_same, is_other, has_changed_cell, evidence, is_slight)

    def best_likeness(self, other: Fingerprint) -> ViewLikeness:
        found = (self.likeness(other, offset) for offset in self.offsets(other))
        return max(found, key=lambda likeness: (likeness.is_same, likeness.value))


def _pattern_likeness(first: np.ndarray, second: np.ndarray) -> float | None:
    """The correlation of two views' cell brightness; None where they have no pattern."""
    mine = _pattern(first)
    theirs = None if mine is None else _pattern(second)
    return None if theirs is None else float(np.mean(mine * theirs))


def _pattern(brightness: np.ndarray) -> np.ndarray | None:
    """With a mean square of 1."""
    if brightness.size <= MIN_LINE_CELLS:
        return None
    pattern = brightness - brightness.mean()
    # Vignetting and dark substrings run along whole lines, in any module.
    for axis, length in enumerate(pattern.shape):
        if length >= MIN_LINE_CELLS:
            pattern = pattern - pattern.sum(axis=axis, keepdims=True) / length
            if pattern.shape[1 - axis] < MIN_LINE_CELLS:  # too narrow for lines across it
                ramp = np.expand_dims(np.arange(length) - (length - 1) / 2, 1 - axis)
                pattern -= ramp * np.mean(ramp * pattern) / np.mean(ramp * ramp)
    typical = _middle(np.abs(pattern))
    if typical < CLEAR_PATTERN:
        return None
    # One dark cell in the same place does not make two modules one.
    pattern = np.minimum(np.maximum(pattern, -3 * typical), 3 * typical)
    return pattern / math.sqrt(np.mean(pattern * pattern))


def _middle(values: np.ndarray) -> float:
    """As good as the median here, and several times quicker on so few values."""
    return float(np.sort(values, axis=None)[values.size // 2])
