"""Works on all of a module's cells in one call; a call for each cell costs more than its pixels."""

from __future__ import annotations

from collections.abc import Callable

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
    ordered = np.sort(cv2.transpose(cells.reshape(len(cells), -1)), axis=1)
    middle = ordered[:, (len(cells) - 1) // 2] + ordered[:, len(cells) // 2]
    return middle.reshape(cells.shape[1:]) / 2


def median_of_bytes(cells: np.ndarray) -> np.ndarray:
    """`median_of` for a few large uint8 cells, by bisection: a quarter of the time of sorting."""
    middles = []
    for rank in {(len(cells) - 1) // 2, len(cells) // 2}:
        value = np.zeros_like(cells[0])
        for bit in (np.uint8(1 << place) for place in reversed(range(8))):
            below = (cells < (value | bit)).view(np.uint8).sum(axis=0, dtype=np.uint8)
            value |= (below <= rank).view(np.uint8) * bit
        middles.append(value)
    return cv2.addWeighted(middles[0], 0.5, middles[-1], 0.5, 0)


def filtered(
    cells: np.ndarray, reach_px: int, run_filter: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filters each of (..., height, width) cells as if alone, in one picture of them all.

    Mirrored rows keep the cells apart, as OpenCV mirrors a picture's border.
    """
    height, width = cells.shape[-2:]
    if cells.size == height * width:
        return run_filter(cells.reshape(height, width)).reshape(cells.shape)
    padded = cells.take(np.pad(np.arange(height), reach_px, "reflect"), axis=-2)
    column = run_filter(padded.reshape(-1, width))
    return column.reshape(padded.shape)[..., reach_px : reach_px + height, :]


def line_means(cells: np.ndarray, axis: int) -> np.ndarray:
    """The mean of each row (axis -1) or column (-2) of float32 cells; quicker than `np.mean`."""
    weights = np.full(cells.shape[axis], 1 / cells.shape[axis], np.float32)
    return cells @ weights if axis == -1 else weights @ cells


def as_bytes(cells: np.ndarray, gain: float, offset: float = 0) -> np.ndarray:
    """Scaled, rounded and clipped to uint8."""
    column = cells.reshape(-1, cells.shape[-1])
    return cv2.convertScaleAbs(column, None, gain, offset).reshape(cells.shape)
