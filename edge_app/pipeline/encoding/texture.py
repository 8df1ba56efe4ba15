"""What a histogram cannot see, for the forest: dark lines and patches, without the busbars.

Spots are a band-pass of log brightness. Lines are the response of six slanted line filters, the
darkest less their mean. The measures are percentiles of those. The sizes are set by judgement.
Networks or forests were trained with them, so a change calls for a new training.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.pipeline.encoding.relief import DARK_FLOOR, LEAST_SPREAD, LIT_QUANTILE
from edge_app.pipeline.encoding.stacks import ranked, shrunk

SIDE_PX, SURROUND_PX = 64, 7
SHARES = np.array([0.002, 0.02, 0.1, 0.5, 0.9])
COUNT = 4 * len(SHARES) + 8
# From one point of a slanted line to the next, across and down, in the halved picture.
SLANTS = ((1, 1), (1, -1), (1, 0.5), (1, -0.5), (0.5, 1), (-0.5, 1))
LINE_REACH = 5


def texture(cells: np.ndarray) -> np.ndarray:
    """COUNT measures for each of (n, SIDE_PX, SIDE_PX) float32 cells without their borders."""
    levels = np.maximum(ranked(cells[:, 1::4, 1::4], LIT_QUANTILE), 1)
    brightness = cells / levels[:, None, None]
    marks = _marks(brightness)
    grain = np.maximum(ranked(np.abs(marks[:, ::2, ::2]), 0.5), LEAST_SPREAD)[:, None]
    broad = shrunk(brightness, SIDE_PX // 4)
    lopsided = broad - np.maximum(broad[:, ::-1], broad[:, :, ::-1])
    spots, lines = ranked(marks, SHARES), ranked(_lines(marks), SHARES)
    relative = [spots[:, :2] / grain, lines[:, :3] / grain, lines[:, :1] / (lines[:, 2:3] - 1e-4)]
    patches = [ranked(broad, SHARES), ranked(lopsided, SHARES), broad.std(axis=(1, 2))[:, None]]
    return np.hstack([spots, lines, *patches, *relative, grain])


def _marks(brightness: np.ndarray) -> np.ndarray:
    """Fine detail at half the size, less what each whole row and column has in common."""
    logs = cv2.log(brightness.reshape(-1, SIDE_PX) + np.float32(DARK_FLOOR))
    marks = _DETAIL @ logs.reshape(brightness.shape) @ _DETAIL.T
    marks -= _SURROUND @ logs.reshape(brightness.shape) @ _SURROUND.T
    return marks


def _halving(smoothing: np.ndarray) -> np.ndarray:
    """The matrix that smooths a column, keeps every second value, and takes off their mean."""
    matrix = cv2.filter2D(np.eye(SIDE_PX, dtype=np.float32), -1, smoothing[:, None])[::2]
    return matrix - matrix.mean(axis=0)


_BELL = cv2.getGaussianKernel(5, 0).ravel()
_DETAIL = _halving(_BELL)
_SURROUND = _halving(np.convolve(_BELL, np.full(SURROUND_PX, 1 / SURROUND_PX)))


def _lines(marks: np.ndarray) -> np.ndarray:
    """A spot is dark in every direction, and a crack in one."""
    padded = np.pad(marks, ((0, 0), (LINE_REACH, LINE_REACH), (0, 0)), "reflect")
    column = padded.reshape(-1, marks.shape[2])
    along = np.array([cv2.filter2D(column, -1, kernel) for kernel in _SLANTED_LINES])
    lines = (along.min(axis=0) - along.mean(axis=0)).reshape(padded.shape)
    return lines[:, LINE_REACH:-LINE_REACH]


def _line_kernel(across: float, down: float) -> np.ndarray:
    kernel = np.zeros((2 * LINE_REACH + 1,) * 2, np.float32)
    for step in range(-LINE_REACH, LINE_REACH + 1):
        for rounded in (np.floor, np.ceil):
            y, x = (LINE_REACH + int(rounded(step * each)) for each in (down, across))
            kernel[y, x] += 1
    return kernel / kernel.sum()


_SLANTED_LINES = [_line_kernel(*slant) for slant in SLANTS]
