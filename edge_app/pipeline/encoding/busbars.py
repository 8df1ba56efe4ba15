"""Finds busbars from row and column means (Parikh and others, 2020).

A busbar is a dip in those means that a morphological closing fills. Shares are of a cell's side,
and depths of its light. The limits are set by judgement. Networks or forests were trained with
them, so a change calls for a new training.
"""

from __future__ import annotations

import cv2
import numpy as np

WIDEST_SHARE = 0.09
"""Of the cell's side. A wider dark band is a defect and stays in the picture."""
LEAST_DEPTH = 0.06
BORDER_SHARE = 0.04


def busbar_lines(grey: np.ndarray, axis: int) -> np.ndarray:
    """Which rows (axis 0) or columns (axis 1) are narrow dips in brightness."""
    return _dips(cv2.reduce(grey, 1 - axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).reshape(1, -1))[0]


def _dips(means: np.ndarray) -> np.ndarray:
    window = np.ones((1, int(WIDEST_SHARE * means.shape[1]) | 1), np.uint8)
    return means < (1 - LEAST_DEPTH) * cv2.morphologyEx(means, cv2.MORPH_CLOSE, window)


def without_border(grey: np.ndarray) -> np.ndarray:
    """Of one cell, or of a stack of them."""
    height, width = grey.shape[-2:]
    down, across = int(BORDER_SHARE * height), int(BORDER_SHARE * width)
    return grey[..., down : height - down, across : width - across]


def active_area(grey: np.ndarray) -> np.ndarray:
    """A uint8 mask of the cell without its busbars and border."""
    clear = np.outer(~busbar_lines(grey, 0), ~busbar_lines(grey, 1))
    area = np.zeros(grey.shape, np.uint8)
    without_border(area)[:] = without_border(clear)
    return area if area.any() else np.ones_like(area)


def fill_busbars(greys: np.ndarray) -> np.ndarray:
    """In a stack of cells, replace each busbar by the mean of the clear lines on its two sides."""
    filled = greys.copy()
    for axis, lines in enumerate((filled, filled.transpose(0, 2, 1))):
        length = lines.shape[1]
        sums = greys.sum(axis=2 - axis, dtype=np.uint32)
        is_busbar = _dips(sums.astype(np.float32) / np.float32(lines.shape[2]))
        places = np.arange(length)
        before = np.maximum.accumulate(np.where(is_busbar, -1, places), axis=1)
        after = np.minimum.accumulate(np.where(is_busbar, length, places)[:, ::-1], axis=1)[:, ::-1]
        cell, line = np.nonzero(is_busbar & ~is_busbar.all(axis=1, keepdims=True))
        before, after = before[cell, line], after[cell, line]
        # At the cell's edge, one side serves for both.
        before, after = np.where(before < 0, after, before), np.where(after < length, after, before)
        lines[cell, line] = (lines[cell, before].astype(np.uint16) + lines[cell, after]) // 2
    return filled
