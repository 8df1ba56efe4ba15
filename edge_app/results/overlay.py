"""Draws what was found: on the frame, and on the module seen straight on. Pictures are BGR."""

from __future__ import annotations

import math
import textwrap

import cv2
import numpy as np

from edge_app.pipeline.encoding.colour import false_colour
from edge_app.pipeline.grading.findings import cell_verdict
from edge_app.pipeline.result import Inspection, ModulePixels
from edge_app.record import DEFECT_KINDS, MASK_CLASSES, Module
from edge_app.sources.sensor import sample

Colour = tuple[int, int, int]

# Mostly Okabe and Ito's palette, as RGB. Verdicts differ in shape too, not in colour alone.
DEFECT_COLOURS: dict[str, Colour] = {
    "crack": (240, 228, 66),
    "inactive": (0, 114, 178),
    "finger": (86, 180, 233),
    "corrosion": (204, 121, 167),
    "contact": (120, 94, 240),
    "unusual": (220, 38, 127),
}
VERDICT_COLOURS: dict[str, Colour] = {
    "sound": (0, 158, 115),
    "review": (230, 159, 0),
    "defective": (213, 94, 0),
    "dark": (213, 94, 0),
    "obscured": (190, 190, 190),
}
WHITE, BLACK = (255, 255, 255), (0, 0, 0)
# By mask class. Lines are solid, and patches let the cell show through.
OPACITY = np.array([0, 0.9, 0.6, 0.8, 0.6, 0.35, 0.4], np.float32)
IS_LINE = np.array([kind in ("crack", "finger") for kind in ("sound", *DEFECT_KINDS)], np.uint8)
MASK_BGR = np.array([BLACK, *(DEFECT_COLOURS[kind][::-1] for kind in DEFECT_KINDS)], np.float32)
# Small frames are enlarged so that the words can be read, and large ones reduced.
MIN_SIDE_PX, MAX_SIDE_PX = 900, 2600
FONT = cv2.FONT_HERSHEY_SIMPLEX
UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


def draw_overlay(inspection: Inspection) -> np.ndarray:
    """The corrected frame with each cell's verdict and defects, above a legend."""
    pixels = inspection.frame.pixels
    scale = float(np.clip(max(pixels.shape), MIN_SIDE_PX, MAX_SIDE_PX)) / max(pixels.shape)
    size = tuple(max(round(side * scale), 1) for side in pixels.shape[::-1])
    grey = _resized(_for_display(pixels), size)
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    text_px = max(max(size) // 70, 18)
    modules = list(zip(inspection.record.modules, inspection.modules, strict=True))
    for module, found in modules:
        _draw_cells(picture, module, found, found.grid.cell_corners.reshape(-1, 4, 2) * scale)
    for number, (module, found) in enumerate(modules, start=1):
        result = "retake" if module.outcome == "retake" else f"grade {module.grade}"
        title = f"{number}: " * (len(modules) > 1) + result
        if len(module.cells) > 1:
            title += f", {module.rows}x{module.cols}" + ", not complete" * (not module.complete)
        _label(picture, title, found.grid.corners[0] * scale, text_px)
    width = max(size[0], 24 * text_px)
    picture = cv2.copyMakeBorder(picture, 0, 0, 0, width - size[0], cv2.BORDER_CONSTANT)
    record = inspection.record
    if not modules:
        return np.vstack([picture, _caption(record.reason or record.status, width, text_px)])
    return np.vstack([picture, _legend(width, text_px)])


def module_views(module: Module, pixels: ModulePixels, cell_px: int = 128) -> dict[str, np.ndarray]:
    """The rectified module as `grey`, `false_colour` and `defects`, all of one size.

    `cell_px` is the longer side of a cell, which keeps its proportions.
    """
    width, height = size = _cell_size(pixels, cell_px)
    grey = cv2.cvtColor(module_grey(pixels, cell_px), cv2.COLOR_GRAY2BGR)
    colours = np.stack([_resized(false_colour(cell), size)[..., ::-1] for cell in pixels.cells])
    # The bands are relative to each cell, so they would paint a dark cell's noise like a lit cell.
    colours[[cell.dark for cell in module.cells]] = 0
    defects = grey.copy()
    places = np.array([(cell.col - 1, cell.row - 1) for cell in module.cells], np.float32)
    _draw_cells(defects, module, pixels, (places[:, None] + UNIT_SQUARE) * (width, height))
    return {"grey": grey, "false_colour": _tiled(colours, module.cols), "defects": defects}


def module_grey(pixels: ModulePixels, cell_px: int = 128) -> np.ndarray:
    """The rectified module in 8 bits."""
    size = _cell_size(pixels, cell_px)
    cells = np.stack([_resized(cell, size) for cell in pixels.cells])
    return _for_display(_tiled(cells, pixels.grid.cols))


def module_mask(
    pixels: ModulePixels, cell_size: tuple[int, int] | None = None, all_kinds: bool = False
) -> np.ndarray:
    """The rectified module's MASK_CLASSES, or all DEFECT_KINDS; 0 where no mask was drawn.

    `cell_size` is a cell's width and height; by default its longer side is that of the masks.
    """
    longer = max((len(mask) for mask in pixels.masks.values()), default=max(pixels.cells.shape[1:]))
    width, height = cell_size or _cell_size(pixels, longer)
    masks = np.zeros((len(pixels.cells), height, width), np.uint8)
    for index, mask in pixels.masks.items():
        masks[index] = cv2.resize(mask, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
    if not all_kinds:
        masks[masks >= len(MASK_CLASSES)] = 0
    return _tiled(masks, pixels.grid.cols)


def _cell_size(pixels: ModulePixels, longer_px: int) -> tuple[int, int]:
    width, height = pixels.grid.cell_size_px
    scale = longer_px / max(width, height)
    return max(round(width * scale), 1), max(round(height * scale), 1)


def _tiled(cells: np.ndarray, cols: int) -> np.ndarray:
    return np.vstack([np.hstack(row) for row in cells.reshape(-1, cols, *cells.shape[1:])])


def _resized(picture: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    shrinks = size[0] * size[1] < picture.shape[0] * picture.shape[1]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)


def _for_display(pixels: np.ndarray) -> np.ndarray:
    """8 bits, brightened so that any exposure can be seen."""
    return cv2.convertScaleAbs(
        pixels, alpha=240 / max(float(np.percentile(sample(pixels), 99.8)), 1)
    )


def _draw_cells(
    picture: np.ndarray, module: Module, pixels: ModulePixels, corners: np.ndarray
) -> None:
    for index, mask in pixels.masks.items():
        _paint_mask(picture, mask, corners[index])
    shorter_side = float(np.linalg.norm(corners[0, [1, 3]] - corners[0, 0], axis=1).min())
    line_px = int(np.clip(round(shorter_side / 60), 1, 3))
    for cell, quad in zip(module.cells, corners, strict=True):
        _outline(picture, quad, cell_verdict(cell), line_px)


def _paint_mask(picture: np.ndarray, mask: np.ndarray, quad: np.ndarray) -> None:
    limit = picture.shape[1::-1]
    left, top = np.clip(np.floor(quad.min(axis=0)), 0, limit).astype(int)
    right, bottom = np.clip(np.ceil(quad.max(axis=0)), 0, limit).astype(int)
    if right <= left or bottom <= top or not mask.any():
        return
    # Corners lie on the edges of pixels, and OpenCV counts from their centres.
    source = (UNIT_SQUARE * mask.shape[::-1] - 0.5).astype(np.float32)
    warp = cv2.getPerspectiveTransform(source, (quad - (left, top) - 0.5).astype(np.float32))
    size = (int(right - left), int(bottom - top))
    # Lines are widened first, or they would fall between the pixels of a smaller picture.
    pen = np.ones([math.ceil(old / new) for old, new in zip(mask.shape, size[::-1], strict=True)])
    widened = cv2.dilate(mask * IS_LINE[mask], pen.astype(np.uint8))
    mask = np.where(widened > 0, widened, mask)
    placed = cv2.warpPerspective(mask, warp, size, flags=cv2.INTER_NEAREST)
    region, marked = picture[top:bottom, left:right], placed > 0
    # A dark rim sets light lines off from a bright cell.
    region[(cv2.dilate(IS_LINE[placed], None) > 0) & ~marked] //= 3
    opacity = OPACITY[placed[marked], None]
    region[marked] = np.rint(opacity * MASK_BGR[placed[marked]] + (1 - opacity) * region[marked])


def _outline(picture: np.ndarray, quad: np.ndarray, kind: str, line_px: int) -> None:
    """Thin for sound, corners alone for review, thick for defective; the others struck out."""
    thickness = (line_px + 1) // 2 if kind == "sound" else 2 * line_px
    inward = quad.mean(axis=0) - quad
    inner = quad + inward * thickness / np.maximum(np.linalg.norm(inward, axis=1)[:, None], 1)
    lines = [inner[[0, 1, 2, 3, 0]]]
    if kind == "review":
        before, after = np.roll(inner, 1, axis=0), np.roll(inner, -1, axis=0)
        lines = list(np.stack([(3 * inner + before) / 4, inner, (3 * inner + after) / 4], axis=1))
    elif kind == "dark":
        lines += [inner[[0, 2]], inner[[1, 3]]]
    elif kind == "obscured":
        lines += [inner[[1, 3]]]
    points = [np.rint(line - 0.5).astype(np.int32) for line in lines]
    cv2.polylines(picture, points, False, VERDICT_COLOURS[kind][::-1], thickness, cv2.LINE_AA)


def _font(text_px: int) -> tuple[float, int]:
    return text_px / 28, max(text_px // 14, 1)


def _text_width(text: str, text_px: int) -> int:
    return int(cv2.getTextSize(text, FONT, *_font(text_px))[0][0])


def _write(picture: np.ndarray, text: str, left: int, top: int, text_px: int) -> None:
    scale, thickness = _font(text_px)
    origin = (left, top + round(0.9 * text_px))
    cv2.putText(picture, text, origin, FONT, scale, WHITE, thickness, cv2.LINE_AA)


def _label(picture: np.ndarray, text: str, corner: np.ndarray, text_px: int) -> None:
    """Words on black, above a corner if there is room."""
    pad = text_px // 4
    width, height = _text_width(text, text_px) + 2 * pad, text_px + 2 * pad
    left = int(max(min(corner[0], picture.shape[1] - width), 0))
    top = int(max(corner[1] - height, 0))
    picture[top : top + height, left : left + width] = BLACK
    _write(picture, text, left + pad, top + pad, text_px)


def _caption(text: str, width: int, text_px: int) -> np.ndarray:
    lines = textwrap.wrap(text, int(width / (0.7 * text_px)))
    strip = np.zeros(((3 * len(lines) + 1) * text_px // 2, width, 3), np.uint8)
    for number, line in enumerate(lines):
        _write(strip, line, text_px // 2, (3 * number + 1) * text_px // 2, text_px)
    return strip


def _legend(width: int, text_px: int) -> np.ndarray:
    key_px, pad = 3 * text_px // 2, text_px // 2
    strips: list[np.ndarray] = []
    left = width
    for name in (*VERDICT_COLOURS, *DEFECT_COLOURS):
        needed = key_px + _text_width(name, text_px) + 3 * pad
        if left + needed > width:
            strips.append(np.zeros((key_px + 2 * pad, width, 3), np.uint8))
            left = pad
        if name in VERDICT_COLOURS:
            _outline(strips[-1], UNIT_SQUARE * key_px + (left, pad), name, 1)
        else:
            strips[-1][pad : pad + key_px, left : left + key_px] = DEFECT_COLOURS[name][::-1]
        _write(strips[-1], name, left + key_px + pad, pad + text_px // 4, text_px)
        left += needed
    return np.vstack(strips)
