"""Compares found grids with a scene's truth."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from edge_app.pipeline.geometry.grid import Grid, turn_corners

# In short sides of a cell: how far a module's outer corner may be off for it to count as found.
CORNER_TOLERANCE = 0.25
# A module that the frame trims by less than this share of a cell may pass as whole, or not.
GRAZE = 0.1
# Near 45 degrees, either axis may be taken for the rows.
DIAGONAL_DEG = 3


@dataclass(frozen=True, eq=False)
class Judgement:
    outcome: Literal["right", "declined", "wrong"]
    """`wrong`: a complete grid that is not there. `declined`: a whole module was not confirmed."""
    corner_errors: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Of every cell corner of the modules found, in short sides of that cell."""


def judge(found: list[Grid], truth: list[Grid], frame_shape: tuple[int, ...]) -> Judgement:
    overhangs = [_overhang(grid, frame_shape) for grid in truth]
    unmatched = {index for index, overhang in enumerate(overhangs) if overhang < GRAZE}
    errors = [np.empty(0)]
    for grid in (grid for grid in found if grid.complete):
        matches = [(index, corner_errors(grid, truth[index])) for index in unmatched]
        matched = [(index, error) for index, error in matches if error is not None]
        if not matched:
            return Judgement("wrong")
        unmatched.remove(matched[0][0])
        errors.append(matched[0][1].ravel())
    missed = any(truth[index].complete for index in unmatched)
    return Judgement("declined" if missed else "right", np.concatenate(errors))


def corner_errors(found: Grid, truth: Grid) -> np.ndarray | None:
    """(rows, cols, 4) in short sides of each cell; None when the grids are not the same one."""
    top = truth.corners[1] + truth.corners[2] - truth.corners[0] - truth.corners[3]
    side = truth.corners[2] + truth.corners[3] - truth.corners[0] - truth.corners[1]
    slants = np.degrees([np.arctan2(top[1], top[0]), np.arctan2(-side[0], side[1])])
    for turns in (0, 1, 3) if abs(slants.mean()) > 45 - DIAGONAL_DEG else (0,):
        corners = turn_corners(truth.cell_corners, turns)
        if corners.shape == found.cell_corners.shape:
            short = np.linalg.norm(corners - np.roll(corners, 1, axis=2), axis=3).min(axis=2)
            errors = np.linalg.norm(found.cell_corners - corners, axis=3) / short[..., None]
            if errors[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]].max() <= CORNER_TOLERANCE:
                return errors
    return None


def _overhang(grid: Grid, frame_shape: tuple[int, ...]) -> float:
    """How far a module sticks out of the frame, in cells."""
    beyond = np.maximum(-grid.cell_corners, grid.cell_corners - frame_shape[::-1]).max()
    return float(beyond) / max(grid.cell_size_px)
