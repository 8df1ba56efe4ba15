"""The face of a module, square on, put together from ELPV cells or drawn ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from edge_app.demo.simulation.drawn import Look, draw_cells
from edge_app.demo.simulation.elpv import CELL_PX, ElpvCell, module_cells
from edge_app.pipeline.geometry.grid import boxes_to_corners

BACK_CONTACT_MODULE = 37
BUSBAR_REMOVAL_PX = 17
CUT_EDGE = (0.4, 0.55, 0.8)
MIN_WIRE_PX, WIRES_TOTAL_PX = 2, 14
# Pieces of one wafer differ in brightness as much as whole cells do.
PIECE_GAIN_SPREAD = 0.05


@dataclass(frozen=True)
class Design:
    """A lying module. Lengths are in wafers, the side of an uncut cell."""

    source: int = 2
    """The ELPV module whose cells are used, over again if there are too few."""
    rows: int = 6
    cols: int = 10
    cut: int = 1
    """Cells per wafer: 2 for half-cut, 3 for third-cut."""
    wires: int | None = None
    """Replace the cells' own busbars with this many drawn ones."""
    even_wires: bool = False
    """Space them as far from the cell's edge as from each other, so that they mimic gaps."""
    gap: float = 0.01
    centre_gap: float = 0.0
    rim: float = 0.1
    """The backsheet that shows around the cells."""
    backsheet: float = 0.15
    """Its brightness, relative to the cells'."""
    dark_cells: tuple[tuple[int, int], ...] = ()
    """(row, col), counted from 0."""
    dark_level: float = 0.0
    """What the dark cells still emit, relative to sound ones."""
    look: Look | None = None
    """Draw the cells, in place of taking them from `source`."""


@dataclass(frozen=True, eq=False)
class Face:
    pixels: np.ndarray
    """float32, on ELPV's scale of 0 to 255."""
    cell_corners: np.ndarray
    cells: np.ndarray
    """(rows, cols) of ElpvCell: where each cell came from. None for any other cell."""


def draw_face(design: Design, wafer_px: int, rng: np.random.Generator) -> Face:
    """Lay the cells out on their backsheet."""
    if design.look:
        return _drawn_face(design, design.look, wafer_px, rng)
    width, rim = round(wafer_px / design.cut), round(design.rim * wafer_px)
    gap = round(design.gap * wafer_px)
    lefts = rim + np.arange(design.cols) * (width + gap)
    lefts[design.cols // 2 :] += round(design.centre_gap * wafer_px)
    tops = rim + np.arange(design.rows) * (wafer_px + gap)

    stock, wiring = module_cells(design.source), (design.wires, design.even_wires)
    level = float(np.median(_wafer(stock[len(stock) // 2], *wiring)))
    shape = (tops[-1] + wafer_px + rim, lefts[-1] + width + rim)
    pixels = np.full(shape, design.backsheet * level, np.float32)
    cells = np.empty((design.rows, design.cols), object)
    for row, col in np.ndindex(cells.shape):
        wafer, piece = divmod(col, design.cut)
        cell = cells[row, col] = stock[(row * design.cols // design.cut + wafer) % len(stock)]
        part = _piece(_wafer(cell, *wiring), piece, design.cut)
        gain = rng.normal(1, PIECE_GAIN_SPREAD) if design.cut > 1 else 1.0
        if (row, col) in design.dark_cells:
            gain = design.dark_level
        tile = cv2.resize(part, (width, wafer_px), interpolation=cv2.INTER_AREA)
        pixels[tops[row] : tops[row] + wafer_px, lefts[col] : lefts[col] + width] = gain * tile
    if design.dark_cells:
        _dim_backsheet(pixels, design, lefts, tops, (width, wafer_px))
    across, down = np.stack([lefts, lefts + width], 1), np.stack([tops, tops + wafer_px], 1)
    return Face(pixels, boxes_to_corners(across, down).astype(np.float64), cells)


def _drawn_face(design: Design, look: Look, wafer_px: int, rng: np.random.Generator) -> Face:
    lefts = design.rim + np.arange(design.cols) * (1 / design.cut + design.gap)
    lefts[design.cols // 2 :] += design.centre_gap
    tops = design.rim + np.arange(design.rows) * (1 + design.gap)
    across = wafer_px * np.stack([lefts, lefts + 1 / design.cut], 1)
    down = wafer_px * np.stack([tops, tops + 1], 1)
    height, width = (round(each[-1, 1] + design.rim * wafer_px) for each in (down, across))
    gains = np.ones((design.rows, design.cols))
    for place in design.dark_cells:
        gains[place] = design.dark_level
    wires = _wire_shares(design.wires or 0, design.even_wires)
    pixels = draw_cells(look, (across, down), (height, width), gains, wires, design.backsheet, rng)
    return Face(pixels, boxes_to_corners(across, down), np.empty(gains.shape, object))


def _wire_shares(wires: int, even: bool) -> np.ndarray:
    return (np.arange(wires) + 1) / (wires + 1) if even else (np.arange(wires) + 0.5) / wires


def _dim_backsheet(
    pixels: np.ndarray, design: Design, lefts: np.ndarray, tops: np.ndarray, size: tuple[int, int]
) -> None:
    """The backsheet only scatters the cells' light, so it is dark between dark cells."""
    gains = np.ones((design.rows, design.cols), np.float32)
    gains[tuple(np.transpose(design.dark_cells))] = design.dark_level
    nearest, in_cell = [], []
    for starts, length, total in zip((tops, lefts), size[::-1], pixels.shape, strict=True):
        distances = np.abs(np.arange(total)[:, None] + 0.5 - (starts + length / 2))
        nearest.append(distances.argmin(axis=1))
        in_cell.append(distances.min(axis=1) < length / 2)
    pixels *= np.where(np.outer(*in_cell), 1, gains[np.ix_(*nearest)])


def _piece(wafer: np.ndarray, piece: int, cut: int) -> np.ndarray:
    """A part of a wafer, with a dark border at its cut edges such as ELPV's pictures have."""
    part = np.array_split(wafer, cut, axis=1)[piece].astype(np.float32)
    if piece > 0:
        part[:, : len(CUT_EDGE)] *= CUT_EDGE
    if piece < cut - 1:
        part[:, -len(CUT_EDGE) :] *= CUT_EDGE[::-1]
    return part


@lru_cache(maxsize=256)
def _wafer(cell: ElpvCell, wires: int | None, even: bool) -> np.ndarray:
    pixels = cell.pixels()
    if wires is None:
        return pixels
    inner = slice(BUSBAR_REMOVAL_PX, -BUSBAR_REMOVAL_PX)
    kernel = np.ones((BUSBAR_REMOVAL_PX, 1), np.uint8)
    pixels[inner] = cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, kernel)[inner]
    width_px = max(MIN_WIRE_PX, WIRES_TOTAL_PX // wires)
    for share in _wire_shares(wires, even):
        top = round(share * CELL_PX - width_px / 2)
        pixels[top : top + width_px] //= 2
    return pixels
