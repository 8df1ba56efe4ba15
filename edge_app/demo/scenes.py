"""Frames composed from ELPV cells, with exact truth."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.demo.elpv import module_cells, module_layout

BACKGROUND_LEVEL = 6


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
