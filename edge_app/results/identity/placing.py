"""The ways in which a second picture of a module can lie on the first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

Shape = tuple[int, ...]
Cells = tuple[slice, ...]
Offset = tuple[int, int]
"""The first picture's (row, col), from 0, on which the second one's first cell lies."""


@dataclass(frozen=True)
class Placing:
    quarter_turns: int = 0
    is_mirrored: bool = False
    offset: Offset = (0, 0)
    """After the turn."""

    def turn(self, cells: np.ndarray) -> np.ndarray:
        """Takes (rows, cols), or (rows, cols, height, width)."""
        for axes in ((0, 1), (2, 3))[: cells.ndim // 2]:
            cells = np.flip(cells, axes[1]) if self.is_mirrored else cells
            cells = np.rot90(cells, self.quarter_turns, axes)
        return cells

    def shared(self, first: Shape, second: Shape) -> tuple[Cells, Cells]:
        """The cells that both show: as an index into the first, and into the turned second."""
        turned = second[::-1] if self.quarter_turns % 2 else second
        return shared_cells(first, turned, self.offset)


def shared_cells(first: Shape, second: Shape, offset: Offset) -> tuple[Cells, Cells]:
    """The cells that two grids have in common, as an index into each."""
    mine, theirs = [], []
    for own_count, other_count, shift in zip(first, second, offset, strict=True):
        start = max(shift, 0)
        stop = max(min(own_count, other_count + shift), start)
        mine.append(slice(start, stop))
        theirs.append(slice(start - shift, stop - shift))
    return tuple(mine), tuple(theirs)


def placings(first: Shape, second: Shape) -> list[Placing]:
    """Layouts may differ along one side: dead outer strings are invisible, and frames cut."""
    exact, partial = [], []
    for is_mirrored in (False, True):
        for turns in range(4):
            rows, cols = np.subtract(first, second[::-1] if turns % 2 else second).tolist()
            if not (rows or cols):
                exact.append(Placing(turns, is_mirrored))
            elif not (rows and cols):
                shifts = range(min(rows + cols, 0), max(rows + cols, 0) + 1)
                partial += [Placing(turns, is_mirrored, (s, 0) if rows else (0, s)) for s in shifts]
    return exact or partial
