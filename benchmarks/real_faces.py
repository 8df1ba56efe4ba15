"""Faces of real modules, cut from their photographs, for composing racks and flights."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from edge_app.demo.simulation.faces import Face
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid, turn_corners
from edge_app.sources.decoding.decode import read_frames

# In wafers: half of the dark band between two modules that stand frame to frame.
RIM = 0.07
CENTRE_GAP = 0.06


def real_faces(paths: Iterable[Path], wafer_px: int) -> Iterator[Face]:
    """Of each whole half-cut module, lying. Their cells' corners are the finder's own."""
    for path in paths:
        pixels = next(read_frames(path)).pixels
        yield from (_face(pixels, grid, wafer_px) for grid in find_modules(pixels) if grid.complete)


def _face(pixels: np.ndarray, grid: Grid, wafer_px: int) -> Face:
    lying = Grid(np.ascontiguousarray(turn_corners(grid.cell_corners, int(grid.rows > grid.cols))))
    size = np.array([lying.cols / 2 + CENTRE_GAP, lying.rows])
    box = wafer_px * (RIM + size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
    to_face = cv2.getPerspectiveTransform(lying.corners, box.astype(np.float32))
    smooth = cv2.GaussianBlur(pixels, (0, 0), 0.4 * max(grid.cell_size_px) / wafer_px)
    face = cv2.warpPerspective(
        smooth,
        cv2.getPerspectiveTransform(lying.corners - 0.5, box.astype(np.float32) - 0.5),
        np.rint(wafer_px * (size + 2 * RIM)).astype(int).tolist(),
        borderMode=cv2.BORDER_REPLICATE,
    )
    corners = cv2.perspectiveTransform(lying.cell_corners.reshape(1, -1, 2).astype(float), to_face)
    cells = np.empty((lying.rows, lying.cols), object)
    return Face(face.astype(np.float32), corners.reshape(lying.cell_corners.shape), cells)
