"""A cell's fine detail, which shows cracks a few percent deep at any exposure.

`relief` is the encoding of format 2 detectors; `typical.py` builds today's from the same parts.
"""

from __future__ import annotations

import cv2
import numpy as np

LIT_QUANTILE = 0.7
"""Glare and dead areas can each take a good part of a cell before this level moves."""
LIT_GREY = 150
LEVEL_PER_WHITE = 0.375
DARK_FLOOR = 0.1
"""Added before the logarithm, so that the noise of dead areas stays small."""
SURROUND_SHARE = 0.11
HALF_SWING_DEPTH = 0.12
HALF_SWING_SPREADS = 6.0
LEAST_SPREAD = 0.002


def lit_level(cell: np.ndarray) -> float:
    """The value of a cell's working area."""
    return _quantile(cell, LIT_QUANTILE)


def least_level(least_white: float) -> float:
    """For a cell that `to_grey` would take as no darker than `least_white`."""
    return LEVEL_PER_WHITE * least_white


def relief(cell: np.ndarray, least: float = 0.0) -> np.ndarray:
    """A cell of any type and exposure as three uint8 channels of its own size.

    They hold its brightness; its detail; and its detail without the lines that run right across
    it, such as wires, measured against its own grain. A cell below `least` stays dim.
    Glare leaves the first two as they are around it, and flattens the third.
    """
    brightness = cell.astype(np.float32)
    brightness *= 1 / (max(lit_level(brightness), least) or 1.0)
    detail = fine_detail(brightness)
    grey = cv2.convertScaleAbs(brightness, alpha=LIT_GREY)
    return cv2.merge([grey, squeezed(detail, HALF_SWING_DEPTH), over_grain(detail)])


def over_grain(detail: np.ndarray) -> np.ndarray:
    """uint8: the marks that are no straight lines, in units of the cell's own grain."""
    marks = without_lines(detail)
    return squeezed(marks, HALF_SWING_SPREADS * spread(marks))


def fine_detail(brightness: np.ndarray) -> np.ndarray:
    """The logarithm less that of the surroundings, for a cell whose lit level is 1."""
    return without_surround(floored_log(brightness))


def floored_log(brightness: np.ndarray) -> np.ndarray:
    return cv2.log(np.maximum(brightness, 0) + np.float32(DARK_FLOOR))


def without_surround(logs: np.ndarray) -> np.ndarray:
    side = int(SURROUND_SHARE * max(logs.shape)) | 1
    return logs - cv2.blur(logs, (side, side))


def without_lines(detail: np.ndarray) -> np.ndarray:
    """Slightly smoothed, and less what each whole row and column has in common."""
    marks = cv2.GaussianBlur(detail, (5, 5), 0)
    marks -= cv2.reduce(marks, 1, cv2.REDUCE_AVG)
    marks -= cv2.reduce(marks, 0, cv2.REDUCE_AVG)
    return marks


def spread(marks: np.ndarray) -> float:
    """The size of a cell's grain and noise."""
    return max(_quantile(np.abs(marks[::3, ::3]), 0.5), LEAST_SPREAD)


def _quantile(values: np.ndarray, share: float) -> float:
    step = max(1, max(values.shape) // 32)
    sample = values[step // 2 :: step, step // 2 :: step].ravel()
    rank = int(share * (sample.size - 1))
    return float(np.partition(sample, rank)[rank])


def squeezed(values: np.ndarray, half_swing: float) -> np.ndarray:
    """Steep near 0 and never clipped, so faint and deep marks both keep their shape."""
    return cv2.convertScaleAbs(values / (np.abs(values) + np.float32(half_swing)), None, 127, 128)
