"""An image pyramid of a frame, and its black level.

The overview's size and the black level's quantile are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

OVERVIEW_MAX_PX = 400
# The quantile of the overview that is taken for black.
BLACK_SHARE = 0.005


class Pyramid:
    """Level n has one pixel for 2**n by 2**n of the frame. The last one is the overview."""

    def __init__(self, pixels: np.ndarray) -> None:
        self.height, self.width = pixels.shape
        self.levels = [pixels]
        while max(pixels.shape) > OVERVIEW_MAX_PX and min(pixels.shape) >= 32:
            rows, cols = pixels.shape[0] // 2, pixels.shape[1] // 2
            even = pixels[: 2 * rows, : 2 * cols]
            pixels = cv2.resize(even, (cols, rows), interpolation=cv2.INTER_AREA)
            self.levels.append(pixels)
        overview = pixels.astype(np.float32)
        self.black = order_statistic(overview[::2, ::2], BLACK_SHARE)
        # A median and an opening remove hot pixels, text and cables.
        smooth = cv2.medianBlur(overview, 3) - self.black
        self.overview = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        self.overview_step_px = 2 ** (len(self.levels) - 1)


def order_statistic(values: np.ndarray, share: float) -> float:
    """The value that this share of the values lie below."""
    index = int(share * (values.size - 1))
    return float(np.partition(values, index, axis=None)[index])
