"""Cuts a module's cells out of the full-resolution frame."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.pipeline.geometry.grid import Grid

# Bilinear samples up to this far apart still draw on every pixel, so no thin crack is skipped.
MAX_SAMPLE_SPACING_PX = 2.0
# The warp reads a little beyond a cell's corners.
CROP_MARGIN_PX = 2


def cut_cells(pixels: np.ndarray, grid: Grid, size: int | tuple[int, int]) -> np.ndarray:
    """Each cell as a picture, row by row: (rows * cols, height, width), in the frame's type.

    Each is warped by the homography of its four corners. A cell that shrinks much is supersampled
    and then averaged, against aliasing.

    `size` is a width and height in pixels, or a square's side. Corners count from the outer corner
    of the first pixel, so (0, 0) to the frame's (width, height) is the whole frame.
    """
    size = size if isinstance(size, tuple) else (size, size)
    quads = np.asarray(grid.cell_corners, np.float32).reshape(-1, 4, 2)
    limits = np.array(pixels.shape[::-1])
    starts = np.clip(np.floor(quads.min(axis=1)).astype(int) - CROP_MARGIN_PX, 0, limits - 1)
    stops = np.clip(np.ceil(quads.max(axis=1)).astype(int) + CROP_MARGIN_PX, starts + 1, limits)
    quads = quads - starts[:, None].astype(np.float32)
    sides_px = np.linalg.norm(np.roll(quads, -1, axis=1) - quads, axis=2)
    longest_px = np.maximum(sides_px[:, :2], sides_px[:, 2:])
    finer = np.maximum(np.ceil(longest_px / size / MAX_SAMPLE_SPACING_PX), 1).astype(int)
    cells = np.empty((len(quads), *size[::-1]), pixels.dtype)
    boxes = np.hstack([starts, stops, finer * size]).tolist()
    for index, (left, top, right, bottom, across, down) in enumerate(boxes):
        cells[index] = _resample(pixels[top:bottom, left:right], quads[index], (across, down), size)
    return cells


def _resample(
    crop: np.ndarray, quad: np.ndarray, sampled: tuple[int, int], size: tuple[int, int]
) -> np.ndarray:
    height, width = crop.shape
    if quad.tolist() == [[0, 0], [width, 0], [width, height], [0, height]]:
        shrinks = width >= size[0] and height >= size[1]
        return cv2.resize(crop, size, interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)
    to_crop = cv2.getPerspectiveTransform(_box(*sampled) - 0.5, quad - 0.5)
    samples = cv2.warpPerspective(
        crop,
        to_crop,
        sampled,
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return samples if sampled == size else cv2.resize(samples, size, interpolation=cv2.INTER_AREA)


def _box(width: int, height: int) -> np.ndarray:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
