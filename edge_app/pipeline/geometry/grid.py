"""Where a module's cells lie in a frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_app.pipeline.geometry.plane import Plane


@dataclass(frozen=True, eq=False)
class Grid:
    """A module's cells, in the frame's pixels."""

    cell_corners: np.ndarray
    """(rows, cols, 4, 2): each cell's corners as (x, y), top left first, clockwise."""
    fit: float = 1.0
    """From 0 to 1: how consistently its gaps are darker than the cells beside them."""
    doubt: str | None = None
    """Why the module is not complete, in a sentence; None when it is."""
    plane: Plane | None = None
    """The perspective and lens under which it was found."""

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

    @cached_property
    def cell_size_px(self) -> tuple[float, float]:
        """The median cell's width and height in the frame."""
        sides = np.linalg.norm(np.roll(self.cell_corners, -1, axis=2) - self.cell_corners, axis=3)
        return float(np.median(sides[..., ::2])), float(np.median(sides[..., 1::2]))


def whole_frame_grid(height: int, width: int) -> Grid:
    """The 1x1 grid of a picture that is one cell."""
    corners = [[0, 0], [width, 0], [width, height], [0, height]]
    return Grid(np.array(corners, np.float32).reshape(1, 1, 4, 2))


def boxes_to_corners(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(rows, cols, 4, 2) corners from the columns' and the rows' (start, stop) pairs."""
    x, y = np.broadcast_arrays(across[None, :, [0, 1, 1, 0]], down[:, None, [0, 0, 1, 1]])
    return np.stack([x, y], axis=-1)


def quarter_turns_to_upright(cell_corners: np.ndarray) -> int:
    """The turns after which a grid's rows run most nearly from left to right."""
    corners = Grid(cell_corners).corners
    along = corners[1] + corners[2] - corners[0] - corners[3]
    down = corners[2] + corners[3] - corners[0] - corners[1]
    along, down = along / np.linalg.norm(along), down / np.linalg.norm(down)
    return round(np.arctan2(down[0] - along[1], along[0] + down[1]) / (np.pi / 2)) % 4


def turn_corners(cell_corners: np.ndarray, turns: int) -> np.ndarray:
    """The same cells, counted from the corner that comes `turns` later clockwise."""
    return np.roll(np.rot90(cell_corners, turns), -turns, axis=2)
