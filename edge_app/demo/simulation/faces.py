"""The face of a module, square on, put together from ELPV cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from edge_app.demo.simulation.elpv import ElpvCell, module_cells
from edge_app.pipeline.geometry.grid import boxes_to_corners

# Pieces of one wafer differ in brightness as much as whole cells do.
PIECE_GAIN_SPREAD = 0.05


class FacePainter(Protocol):
    def face(self, design: Design, wafer_px: int, rng: np.random.Generator) -> Face: ...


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
    look: FacePainter | None = None
    """What draws cells other than ELPV's whole ones. `cut` and `wires` need one."""


@dataclass(frozen=True, eq=False)
class Face:
    pixels: np.ndarray
    """float32, on ELPV's scale of 0 to 255."""
    cell_corners: np.ndarray
    cells: np.ndarray
    """(rows, cols) of ElpvCell: where each cell came from. None for any other cell."""


def draw_face(design: Design, wafer_px: int, rng: np.random.Generator) -> Face:
    if design.look:
        return design.look.face(design, wafer_px, rng)
    if design.cut > 1 or design.wires is not None:
        raise ValueError("cut cells and other wires need a look")
    return lay_out(design, wafer_px, rng, lambda cell, _: [cell.pixels()])


def lay_out(
    design: Design,
    wafer_px: int,
    rng: np.random.Generator,
    pieces_of: Callable[[ElpvCell, int], list[np.ndarray]],
) -> Face:
    """The source's cells on their backsheet. `pieces_of` cuts a cell into so many pictures."""
    width, rim = round(wafer_px / design.cut), round(design.rim * wafer_px)
    gap = round(design.gap * wafer_px)
    lefts = rim + np.arange(design.cols) * (width + gap)
    lefts[design.cols // 2 :] += round(design.centre_gap * wafer_px)
    tops = rim + np.arange(design.rows) * (wafer_px + gap)

    stock = module_cells(design.source)
    level = float(np.median(pieces_of(stock[len(stock) // 2], 1)[0]))
    shape = (tops[-1] + wafer_px + rim, lefts[-1] + width + rim)
    pixels = np.full(shape, design.backsheet * level, np.float32)
    cells = np.empty((design.rows, design.cols), object)
    for row, col in np.ndindex(cells.shape):
        wafer, piece = divmod(col, design.cut)
        cell = cells[row, col] = stock[(row * design.cols // design.cut + wafer) % len(stock)]
        part = pieces_of(cell, design.cut)[piece].astype(np.float32)
        gain = rng.normal(1, PIECE_GAIN_SPREAD) if design.cut > 1 else 1.0
        if (row, col) in design.dark_cells:
            gain = design.dark_level
        tile = cv2.resize(part, (width, wafer_px), interpolation=cv2.INTER_AREA)
        pixels[tops[row] : tops[row] + wafer_px, lefts[col] : lefts[col] + width] = gain * tile
    if design.dark_cells:
        _dim_backsheet(pixels, design, lefts, tops, (width, wafer_px))
    across, down = np.stack([lefts, lefts + width], 1), np.stack([tops, tops + wafer_px], 1)
    return Face(pixels, boxes_to_corners(across, down).astype(np.float64), cells)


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
