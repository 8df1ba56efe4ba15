"""A module's typical cell, and the false colour that shows a cell against it.

What all cells share is their design: busbars, wires, corners, margins. What one cell has alone
is its grain and its damage. The network is shown both, so a fault that all cells share is still
there to be seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import cv2
import numpy as np

from edge_app.pipeline.encoding import relief
from edge_app.pipeline.encoding.stacks import median_of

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


class LogCell:
    """A cell over its own lit level, in the forms that are compared. All are float32."""

    def __init__(self, cell: np.ndarray, least: float = 0.0) -> None:
        self.brightness = cell.astype(np.float32)
        self.brightness *= 1 / (max(relief.lit_level(self.brightness), least) or 1.0)
        self.logs = relief.floored_log(self.brightness)
        self.detail = relief.without_surround(self.logs)
        self.profiles = [cv2.reduce(self.detail, axis, cv2.REDUCE_AVG).ravel() for axis in (1, 0)]


def typical_cell(cells: Sequence[np.ndarray], least: float = 0.0) -> np.ndarray | None:
    """The pixel-wise median of lit cells from all over a module, aligned, as uint8.

    Cracks lie elsewhere in each cell, so the median is sound even where most cells are cracked.
    None where too few cells have a lit level above `least`.
    """
    spread_out = np.unique(np.linspace(0, len(cells) - 1, 2 * MOST_CELLS).round().astype(int))
    in_turn = (*spread_out[::2], *spread_out[1::2])
    lit = [index for index in in_turn if relief.lit_level(cells[index]) > least][:MOST_CELLS]
    if len(lit) < LEAST_CELLS:
        return None
    chosen = [LogCell(cells[index]) for index in lit]
    usual = [np.mean(each, axis=0) for each in zip(*(c.profiles for c in chosen), strict=True)]
    moved = [_shifted(cell.brightness, _shift_px(cell.profiles, usual)) for cell in chosen]
    return cv2.convertScaleAbs(median_of(np.array(moved)), alpha=TYPICAL_GREY)


class CellEncoder:
    """Colours the cells of one module as a detector of that encoding takes them."""

    def __init__(
        self, encoding: DetectorEncoding, typical: np.ndarray | None, least: float
    ) -> None:
        """A cell whose lit level is below `least` stays dim."""
        self._encoding, self._least = encoding, least
        self._typical = None if typical is None else LogCell(typical)

    def __call__(self, cell: np.ndarray) -> np.ndarray:
        if self._encoding == "relief":
            return relief.relief(cell, self._least)
        return against_typical(LogCell(cell, self._least), self._typical)


def against_typical(cell: LogCell, typical: LogCell | None) -> np.ndarray:
    """Three uint8 channels of the cell's size.

    They hold its own brightness with the detail raised; its ratio to the typical cell, which is
    flat for a lone cell; and the fine marks that it has alone, measured against its own grain.
    """
    ratio, marks = np.full(cell.logs.shape, 128, np.uint8), cell.detail
    if typical:
        logs = log_ratio(cell, typical)
        ratio, marks = relief.squeezed(logs, HALF_SWING_RATIO), relief.without_surround(logs)
    detail = cell.detail / (np.abs(cell.detail) + np.float32(HALF_SWING_DETAIL))
    own = cv2.addWeighted(
        cell.brightness, LIT_GREY, detail, DETAIL_GREY, BLACK_GREY, None, cv2.CV_8U
    )
    return cv2.merge([own, ratio, relief.over_grain(marks)])


def log_ratio(cell: LogCell, typical: LogCell) -> np.ndarray:
    """What the cell has alone: its log brightness less the typical cell's, aligned to it."""
    return cell.logs - _shifted(typical.logs, _shift_px(typical.profiles, cell.profiles))


def _shift_px(moving: Sequence[np.ndarray], fixed: Sequence[np.ndarray]) -> list[int]:
    """Down and across: where the cross-correlation of the row and column profiles peaks."""
    most = max(1, round(MOST_SHIFT_SHARE * max(map(len, fixed))))
    return [
        int(np.correlate(np.concatenate([[0] * most, target, [0] * most]), own).argmax()) - most
        for own, target in zip(moving, fixed, strict=True)
    ]


def _shifted(picture: np.ndarray, shift_px: Sequence[int]) -> np.ndarray:
    (down, across), (height, width) = shift_px, picture.shape
    top, bottom, left, right = max(down, 0), max(-down, 0), max(across, 0), max(-across, 0)
    padded = cv2.copyMakeBorder(picture, top, bottom, left, right, cv2.BORDER_REPLICATE)
    return padded[bottom : bottom + height, right : right + width]
