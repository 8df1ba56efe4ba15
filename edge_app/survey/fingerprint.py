"""Tells one module from another by the grain of its cells, and a sharp view from a blurred one."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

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

Offset = tuple[int, int]
"""The (row, col) of one view at which another view's first cell lies."""


@dataclass(frozen=True)
class Likeness:
    value: float
    """The mean correlation of the shared cells, lowered where they are few."""
    is_same: bool
    is_other: bool
    """Neither holds where the cells are too plain or too few to tell."""
    has_changed_cell: bool


def patches_of(cells: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """(rows, cols, PATCH_PX, PATCH_PX) of the cells' insides, with the lit cells at about 1."""
    rim = round(cells.shape[1] * RIM_SHARE)
    inside = slice(rim, cells.shape[1] - rim)
    size = (PATCH_PX, PATCH_PX)
    patches = np.array(
        [
            cv2.resize(cell[inside, inside].astype(np.float32), size, interpolation=cv2.INTER_AREA)
            for cell in cells
        ]
    )
    level = max(float(np.percentile(patches.mean(axis=(1, 2)), 75)), 1.0)
    return (patches / level).reshape(rows, cols, *size).astype(np.float16)


def sharpness_of(cells: np.ndarray) -> float:
    """Comparable between views of one module. Smear along either axis lowers it."""
    slopes = []
    for cell in cells[:: max(1, len(cells) // SHARPNESS_CELLS)]:
        smooth = cv2.GaussianBlur(cell.astype(np.float32), (0, 0), cells.shape[1] / 200)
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
        # Busbars, gaps and whatever else all cells share would make any two modules alike.
        grain -= grain.mean(axis=2, keepdims=True)
        grain -= grain.mean(axis=3, keepdims=True)
        if self._brightness.size >= MIN_CELLS_TO_TELL:
            grain -= np.median(grain, axis=(0, 1))
        self._strength = grain.std(axis=(2, 3))
        scale = np.hypot(self._strength, FAINT_GRAIN) * PATCH_PX
        self._grain = grain.reshape(*self.shape, -1) / scale[..., None]

    def turned(self, quarters: int) -> Fingerprint:
        """As seen by a camera that has turned clockwise."""
        turned_grid = np.rot90(self.patches, quarters, axes=(0, 1))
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
        """Where the other may lie: flush with a corner, or where the grain agrees best."""
        (rows, cols), (other_rows, other_cols) = self.shape, other.shape
        flush = {(row, col) for row in (0, rows - other_rows) for col in (0, cols - other_cols)}
        pairs = np.tensordot(self._grain, other._grain, axes=(2, 2))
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
            flush.add(best)
        return sorted(flush)

    def likeness(self, other: Fingerprint, offset: Offset) -> Likeness:
        mine, theirs = self.shared(other, offset)
        correlations = np.sum(self._grain[mine] * other._grain[theirs], axis=2)
        count = correlations.size
        value = float(correlations.sum() / (count + 1))
        strengths = np.stack([self._strength[mine], other._strength[theirs]])
        can_tell = count >= MIN_CELLS_TO_TELL
        is_grainy = float(np.median(strengths.min(axis=0))) > CLEAR_GRAIN
        is_redrawn = (strengths.max(axis=0) > BOLD_GRAIN) & (correlations < SAME_LIKENESS)
        change = self._brightness[mine] - other._brightness[theirs]
        is_relit = np.abs(change - np.median(change)) > BRIGHTNESS_CHANGE
        has_changed_cell = bool((is_redrawn | is_relit).any())
        return Likeness(
            value,
            is_same=can_tell and value >= SAME_LIKENESS,
            is_other=can_tell and value < OTHER_LIKENESS and (is_grainy or has_changed_cell),
            has_changed_cell=has_changed_cell,
        )

    def best_likeness(self, other: Fingerprint) -> Likeness:
        found = (self.likeness(other, offset) for offset in self.offsets(other))
        return max(found, key=lambda likeness: likeness.value)
