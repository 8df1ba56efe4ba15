"""What a worker measures on each module, so that it can be known again without its picture."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.pipeline.encoding.grey import resize
from edge_app.pipeline.result import ModulePixels
from edge_app.results.identity.grain import Grain
from edge_app.survey.surround import surround_of

SHARPNESS_CELLS = 16


def marks_of(pixels: np.ndarray, number: int, found: ModulePixels) -> dict[str, object]:
    """The saved arrays of module `number` of a frame, by name."""
    grid, cells = found.grid, found.cells
    grain = Grain.of(cells.reshape(grid.rows, grid.cols, *cells.shape[1:]), max(grid.cell_size_px))
    return {
        f"corners-{number}": grid.cell_corners,
        f"grain-{number}": grain.to_array(),
        f"surround-{number}": surround_of(pixels, grid, cells),
        f"sharpness-{number}": sharpness_of(cells),
    }


def sharpness_of(cells: np.ndarray) -> float:
    """The geometric mean of the gradient's energy down and across, over the squared brightness.

    It is comparable between views of one module. Smear along either axis lowers it.
    """
    slopes = []
    for cell in cells[:: max(1, len(cells) // SHARPNESS_CELLS)]:
        square = resize(cell, max(cell.shape)).astype(np.float32)
        smooth = cv2.GaussianBlur(square, (0, 0), len(square) / 200)
        energies = [np.mean(np.diff(smooth, axis=axis) ** 2) for axis in (0, 1)]
        slopes.append([*energies, smooth.mean() ** 2])
    down, across, level = np.mean(slopes, axis=0)
    return float(np.sqrt(down * across) / max(level, 1.0))
