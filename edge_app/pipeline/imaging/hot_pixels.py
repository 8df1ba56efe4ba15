"""Removes hot pixels without a dark frame, and leaves every other pixel as it is.

A pixel is suspect if it stands far above its 3x3 median, and hot if it also stands above the ring
of pixels two away. It then gets that median. The limits are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.sources.sensor import bands, sample

# How far a hot pixel stands above its surroundings: a share of the picture's range, and a
# multiple of the usual step between neighbours, which keeps noise from counting.
MIN_EXCESS_SHARE = 0.15
MIN_EXCESS_STEPS = 6
MIN_EXCESS_COUNTS = 4
REACH = 2
RING_Y, RING_X = np.array(
    [
        (y, x)
        for y in range(-REACH, REACH + 1)
        for x in range(-REACH, REACH + 1)
        if REACH in (abs(y), abs(x))
    ]
).T


def remove_hot_pixels(pixels: np.ndarray) -> np.ndarray:
    """Replace bright spots of up to 2x2 pixels. Returns the same array if there are none."""
    height, width = pixels.shape
    if min(height, width) <= 2 * REACH:
        return pixels
    excess = _min_excess(pixels)
    cleaned = pixels
    for rows in bands(pixels):
        top = max(rows.start - 1, 0)
        band = pixels[top : rows.stop + 1]
        median = cv2.medianBlur(band, 3)
        own_rows = slice(rows.start - top, rows.stop - top)
        suspects = np.flatnonzero(cv2.subtract(band, median)[own_rows] > excess)
        y, x = np.divmod(suspects + rows.start * width, width)
        # The second round takes those that had two other hot pixels near them.
        for _ in range(2):
            hot = _stands_alone(cleaned, y, x, excess)
            if not hot.any():
                break
            if cleaned is pixels:
                cleaned = pixels.copy()
            cleaned[y[hot], x[hot]] = median[y[hot] - top, x[hot]]
            y, x = y[~hot], x[~hot]
    return cleaned


def _stands_alone(pixels: np.ndarray, y: np.ndarray, x: np.ndarray, excess: int) -> np.ndarray:
    height, width = pixels.shape
    ring = pixels[_mirror(y[:, None] + RING_Y, height), _mirror(x[:, None] + RING_X, width)]
    # A thin bright line crosses the ring twice; another hot pixel is there only once.
    return pixels[y, x].astype(np.int32) - np.sort(ring, axis=1)[:, -2] > excess


def _mirror(index: np.ndarray, length: int) -> np.ndarray:
    return length - 1 - np.abs(length - 1 - np.abs(index))


def _min_excess(pixels: np.ndarray) -> int:
    here, beside = sample(pixels[:, :-1])[::2, ::2], sample(pixels[:, 1:])[::2, ::2]
    low, high = np.percentile(np.minimum(here, beside), [1, 99.5])
    step = np.median(np.abs(here.astype(np.int32) - beside))
    excess = max(MIN_EXCESS_SHARE * (high - low), MIN_EXCESS_STEPS * step, MIN_EXCESS_COUNTS)
    return int(min(excess, np.iinfo(pixels.dtype).max))
