"""Frames composed from modules' faces, with exact truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.demo.simulation.camera import SimulatedCamera, SimulatedView, expose
from edge_app.demo.simulation.elpv import CELL_PX, module_cells, module_layout
from edge_app.demo.simulation.faces import Design, Face, draw_face
from edge_app.pipeline.geometry.grid import Grid, quarter_turns_to_upright, turn_corners

BACKGROUND_LEVEL = 6
# Faces are drawn finer than the frame, so that gaps can be narrower than a pixel.
OVERSAMPLING = 2
CUT_OFF = "The frame's edge cuts through the module."
# In pixels: a module that touches the frame's edge is still whole.
EDGE_SLACK_PX = 1.0


@dataclass(frozen=True, eq=False)
class Scene:
    pixels: np.ndarray
    truth: list[Grid]
    """Every module with all its cells, also those outside the frame; then it has a `doubt`."""
    cells: list[np.ndarray]
    """For each module, (rows, cols) of ElpvCell."""
    quarter_turns: list[int]
    """For each module, the `np.rot90` turns that take an ELPV picture to the cell as cut."""


def module_frame(module: int, cell_px: int = 200) -> np.ndarray:
    """One of ELPV's 44 modules put together again: uint8, square on, half a cell of margin."""
    rows, cols = module_layout(module)
    size = (cell_px, cell_px)
    cells = [
        cv2.resize(cell.pixels(), size, interpolation=cv2.INTER_AREA)
        for cell in module_cells(module)
    ]
    face = np.block([cells[row * cols : (row + 1) * cols] for row in range(rows)])
    return np.pad(face, cell_px // 2, constant_values=BACKGROUND_LEVEL)


def compose(
    rack: list[list[Design]],
    camera: SimulatedCamera,
    seed: int = 0,
    spacing: float = 0.1,
    framed: Sequence[int] = (),
) -> Scene:
    """Photograph rows of modules that lie in one plane, their rims `spacing` wafers apart.

    The camera's margins are measured from the `framed` modules, counted row by row, or from all.
    """
    rng = np.random.default_rng(seed)
    wafer_px = min(CELL_PX, round(OVERSAMPLING * camera.wafer_px))
    rows = [[draw_face(design, wafer_px, rng) for design in designs] for designs in rack]
    return photograph(rows, wafer_px, camera, rng, spacing, framed)


def photograph(
    rack: list[list[Face]],
    wafer_px: int,
    camera: SimulatedCamera,
    rng: np.random.Generator,
    spacing: float = 0.1,
    framed: Sequence[int] = (),
) -> Scene:
    """As `compose`, for faces that are at hand, with cells `wafer_px` high."""
    faces, origins = [], []
    top = 0
    for row in rack:
        left = 0
        for face in row:
            origins.append((left, top))
            left += face.pixels.shape[1] + round(spacing * wafer_px)
        top += max(face.pixels.shape[0] for face in row) + round(spacing * wafer_px)
        faces += row

    ends = np.array(origins) + [face.pixels.shape[::-1] for face in faces]
    flat = np.zeros(ends.max(axis=0)[::-1], np.float32)
    for face, (left, top), (right, bottom) in zip(faces, origins, ends, strict=True):
        flat[top:bottom, left:right] = face.pixels
    corners = [face.cell_corners + origin for face, origin in zip(faces, origins, strict=True)]
    subject = [corners[index].reshape(-1, 2) for index in framed or range(len(faces))]
    view = SimulatedView(camera, np.concatenate(subject), wafer_px)
    if wafer_px > 1.2 * camera.wafer_px:
        flat = cv2.GaussianBlur(flat, (0, 0), 0.35 * wafer_px / camera.wafer_px)
    occupied = view.photograph(np.ones_like(flat)) > 0
    pixels = expose(view.photograph(flat), occupied, camera, rng)

    seen = [view.to_frame(each) for each in corners]
    turns = [quarter_turns_to_upright(each) for each in seen]
    return Scene(
        pixels,
        [_truth(turn_corners(each, turn), view) for each, turn in zip(seen, turns, strict=True)],
        [np.rot90(face.cells, turn) for face, turn in zip(faces, turns, strict=True)],
        turns,
    )


def _truth(cell_corners: np.ndarray, view: SimulatedView) -> Grid:
    limits = np.array([view.width, view.height]) + EDGE_SLACK_PX
    whole = cell_corners.min() >= -EDGE_SLACK_PX and (cell_corners <= limits).all()
    return Grid(cell_corners.astype(np.float32), doubt=None if whole else CUT_OFF)
