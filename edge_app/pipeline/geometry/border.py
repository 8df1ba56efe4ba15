"""The white border that a frame gets when it is saved from a viewer or a report."""

from __future__ import annotations

import numpy as np

SAMPLES_PER_LINE = 64
# A line belongs to the border if this share of it is white; the rest may be lettering.
MIN_WHITE_SHARE = 0.75
# As a share of the brightest pixel.
WHITE = 0.97
# If less of a side than this would be left, the frame is overexposed and has no border.
MIN_INSIDE_SHARE = 0.2


def inside_white_border(pixels: np.ndarray) -> tuple[slice, slice]:
    """The rows and columns within a border that is white on all four sides; else all of them.

    Lines of pixels are trimmed from each side while they are mostly white. The limits are set by
    judgement.
    """
    whole = slice(0, pixels.shape[0]), slice(0, pixels.shape[1])
    corners = pixels[[0, 0, -1, -1], [0, -1, 0, -1]]
    white = WHITE * float(pixels[:: _step(pixels), :: _step(pixels.T)].max())
    if corners.min() < white:
        return whole
    rows, cols = _inner_lines(pixels, white), _inner_lines(pixels.T, white)
    return (rows, cols) if rows and cols else whole


def _step(pixels: np.ndarray) -> int:
    return max(1, len(pixels) // SAMPLES_PER_LINE)


def _inner_lines(pixels: np.ndarray, white: float) -> slice | None:
    shares = (pixels[:, :: _step(pixels.T)] >= white).mean(axis=1)
    inner = np.flatnonzero(shares < MIN_WHITE_SHARE)
    if len(inner) < MIN_INSIDE_SHARE * len(shares) or inner[0] == 0 or inner[-1] == len(shares) - 1:
        return None
    return slice(int(inner[0]), int(inner[-1]) + 1)
