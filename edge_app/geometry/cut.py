"""Cuts a module's cells out of the full-resolution frame."""

from __future__ import annotations

import math

import cv2
import numpy as np

from edge_app.geometry.grid import Grid

# Bilinear samples up to this far apart still draw on every pixel, so no thin crack is skipped.
MAX_SAMPLE_SPACING_PX = 2.0
# The warp reads a little beyond a cell's corners.
CROP_MARGIN_PX = 2


def cut_cells(pixels: np.ndarray, grid: Grid, size: int) -> np.ndarray:
    """Each cell as a square picture, row by row: (rows * cols, size, size), in the frame's type.

    Corners count from the outer corner of the first pixel, so (0, 0) to (width, height) is the
    whole frame.
    """
    quads = np.asarray(grid.cell_corners, np.float32).reshape(-1, 4, 2)
    cells = np.empty((len(quads), size, size), pixels.dtype)
    for index, quad in enumerate(quads):
        crop, origin = _crop_around(pixels, quad)
        cells[index] = _resample(crop, quad - origin, size)
    return cells


def _crop_around(pixels: np.ndarray, quad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of the frame that holds a cell, and that part's origin."""
    limits = np.array(pixels.shape[::-1])
    start = np.clip(np.floor(quad.min(axis=0)).astype(int) - CROP_MARGIN_PX, 0, limits - 1)
    stop = np.clip(np.ceil(quad.max(axis=0)).astype(int) + CROP_MARGIN_PX, start + 1, limits)
    return pixels[start[1] : stop[1], start[0] : stop[0]], start.astype(np.float32)


def _resample(crop: np.ndarray, quad: np.ndarray, size: int) -> np.ndarray:
    height, width = crop.shape
    if np.array_equal(quad, _box(width, height)):
        shrinks = min(height, width) >= size
        return cv2.resize(
            crop, (size, size), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
        )
    sides_px = np.linalg.norm(np.roll(quad, -1, axis=0) - quad, axis=1)
    across, down = (
        size * max(1, math.ceil(side_px / size / MAX_SAMPLE_SPACING_PX))
        for side_px in (sides_px[::2].max(), sides_px[1::2].max())
    )
    to_crop = cv2.getPerspectiveTransform(_box(across, down) - 0.5, quad - 0.5)
    samples = cv2.warpPerspective(
        crop,
        to_crop,
        (across, down),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    if (across, down) == (size, size):
        return samples
    return cv2.resize(samples, (size, size), interpolation=cv2.INTER_AREA)


def _box(width: int, height: int) -> np.ndarray:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
