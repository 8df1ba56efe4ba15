"""Brings pictures of cells to one size and one scale of light."""

from __future__ import annotations

import cv2
import numpy as np

BLACK = 0.05
"""Added before the logarithm, as a share of a lit cell's light, so that black stays finite."""


def resized(cells: np.ndarray, height: int, width: int) -> np.ndarray:
    """(..., any height, any width) as float32 of the given size."""
    shrinks = height * width < cells.shape[-2] * cells.shape[-1]
    method = cv2.INTER_AREA if shrinks else cv2.INTER_CUBIC
    each = [
        cv2.resize(cell.astype(np.float32), (width, height), interpolation=method)
        for cell in cells.reshape(-1, *cells.shape[-2:])
    ]
    return np.reshape(each, (*cells.shape[:-2], height, width))


def log_light(cells: np.ndarray) -> np.ndarray:
    """The logarithm of light, 0 in lit cells: exposure drops out, and a tone curve is a factor."""
    level = max(float(np.percentile(cells[..., ::4, ::4], 90)), 1.0)
    return np.log(np.maximum(cells, 0) / np.float32(level) + np.float32(BLACK))
