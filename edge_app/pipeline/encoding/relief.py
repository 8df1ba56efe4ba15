"""A cell's fine detail, which shows cracks a few percent deep at any exposure.

`relief` is the encoding of format 2 detectors; `typical.py` builds today's from the same parts.

The parts take one cell, or a stack of cells along the first axis. The constants are set by
judgement; the shipped networks were trained with them, so changing one calls for a new training.
"""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from edge_app.pipeline.encoding.stacks import as_bytes, filtered, line_means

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
    return _quantile(cell, LIT_QUANTILE).item()


def over_lit_level(cells: np.ndarray, least: float = 0.0) -> np.ndarray:
    """float32, 1 in each cell's working area. A cell whose level is below `least` stays dim."""
    levels = np.maximum(_quantile(cells, LIT_QUANTILE), least)
    return cells * (1 / np.where(levels > 0, levels, 1)).astype(np.float32)


def least_level(least_white: float) -> float:
    """For a cell that `to_grey` would take as no darker than `least_white`."""
    return LEVEL_PER_WHITE * least_white


def relief(cell: np.ndarray, least: float = 0.0) -> np.ndarray:
    """A cell of any type and exposure as three uint8 channels of its own size.

    They hold its brightness; its detail; and its detail without the lines that run right across
    it, such as wires, measured against its own grain. A cell below `least` stays dim.
    Glare leaves the first two as they are around it, and flattens the third.
    """
    brightness = over_lit_level(cell, least)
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
    floored = np.maximum(brightness, 0)
    floored += np.float32(DARK_FLOOR)
    return cv2.log(floored.reshape(-1, floored.shape[-1])).reshape(floored.shape)


def _surround_px(cells: np.ndarray) -> int:
    return int(SURROUND_SHARE * max(cells.shape[-2:])) | 1


def without_surround(logs: np.ndarray) -> np.ndarray:
    """A high-pass filter: each pixel less the mean of a square around it."""
    side = _surround_px(logs)
    return logs - filtered(logs, side // 2, lambda column: cv2.blur(column, (side, side)))


def detail_profiles(logs: np.ndarray) -> list[np.ndarray]:
    """The means of each row, and of each column, of `without_surround` for (n, height, width).

    Both steps are linear, so the means come first, and only they are filtered.
    """
    side = _surround_px(logs)
    down, across = (_blurred_mean_weights(length, side) for length in logs.shape[1:])
    return [
        line_means(logs, axis) - cv2.blur(surround, (side, 1))
        for axis, surround in ((-1, logs @ across), (-2, down @ logs))
    ]


@lru_cache
def _blurred_mean_weights(length: int, side: int) -> np.ndarray:
    """What each pixel adds to the mean of a blurred line; mirroring favours those near the ends."""
    return cv2.blur(np.eye(length, dtype=np.float32), (1, side)).mean(axis=0)


def without_lines(detail: np.ndarray) -> np.ndarray:
    """Slightly smoothed, and less what each whole row and column has in common."""
    marks = filtered(detail, 2, lambda column: cv2.GaussianBlur(column, (5, 5), 0))
    marks = marks - line_means(marks, -1)[..., :, None]
    marks -= line_means(marks, -2)[..., None, :]
    return marks


def spread(marks: np.ndarray) -> np.ndarray:
    """The size of a cell's grain and noise: the median absolute mark, shaped (..., 1, 1)."""
    return np.maximum(_quantile(np.abs(marks[..., ::3, ::3]), 0.5), LEAST_SPREAD)


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Of about 32 by 32 samples of each cell, shaped (..., 1, 1)."""
    step = max(1, max(values.shape[-2:]) // 32)
    sample = values[..., step // 2 :: step, step // 2 :: step].astype(np.float32)
    sample = sample.reshape(*values.shape[:-2], 1, -1)
    rank = int(share * (sample.shape[-1] - 1))
    return np.partition(sample, rank)[..., rank, None].astype(np.float64)


def softened(values: np.ndarray, half_swing: float | np.ndarray) -> np.ndarray:
    """The softsign function, from -1 to 1: faint and deep marks both keep their shape."""
    divisor = np.abs(values)
    divisor += np.asarray(half_swing, np.float32)
    return np.divide(values, divisor, out=divisor)


def squeezed(values: np.ndarray, half_swing: float | np.ndarray) -> np.ndarray:
    """`softened` as uint8, with 128 for nought."""
    return as_bytes(softened(values, half_swing), 127, 128)
