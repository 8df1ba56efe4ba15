"""What a histogram cannot see, for the forest: dark lines and patches, without the busbars."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.encoding.relief import fine_detail, lit_level, spread, without_lines

SIDE_PX, LINE_PX = 64, 9
SHARES = np.array([0.002, 0.02, 0.1, 0.5, 0.9])
COUNT = 4 * len(SHARES) + 8


def _line_kernel(across: int, down: int) -> np.ndarray:
    kernel, middle = np.zeros((LINE_PX, LINE_PX), np.float32), LINE_PX // 2
    reach = np.arange(-middle, middle + 1)
    kernel[middle + reach * down // 2, middle + reach * across // 2] = 1 / LINE_PX
    return kernel


_SLANTED_LINES = [
    _line_kernel(*step) for step in ((2, 2), (2, -2), (2, 1), (2, -1), (1, 2), (-1, 2))
]


def texture(small: np.ndarray) -> np.ndarray:
    """COUNT measures of a small grey cell without its border."""
    brightness = cv2.resize(small, (SIDE_PX, SIDE_PX)).astype(np.float32)
    brightness /= max(lit_level(brightness), 1)
    marks = without_lines(fine_detail(brightness))
    grain = spread(marks)
    along = np.array([cv2.filter2D(marks, -1, kernel)[::2, ::2] for kernel in _SLANTED_LINES])
    # A spot is dark in every direction, and a crack in one.
    lines = along.min(axis=0) - along.mean(axis=0)
    broad = cv2.resize(brightness, (SIDE_PX // 4,) * 2, interpolation=cv2.INTER_AREA)
    lopsided = np.minimum(broad - broad[::-1], broad - broad[:, ::-1])
    levels = [_levels(each) for each in (marks[::2, ::2], lines, broad, lopsided)]
    relative = [
        *levels[0][:2] / grain,
        *levels[1][:3] / grain,
        levels[1][0] / (levels[1][2] - 1e-4),
    ]
    return np.concatenate([*levels, relative, [grain, broad.std()]])


def _levels(values: np.ndarray) -> np.ndarray:
    return np.sort(values, axis=None)[(SHARES * values.size).astype(int)]
