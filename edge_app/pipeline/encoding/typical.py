"""A module's typical cell, and the false colour that shows a cell against it.

What all cells share is their design: busbars, wires, corners, margins. What one cell has alone
is its grain and its damage. The network is shown both, so a fault that all cells share is still
there to be seen.

The constants are set by judgement. Networks or forests were trained with them, so a change calls
for a new training.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Literal

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_app.pipeline.encoding import relief
from edge_app.pipeline.encoding.stacks import as_bytes, median_of_bytes

DetectorEncoding = Literal["relief", "typical"]

LEAST_CELLS = 4
MOST_CELLS = 13
"""More would cost time, and take little more grain out of the median."""
MOST_SHIFT_SHARE = 0.03
"""Of a cell's longer side: the error of a grid, and under half the distance between two wires."""
TYPICAL_GREY = 150
# These fill the 8 bits: black, the lit level above it, and the swing of the finest detail.
BLACK_GREY, LIT_GREY, DETAIL_GREY = 20, 130, 80
HALF_SWING_DETAIL, HALF_SWING_RATIO = 0.1, 0.2
"""Differences in log brightness that use half of their channel's range."""


class LogCells:
    """(n, height, width) cells over their lit levels, in the float32 forms that are compared."""

    def __init__(self, cells: np.ndarray, least: float = 0.0) -> None:
        self.brightness = relief.over_lit_level(cells, least)
        self.logs = relief.floored_log(self.brightness)
        self.profiles = relief.detail_profiles(self.logs)


def typical_cell(cells: Sequence[np.ndarray] | np.ndarray, least: float = 0.0) -> np.ndarray | None:
    """The pixel-wise median of lit cells from all over a module, aligned, as uint8.

    Cracks lie elsewhere in each cell, so the median is sound even where most cells are cracked.
    None where too few cells have a lit level above `least`.
    """
    spread_out = np.unique(np.linspace(0, len(cells) - 1, 2 * MOST_CELLS).round().astype(int))
    in_turn = (cells[index] for index in (*spread_out[::2], *spread_out[1::2]))
    lit = list(islice((cell for cell in in_turn if relief.lit_level(cell) > least), MOST_CELLS))
    if len(lit) < LEAST_CELLS:
        return None
    chosen = LogCells(np.array(lit))
    usual = [each.mean(axis=0, keepdims=True) for each in chosen.profiles]
    greys = as_bytes(chosen.brightness, TYPICAL_GREY)
    return median_of_bytes(_shifted(greys, _shifts_px(chosen.profiles, usual)))


class CellEncoder:
    """Colours the cells of one module as a detector of that encoding takes them."""

    def __init__(
        self, encoding: DetectorEncoding, typical: np.ndarray | None, least: float
    ) -> None:
        """A cell whose lit level is below `least` stays dim."""
        self._encoding, self._least = encoding, least
        self._typical = None if typical is None else LogCells(typical[None])

    def __call__(self, cell: np.ndarray) -> np.ndarray:
        return self.all_of(cell[None])[0]

    def all_of(self, cells: np.ndarray) -> np.ndarray:
        """(n, height, width) cells as (n, height, width, 3) uint8."""
        if self._encoding == "relief":
            return np.array([relief.relief(cell, self._least) for cell in cells])
        return against_typical(LogCells(cells, self._least), self._typical)


def against_typical(cells: LogCells, typical: LogCells | None) -> np.ndarray:
    """Three uint8 channels for each cell.

    They hold its own brightness with the detail raised; its ratio to the typical cell, which is
    flat for a lone cell; and the fine marks that it has alone, measured against its own grain.
    """
    shape, detail = cells.logs.shape, relief.without_surround(cells.logs)
    if typical:
        logs = log_ratio(cells, typical)
        ratio, marks = relief.squeezed(logs, HALF_SWING_RATIO), relief.without_surround(logs)
    else:
        ratio, marks = np.full(shape, 128, np.uint8), detail
    detail = relief.softened(detail, HALF_SWING_DETAIL)
    brightness, detail, ratio, marks = (
        each.reshape(-1, shape[-1])
        for each in (cells.brightness, detail, ratio, relief.over_grain(marks))
    )
    own = cv2.addWeighted(brightness, LIT_GREY, detail, DETAIL_GREY, BLACK_GREY, None, cv2.CV_8U)
    return cv2.merge([own, ratio, marks]).reshape(*shape, 3)


def log_ratio(cells: LogCells, typical: LogCells) -> np.ndarray:
    """What each cell has alone: its log brightness less the typical cell's, aligned to it."""
    return cells.logs - _shifted(typical.logs, _shifts_px(typical.profiles, cells.profiles))


def _shifts_px(moving: Sequence[np.ndarray], fixed: Sequence[np.ndarray]) -> np.ndarray:
    """(2, n), down and across: where the cross-correlation of row and column profiles peaks.

    Either side may be one cell, which then meets each cell of the other.
    """
    most = max(1, round(MOST_SHIFT_SHARE * max(each.shape[1] for each in fixed)))
    peaks = []
    for own, target in zip(moving, fixed, strict=True):
        padded = np.zeros((len(target), target.shape[1] + 2 * most))
        padded[:, most:-most] = target
        windows = sliding_window_view(padded, own.shape[1], axis=1)
        peaks.append((windows @ own[..., None].astype(np.float64))[..., 0].argmax(axis=1))
    return np.array(peaks) - most


def _shifted(pictures: np.ndarray, shifts_px: np.ndarray) -> np.ndarray:
    """A picture for each shift, with its edge repeated. One picture may serve for all."""
    most = int(np.abs(shifts_px).max())
    padded = np.pad(pictures, ((0, 0), (most, most), (most, most)), "edge")
    windows = sliding_window_view(padded, pictures.shape[1:], axis=(1, 2))
    down, across = most - shifts_px
    return windows[np.arange(len(down)) % len(pictures), down, across]
