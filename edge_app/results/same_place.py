"""Finds a module or a cell again in another record of the same picture, by where it lies.

Another model or layout may number the modules and cells differently, but cannot move them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edge_app.record import Cell, Module

MAX_SHIFT_SHARE = 0.25
"""How far any edge may have moved, as a share of the box's side. A cell that is now cut as two
halves moves an edge by 0.5, and a neighbour by 1, so this is half of the least real change."""


def same_module(module: Module, among: Sequence[Module], index_then: int) -> int | None:
    """The index of the module at the same place, if any. A tie goes to the old index."""
    shifts = [_shift(_corners(module.cells), _corners(other.cells)) for other in among]
    ranked = sorted(range(len(among)), key=lambda index: (shifts[index], index != index_then))
    return next((index for index in ranked if shifts[index] <= MAX_SHIFT_SHARE), None)


def same_cell(module: Module, row: int, col: int, now: Module) -> Cell | None:
    return cell_at(_corners([module.cells[(row - 1) * module.cols + col - 1]]), now)


def cell_at(corners_px: np.ndarray, module: Module) -> Cell | None:
    near = (
        cell for cell in module.cells if _shift(corners_px, _corners([cell])) <= MAX_SHIFT_SHARE
    )
    return next(near, None)


def _corners(cells: Sequence[Cell]) -> np.ndarray:
    return np.array([corner for cell in cells for corner in cell.corners], float)


def _shift(one: np.ndarray, other: np.ndarray) -> float:
    """The largest move of an edge of the bounding box of (x, y) points, over the box's side."""
    if not (one.size and other.size):
        return np.inf
    boxes = [np.array([points.min(axis=0), points.max(axis=0)]) for points in (one, other)]
    return float((np.abs(boxes[0] - boxes[1]) / np.maximum(np.ptp(one, axis=0), 1)).max())
