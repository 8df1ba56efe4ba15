"""Finds busbars from row and column means (Parikh and others, 2020)."""

from __future__ import annotations

import cv2
import numpy as np

WIDEST_SHARE = 0.09
"""Of the cell's side. A wider dark band is a defect and stays in the picture."""
LEAST_DEPTH = 0.06
BORDER_SHARE = 0.04


def busbar_lines(grey: np.ndarray, axis: int) -> np.ndarray:
    """Which rows (axis 0) or columns (axis 1) are narrow dips in brightness."""
    means = cv2.reduce(grey, 1 - axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).reshape(1, -1)
    window = np.ones((1, int(WIDEST_SHARE * means.size) | 1), np.uint8)
    without_dips = cv2.morphologyEx(means, cv2.MORPH_CLOSE, window)
    return (means < (1 - LEAST_DEPTH) * without_dips)[0]


def without_border(grey: np.ndarray) -> np.ndarray:
    down, across = (int(BORDER_SHARE * side) for side in grey.shape)
    return grey[down : grey.shape[0] - down, across : grey.shape[1] - across]


def active_area(grey: np.ndarray) -> np.ndarray:
    """A uint8 mask of the cell without its busbars and border."""
    clear = np.outer(~busbar_lines(grey, 0), ~busbar_lines(grey, 1))
    area = np.zeros(grey.shape, np.uint8)
    without_border(area)[:] = without_border(clear)
    return area if area.any() else np.ones_like(area)


def fill_busbars(grey: np.ndarray) -> np.ndarray:
    """Replace each busbar by the mean of the clear lines on its two sides."""
    filled = grey.copy()
    for axis, lines in enumerate((filled, filled.T)):
        is_busbar = busbar_lines(grey, axis)
        busbars, clear = np.flatnonzero(is_busbar), np.flatnonzero(~is_busbar)
        if busbars.size and clear.size:
            following = np.searchsorted(clear, busbars)
            before = clear[np.maximum(following - 1, 0)]
            after = clear[np.minimum(following, clear.size - 1)]
            lines[busbars] = (lines[before].astype(np.uint16) + lines[after]) // 2
    return filled
