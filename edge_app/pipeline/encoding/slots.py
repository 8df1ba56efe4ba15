"""How cells share the detector's square input, each in its own proportions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

HALF_CELL_FROM = 2**0.5
"""A cell this much longer than it is wide is nearer to a half cell than to a whole one."""


@dataclass(frozen=True)
class Slots:
    """Equal places, row by row. Half cells stand upright in theirs."""

    rows: int
    cols: int

    @classmethod
    def for_cells(cls, width: float, height: float, small: bool = False) -> Slots:
        """With `small`, cells get half the resolution, and four times as many fit."""
        rows = 2 if small else 1
        return cls(rows, rows * (2 if is_half_cell(width, height) else 1))

    @property
    def count(self) -> int:
        return self.rows * self.cols

    def fit(self, cell: np.ndarray, size_px: int) -> np.ndarray:
        """An upright cell at the size of one slot."""
        shape = (size_px // self.rows, size_px // self.cols)
        if cell.shape == shape:
            return cell
        shrinks = cell.shape[0] >= shape[0] and cell.shape[1] >= shape[1]
        method = cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
        return cv2.resize(cell, shape[::-1], interpolation=method)

    def fit_each(self, cells: np.ndarray, size_px: int) -> np.ndarray:
        """`fit` for (n, height, width) cells that are a whole multiple of a slot's size."""
        height, width = size_px // self.rows, size_px // self.cols
        column = cells.reshape(-1, cells.shape[2])
        column = cv2.resize(column, (width, len(cells) * height), interpolation=cv2.INTER_AREA)
        return column.reshape(-1, height, width)

    def join(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """One picture of the parts; too few are repeated."""
        if self.count == 1:
            return parts[0]
        first = parts[0]
        picture = np.empty(
            (self.rows * len(first), self.cols * first.shape[1], *first.shape[2:]), first.dtype
        )
        for index, slot in enumerate(self.split(picture)):
            slot[:] = parts[index % len(parts)]
        return picture

    def alone(self, part: np.ndarray) -> np.ndarray:
        """An input that holds one cell and no other: a half cell stands beside its mirror image."""
        return part if self.count == 1 else cv2.hconcat([part, cv2.flip(part, 1)])

    def each_alone(self, parts: np.ndarray) -> np.ndarray:
        """`alone` for (n, height, width, channels) parts."""
        column = self.alone(parts.reshape(-1, *parts.shape[2:]))
        return column.reshape(len(parts), -1, *column.shape[1:])

    def split(self, picture: np.ndarray) -> list[np.ndarray]:
        height, width = len(picture) // self.rows, picture.shape[1] // self.cols
        return [
            picture[row * height : (row + 1) * height, col * width : (col + 1) * width]
            for row in range(self.rows)
            for col in range(self.cols)
        ]


def is_half_cell(width: float, height: float) -> bool:
    return max(width, height) >= HALF_CELL_FROM * min(width, height)


def lies_flat(width: float, height: float) -> bool:
    """Whether a cell must be transposed to stand upright."""
    return width > height and is_half_cell(width, height)
