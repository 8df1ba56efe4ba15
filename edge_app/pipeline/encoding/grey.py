"""A cell as 8-bit grey that does not depend on the exposure.

It is scaled linearly, so that a high percentile of its values has a fixed grey. The constants are
set by judgement. Networks or forests were trained with them, so a change calls for a new training.
"""

from __future__ import annotations

import cv2
import numpy as np

WHITE_QUANTILE = 0.98
WHITE_GREY = 230
SAMPLES_PER_SIDE = 48
MAX_GAIN_ALONE = 6.0
"""A cell with no module around it is brightened no more than this, so black stays black."""
MAX_GAIN_IN_MODULE = 3.0
"""The same, against the brightness of the module's lit cells."""


def white_level(cell: np.ndarray) -> float:
    """The value of the cell's brightest parts, hot pixels apart."""
    step = max(1, min(cell.shape) // SAMPLES_PER_SIDE)
    sample = cell[step // 2 :: step, step // 2 :: step].ravel()
    rank = int(WHITE_QUANTILE * (sample.size - 1))
    return float(np.partition(sample, rank)[rank])


def to_grey(cell: np.ndarray, least_white: float = 0.0) -> np.ndarray:
    """Scale a cell so that its white level, or `least_white` if higher, becomes WHITE_GREY."""
    white = max(white_level(cell), least_white) or 1.0
    return cv2.convertScaleAbs(cell, alpha=WHITE_GREY / white)


def lone_grey(cell: np.ndarray, full_scale: float = 255) -> np.ndarray:
    """`to_grey` for a picture that is one cell."""
    return to_grey(cell, full_scale / MAX_GAIN_ALONE)


def resize(picture: np.ndarray, size: int) -> np.ndarray:
    """Stretch to a square, without aliasing."""
    height, width = picture.shape[:2]
    if height == width == size:
        return picture
    method = cv2.INTER_AREA if min(height, width) > size else cv2.INTER_LINEAR
    return cv2.resize(picture, (size, size), interpolation=method)
