"""The picture of a module that has just been inspected."""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.results.changes.register import CELL_PX
from edge_app.results.changes.view import tiled
from edge_app.results.identity.light import resized


def rectified(pixels: np.ndarray, grid: Grid) -> np.ndarray:
    """A module's picture as stores and surveys keep it: 8 bits, its cells edge to edge."""
    sides = grid.cell_size_px
    width, height = (max(round(side * CELL_PX / max(sides)), 1) for side in sides)
    cells = cut_cells(pixels, grid, 2 * CELL_PX).reshape(grid.rows, grid.cols, 2 * CELL_PX, -1)
    grey = tiled(resized(cells, height, width))
    white = max(float(np.percentile(grey[::4, ::4], 99.8)), 1)
    return np.clip(np.rint(grey * 240 / white), 0, 255).astype(np.uint8)
