"""Takes a frame from pixels to the plane of its rack, by an affine map fitted to its cells.

The cells are the ruler and the compass, so neither scale nor direction drifts along a row.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from edge_app.pipeline.geometry.grid import Grid, turn_corners
from edge_app.sources.position.ground import project
from edge_app.survey.shot import SurveyShot
from edge_app.survey.views import SIDES, TYPICAL_CELL_M, Box, View, Waypoint, quarter_turns, slope

CELL_SIZE_SLACK = 0.2
"""Cells that differ by a larger share are of another module type, or were miscounted."""


def cell_axes(shot: SurveyShot) -> np.ndarray:
    """2x2, from pixels to the frame's plane, by the grids that agree with the largest one."""
    grids = [each.cell_corners for each in shot.sightings]
    counts = np.array([grid.size for grid in grids])
    pitches = np.array([_pitch(grid) for grid in grids])
    usual = pitches[counts.argmax()]
    lengths = np.linalg.norm(usual, axis=0)
    agrees = (np.linalg.norm(pitches - usual, axis=1) <= CELL_SIZE_SLACK * lengths).all(axis=1)
    pitch = np.average(pitches, axis=0, weights=counts * agrees)
    cuts = np.rint(lengths.max() / np.maximum(lengths, 1e-6))  # 2 across half cells
    return np.diag([1, -1] / cuts) @ np.linalg.pinv(pitch)


def steadied(latest: list[np.ndarray]) -> np.ndarray:
    """The last of some frames' axes, unless its scale is far from their median: a miscount."""
    usual = sorted(latest, key=lambda axes: abs(np.linalg.det(axes)))[len(latest) // 2]
    stretch = np.linalg.svd(latest[-1] @ np.linalg.pinv(usual), compute_uv=False)
    return latest[-1] if np.abs(stretch - 1).max() < CELL_SIZE_SLACK else usual


def picture_right(axes: np.ndarray) -> complex:
    """Where the picture's right points in the frame's plane."""
    return complex(*axes[:, 0])


def views_in(shot: SurveyShot, axes: np.ndarray) -> list[View]:
    views = []
    for each in shot.sightings:
        a, b, c, d = _in_plane(shot, axes, Grid(each.cell_corners).corners)
        turns = quarter_turns(b - a + c - d)
        grid = turn_corners(each.cell_corners, turns)
        a, b, c, d = map(complex, _in_plane(shot, axes, Grid(grid).corners))
        box = Box((a + b + c + d) / 4, abs(b - a + c - d) / 2, abs(d - a + c - b) / 2)
        surround = each.surround if each.complete else None
        surround = None if surround is None else np.rot90(surround, turns).copy()
        verdict = (each.complete, each.has_failed, each.sharpness)
        cut = () if each.complete else tuple(s for s in SIDES if _is_cut(grid, s, shot.size_px))
        shape = (grid.shape[0], grid.shape[1])
        views.append(View(shot.frame, each.index, *verdict, shape, box, surround, cut, turns))
    return views


def waypoint_of(shot: SurveyShot, axes: np.ndarray, time_s: float) -> Waypoint:
    waypoint = Waypoint(shot.frame, shot.source, shot.video, shot.serial, time_s)
    if shot.camera_m is None:
        return waypoint
    fix_m = complex(*shot.camera_m)
    waypoint = replace(waypoint, fix_m=fix_m, origin_m=fix_m, step_m=shot.step_m)
    if shot.to_ground is not None:
        pixels = np.concatenate([Grid(each.cell_corners).corners for each in shot.sightings])
        points, ground_m = _in_plane(shot, axes, pixels), project(shot.to_ground, pixels) @ (1, 1j)
        to_ground = slope(points, ground_m)
        origin_m = complex(np.mean(ground_m - to_ground * points))
        return replace(waypoint, origin_m=origin_m, axes=to_ground, is_projected=True)
    if shot.heading_deg is not None:
        angle = -cmath.phase(picture_right(axes)) - math.radians(shot.heading_deg)
        return replace(waypoint, axes=cmath.rect(TYPICAL_CELL_M, angle))
    return waypoint


def _is_cut(grid: np.ndarray, side: int, size_px: tuple[int, int]) -> bool:
    """Whether one more line of cells beyond a side would leave the frame."""
    edge = turn_corners(grid, 1 - side)[0]
    beyond = 2 * edge[:, :2] - edge[:, [3, 2]]
    return bool(((beyond < 0) | (beyond > size_px)).any())


def _in_plane(shot: SurveyShot, axes: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return (pixels - np.array(shot.size_px) / 2) @ axes.T @ (1, 1j)


def _pitch(corners: np.ndarray) -> np.ndarray:
    """Columns: the step in pixels from one cell to the next across, and down."""
    rows, cols = corners.shape[:2]
    centres = corners.mean(axis=2)
    across = corners[:, 0, 1] - corners[:, 0, 0] if cols == 1 else centres[:, -1] - centres[:, 0]
    down = corners[0, :, 3] - corners[0, :, 0] if rows == 1 else centres[-1] - centres[0]
    steps = across.mean(axis=0) / max(cols - 1, 1), down.mean(axis=0) / max(rows - 1, 1)
    return np.column_stack(steps)
