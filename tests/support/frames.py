"""Small drawn frames that need no data set."""

import cv2
import numpy as np

CELL_LEVEL = 170
BACKGROUND_LEVEL = 8


def drawn_module(rows=2, cols=3, cell_px=64, seed=0):
    """A uint8 frame of one sound module, square on, with a margin of half a cell around it."""
    rng = np.random.default_rng(seed)
    module = np.block([[_drawn_cell(cell_px, rng) for _ in range(cols)] for _ in range(rows)])
    frame = cv2.GaussianBlur(np.pad(module, cell_px // 2), (0, 0), 0.7) + BACKGROUND_LEVEL
    return np.clip(frame + rng.normal(0, 1.5, frame.shape), 0, 255).astype(np.uint8)


def drawn_cell_box(row, col, cell_px=64):
    """Slices of one cell of a drawn module, counted from 0: `frame[drawn_cell_box(0, 1)] = 8`."""
    top, left = (cell_px // 2 + index * cell_px for index in (row, col))
    return slice(top, top + cell_px), slice(left, left + cell_px)


def _drawn_cell(cell_px, rng):
    """A mono cell with cut corners and two busbars."""
    cell = np.full((cell_px, cell_px), CELL_LEVEL * rng.uniform(0.92, 1.08), np.float32)
    for busbar in (0.25, 0.75):
        start = round(busbar * cell_px)
        cell[start : start + max(1, cell_px // 64)] *= 0.6
    to_edge = np.minimum(np.arange(cell_px), np.arange(cell_px)[::-1])
    cell[np.minimum.outer(to_edge, to_edge) < max(1, cell_px // 64)] = 0
    cell[np.add.outer(to_edge, to_edge) < cell_px // 10] = 0
    return cell
