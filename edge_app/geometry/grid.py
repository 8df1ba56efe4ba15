"""Where a module's cells lie in a frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Grid:
    cell_corners: np.ndarray
    """(rows, cols, 4, 2): each cell's corners as (x, y), top left first, clockwise."""
    fit: float = 1.0
    """How well the picture bears the grid out, from 0 to 1."""
    doubt: str | None = None
    """Why the module is not complete, in a sentence; None when it is."""

    @property
    def rows(self) -> int:
        return int(self.cell_corners.shape[0])

    @property
    def cols(self) -> int:
        return int(self.cell_corners.shape[1])

    @property
    def complete(self) -> bool:
        return self.doubt is None

    @property
    def corners(self) -> np.ndarray:
        """(4, 2): the module's outer corners."""
        return self.cell_corners[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]

    @property
    def cell_size_px(self) -> tuple[float, float]:
        """The median cell's width and height in the frame."""
        sides = np.linalg.norm(np.roll(self.cell_corners, -1, axis=2) - self.cell_corners, axis=3)
        return float(np.median(sides[..., ::2])), float(np.median(sides[..., 1::2]))


def whole_frame_grid(height: int, width: int) -> Grid:
    """The 1x1 grid of a picture that is one cell."""
    corners = [[0, 0], [width, 0], [width, height], [0, height]]
    return Grid(np.array(corners, np.float32).reshape(1, 1, 4, 2))
