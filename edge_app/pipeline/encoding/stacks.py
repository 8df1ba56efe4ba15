"""Works on all of a module's cells in one call; a call for each cell costs more than its pixels."""

from __future__ import annotations

import cv2
import numpy as np


def shrunk(cells: np.ndarray, side_px: int) -> np.ndarray:
    """(n, height, width) as (n, side, side). No step more than halves, so no pixel is skipped."""
    count, height, width = cells.shape
    if height < side_px:  # enlarging would mix each cell with the next
        return np.array([cv2.resize(cell, (side_px, side_px)) for cell in cells])
    column = cells.reshape(count * height, width)
    while (height, width) != (side_px, side_px):
        height, width = (max(side_px, (length + 1) // 2) for length in (height, width))
        column = cv2.resize(column, (width, count * height))
    return column.reshape(count, side_px, side_px)


def ranked(values: np.ndarray, shares: float | np.ndarray) -> np.ndarray:
    """For each cell, the values that these shares of its values lie below."""
    ordered = np.sort(values.reshape(len(values), -1).astype(np.float32, copy=False), axis=1)
    return ordered[:, (np.asarray(shares) * (ordered.shape[1] - 1)).astype(int)]


def median_of(cells: np.ndarray) -> np.ndarray:
    """The usual cell: each pixel's median. Sorting rows is far quicker than `np.median`."""
    ordered = np.sort(np.ascontiguousarray(cells.reshape(len(cells), -1).T), axis=1)
    middle = ordered[:, (len(cells) - 1) // 2] + ordered[:, len(cells) // 2]
    return middle.reshape(cells.shape[1:]) / 2
