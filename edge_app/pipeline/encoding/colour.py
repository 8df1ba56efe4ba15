"""False colour (Grzechca and others, 2026), and the encodings that networks take.

A cell's contrast is equalised locally (CLAHE), and its pixels are sorted into four bands by
percentile. The percentiles, colours and CLAHE's settings are the paper's.
"""

from __future__ import annotations

from typing import Literal

import cv2
import numpy as np

from edge_app.pipeline.encoding.busbars import active_area, without_border
from edge_app.pipeline.encoding.grey import resize, to_grey

Encoding = Literal["detail", "grey", "four-colour"]

BAND_QUANTILES = np.array([0.2, 0.4, 0.8])
BAND_COLOURS = np.array([(150, 0, 0), (255, 140, 0), (0, 200, 80), (30, 80, 255)], np.uint8)
"""RGB, darkest band first."""
BAND_GREYS = np.array([64, 106, 149, 191], np.uint8)
CLAHE_CLIP_LIMIT = 2.0
CLAHE_TILES = (8, 8)
PAINTING_SIZE_PX = 300
"""The paper paints ELPV's cells at their own size, and resizes afterwards."""

_LEVELS = np.arange(256)


def equalise(grey: np.ndarray) -> np.ndarray:
    # A CLAHE object keeps buffers, so threads cannot share one.
    return cv2.createCLAHE(CLAHE_CLIP_LIMIT, CLAHE_TILES).apply(grey)


def band_table(equalised: np.ndarray, area: np.ndarray | None = None) -> np.ndarray:
    """The band, 0 to 3, of each of the 256 grey levels, from the percentiles within `area`."""
    counts = cv2.calcHist([equalised], [0], area, [256], [0, 256]).ravel().cumsum()
    limits = counts.searchsorted(BAND_QUANTILES * counts[-1])
    return limits.searchsorted(_LEVELS, side="right")


def paint_bands(grey: np.ndarray) -> np.ndarray:
    """The paper's four flat colours for 8-bit grey, as RGB."""
    equalised = equalise(grey)
    return BAND_COLOURS[band_table(equalised, active_area(grey))][equalised]


def false_colour(cell: np.ndarray) -> np.ndarray:
    """The paper's four flat colours for a cell of any exposure and depth, as RGB."""
    return paint_bands(to_grey(cell))


def cut_size_px(encoding: Encoding, size: int) -> int:
    """How large to cut a cell for a network that takes `size` pixels."""
    return PAINTING_SIZE_PX if encoding == "four-colour" else size


def encode(grey: np.ndarray, encoding: Encoding, size: int) -> np.ndarray:
    """A network's (size, size, 3) uint8 input for a cell that went through `to_grey`."""
    grey = resize(grey, cut_size_px(encoding, size))
    if encoding == "four-colour":
        return cv2.resize(paint_bands(grey), (size, size), interpolation=cv2.INTER_LINEAR)
    if encoding == "grey":
        return cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    equalised = equalise(grey)
    bands = BAND_GREYS[band_table(without_border(equalised)[::2])]
    return cv2.merge([grey, equalised, cv2.LUT(equalised, bands)])
