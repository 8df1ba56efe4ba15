"""The pictures that are kept with a record, and the modules that are drawn from them again."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid, boxes_to_corners
from edge_app.pipeline.result import Inspection, ModulePixels
from edge_app.record import Module
from edge_app.results.overlay import draw_overlay, module_grey, module_mask, module_views

JPEG_QUALITY = 88
MIN_CELL_PX, MAX_CELL_PX = 128, 192


def as_jpeg(picture: np.ndarray, most_px: float = math.inf) -> bytes:
    if (scale := most_px / max(picture.shape)) < 1:
        picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()


def as_png(picture: np.ndarray) -> bytes:
    return cv2.imencode(".png", picture)[1].tobytes()


def module_pictures(inspection: Inspection) -> dict[str, bytes]:
    """Files by name: what it takes to review each module later, and to compare it."""
    each = (pictures_of_module(*pair) for pair in enumerate(inspection.modules, 1))
    return {name: content for files in each for name, content in files.items()}


def pictures_of_module(number: int, pixels: ModulePixels) -> dict[str, bytes]:
    cell_px = round(np.clip(max(pixels.grid.cell_size_px), MIN_CELL_PX, MAX_CELL_PX))
    files = {f"module-{number}-grey.jpg": as_jpeg(module_grey(pixels, cell_px))}
    if pixels.masks:
        files[f"module-{number}-mask.png"] = as_png(module_mask(pixels, all_kinds=True))
    return files


def frame_pictures(frame: Frame, inspection: Inspection | None) -> dict[str, bytes]:
    """Files by name. The frame is kept as it was captured, so that it can be inspected again."""
    files = {"frame.png": as_png(frame.pixels)}
    if frame.current_off is not None:
        files["current-off.png"] = as_png(frame.current_off)
    if inspection is None:
        return files
    files["overlay.jpg"] = as_jpeg(draw_overlay(inspection))
    modules = zip(inspection.record.modules, inspection.modules, strict=True)
    for number, (module, pixels) in enumerate(modules, 1):
        views = module_views(module, pixels)
        for name in ("false_colour", "defects"):
            files[f"module-{number}-{name}.jpg"] = as_jpeg(views[name])
    return files


def stored_pixels(kept: Mapping[str, Path], module: Module, index: int) -> ModulePixels | None:
    """A module's cells from its kept picture, and their places in it. None if it is gone."""
    grey = _read(kept.get(f"module-{index + 1}-grey"))
    if grey is None:
        return None
    cells = _squares(grey, module, cv2.INTER_LINEAR)
    mask = _read(kept.get(f"module-{index + 1}-mask"))
    masks = () if mask is None else _squares(mask, module, cv2.INTER_NEAREST)
    # A cell that was overruled as sound has no defects, whatever its mask holds.
    drawn = {place: one for place, one in enumerate(masks) if module.cells[place].defects}
    across, down = (
        (np.arange(count)[:, None] + (0, 1)) * size / count
        for count, size in ((module.cols, grey.shape[1]), (module.rows, grey.shape[0]))
    )
    return ModulePixels(Grid(boxes_to_corners(across, down)), cells, drawn)


def stored_cell(pixels: ModulePixels, row: int, col: int) -> np.ndarray:
    """In its own proportions. Row and column count from 1."""
    size = [round(side) for side in pixels.grid.cell_size_px]
    square = pixels.cells[(row - 1) * pixels.grid.cols + col - 1]
    return cv2.resize(square, size, interpolation=cv2.INTER_AREA)


def stored_views(module: Module, pixels: ModulePixels) -> dict[str, np.ndarray]:
    return module_views(module, pixels, pixels.cells.shape[1])


def _read(path: Path | None) -> np.ndarray | None:
    try:
        content = np.frombuffer(path.read_bytes() if path else b"", np.uint8)
    except OSError:
        return None
    return cv2.imdecode(content, cv2.IMREAD_GRAYSCALE) if content.size else None


def _squares(picture: np.ndarray, module: Module, interpolation: int) -> np.ndarray:
    side = max(picture.shape[0] // module.rows, picture.shape[1] // module.cols)
    rows = np.array_split(picture, module.rows)
    tiles = (tile for row in rows for tile in np.array_split(row, module.cols, axis=1))
    return np.stack([cv2.resize(tile, (side, side), interpolation=interpolation) for tile in tiles])
