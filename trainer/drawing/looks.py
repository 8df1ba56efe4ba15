"""Whole modules drawn from nothing, for the finder: right in their gaps, coarse within a cell.

No data set goes into them. `designs` draws single cells, finely enough for the detector.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from edge_app.demo.simulation.faces import Design, Face
from edge_app.pipeline.geometry.grid import boxes_to_corners
from trainer.drawing.strokes import smooth_noise

LEVEL = 150.0
# Lines are finer than a pixel, so profiles are worked out this much finer and averaged.
FINE = 8
MAX_DAMAGED_CELLS = 60
GLINT_WIDTH, NOTCH_DEPTH = 0.04, 0.05


@dataclass(frozen=True)
class Look:
    """Lengths are in wafers; depths are shares of a cell's light. Wires run along the rows."""

    border: float = 0.004
    """How much of the gap lies inside a cell's box, on each side."""
    scatter: float = 0.75
    """How brightly the backsheet glows beside lit cells. Near 1, gaps all but vanish."""
    scatter_reach: float = 0.02
    chamfer: float = 0.03
    chamfers: Literal["all", "one side", "at random"] = "one side"
    pieces: int = 1
    """So many cells in a row are pieces of one wafer, whose cut edges are the cleaner ones."""
    strips: int = 1
    """The same for the cells in a column. Small modules are made so; they share its wires."""
    wafer_edge_depth: float = 0.0
    wafer_mismatch: float = 0.0
    """The spread of log brightness that the pieces of one wafer share."""
    edge_depth: tuple[float, float] = (0.02, 0.02)
    """How much a cell darkens towards its sides, and towards its top and bottom."""
    edge_reach: float = 0.02
    wire_depth: float = 0.03
    wire_width: float = 0.01
    wire_spread: float = 1.0
    """Above 1, the outer wires lie nearer to the cell's edge."""
    wire_halo: float = 0.0
    """Cells are brighter along their wires, or with a negative value darker."""
    wire_pads: int = 0
    pad_depth: float = 0.0
    """How much of a wire vanishes between its pads."""
    wire_inset: float = 0.0
    notches: int = 0
    """Back-contact cells have no wires, but so many dark pads on two of their edges."""
    ring_depth: float = 0.0
    """Moisture darkens a band that follows the cell's outline."""
    ring_at: float = 0.15
    grain: float = 0.0
    grain_size: float = 0.03
    mismatch: float = 0.08
    """The spread of the cells' log brightness."""
    stripes: float = 0.0
    """The same for whole rows and columns."""
    slope: float = 0.02
    damaged_share: float = 0.0
    even_backsheet: float = 0.0
    """Its least brightness, as stray light gives it."""
    glint: float = 0.0
    """How brightly the module's metal frame catches the cells' light."""

    def face(self, design: Design, wafer_px: int, rng: np.random.Generator) -> Face:
        lefts = design.rim + np.arange(design.cols) * (1 / design.cut + design.gap)
        lefts[design.cols // 2 :] += design.centre_gap
        tops = design.rim + np.arange(design.rows) * (1 + design.gap)
        across = wafer_px * np.stack([lefts, lefts + 1 / design.cut], 1)
        down = wafer_px * np.stack([tops, tops + 1], 1)
        height, width = (round(each[-1, 1] + design.rim * wafer_px) for each in (down, across))
        gains = np.ones((design.rows, design.cols))
        for place in design.dark_cells:
            gains[place] = design.dark_level
        wires = wire_shares(design.wires or 0, design.even_wires)
        pixels = _draw_cells(
            self, (across, down), (height, width), gains, wires, design.backsheet, rng
        )
        return Face(pixels, boxes_to_corners(across, down), np.empty(gains.shape, object))


def wire_shares(wires: int, even: bool) -> np.ndarray:
    """Where wires cross a cell, from 0 to 1."""
    return (np.arange(wires) + 1) / (wires + 1) if even else (np.arange(wires) + 0.5) / wires


def _draw_cells(
    look: Look,
    boxes: tuple[np.ndarray, np.ndarray],
    shape: tuple[int, int],
    gains: np.ndarray,
    wires_at: np.ndarray,
    backsheet: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """A module's face, given its columns' and rows' (start, stop) and each cell's gain."""
    wafer_px = float(np.diff(boxes[1][0])[0])
    across = _Axis(boxes[0], shape[1], wafer_px, look.pieces)
    down = _Axis(boxes[1], shape[0], wafer_px, look.strips)
    light = _cell_levels(look, across, down, gains, rng)
    light *= _pattern(look, across, down, wires_at, rng)
    if look.grain:
        light *= _grain(look, shape, wafer_px, rng)
    _damage(light, look, boxes, rng)
    cover = _cover(look, across, down, rng)
    light *= cover
    reach_px = max(0.8, look.scatter_reach * wafer_px)
    box = (2 * round(reach_px) + 1,) * 2
    scattered = cv2.blur(cv2.blur(light, box), box)
    ambient = cv2.blur(light, (2 * round(wafer_px / 3) + 1,) * 2)
    between = np.maximum(look.scatter * scattered, 1.5 * backsheet * ambient)
    between = np.maximum(between, look.even_backsheet)
    if look.glint:
        outline = (0, 0, *shape[::-1])
        cv2.rectangle(between, outline, look.glint, max(1, round(GLINT_WIDTH * wafer_px)))
    return LEVEL * (light + (1 - cover) * between)


class _Axis:
    """Where each fine sample along one axis lies in its cell."""

    def __init__(self, spans: np.ndarray, length_px: int, wafer_px: float, pieces: int) -> None:
        self.wafer_px, self.count = wafer_px, len(spans)
        places = (np.arange(length_px * FINE) + 0.5) / FINE
        index = np.searchsorted((spans[1:, 0] + spans[:-1, 1]) / 2, places)
        starts, stops = spans[index].T
        self.share = (places - starts) / (stops - starts)
        self.inset = np.minimum(places - starts, stops - places) / wafer_px
        first = index - index % pieces
        last = np.minimum(first + pieces, self.count) - 1
        self.wafer_inset = np.minimum(places - spans[first, 0], spans[last, 1] - places) / wafer_px
        self.wafer_share = (index - first + self.share) / pieces
        self.index = index[FINE // 2 :: FINE]


def _coarse(fine: np.ndarray) -> np.ndarray:
    return fine.reshape(-1, FINE).mean(axis=1).astype(np.float32)


def _spread(values: np.ndarray, across: _Axis, down: _Axis) -> np.ndarray:
    """One value a cell, at every pixel."""
    return values.astype(np.float32)[:, across.index][down.index]


def _cell_levels(
    look: Look, across: _Axis, down: _Axis, gains: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    log_gain = look.mismatch * rng.standard_normal(gains.shape)
    log_gain += look.stripes * (rng.normal(size=across.count) + rng.normal(size=(down.count, 1)))
    if look.wafer_mismatch:
        rows, cols = np.indices(gains.shape)
        by_wafer = rng.normal(0, look.wafer_mismatch, gains.shape)
        log_gain += by_wafer[rows // look.strips, cols // look.pieces]
    gains = gains * np.exp(np.minimum(log_gain, 0.5))
    x, y = _coarse(across.share) - 0.5, _coarse(down.share)[:, None] - 0.5
    slopes = np.clip(look.slope * rng.standard_normal((2, *gains.shape)), -0.8, 0.8) * gains
    level, along_x, along_y = (_spread(each, across, down) for each in (gains, *slopes))
    return level + along_x * x + along_y * y


def _pattern(
    look: Look, across: _Axis, down: _Axis, wires_at: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """What all cells of a module share: dark edges, wires and rings."""

    def edges(inset: np.ndarray, depth: float) -> np.ndarray:
        return _coarse(1 - depth * np.exp(-np.maximum(inset - look.border, 0) / look.edge_reach))

    x, y = (
        edges(axis.inset, depth) * edges(axis.wafer_inset, look.wafer_edge_depth)
        for axis, depth in zip((across, down), look.edge_depth, strict=True)
    )
    pattern = np.outer(y, x)
    if len(wires_at):
        wires = 0.5 + look.wire_spread * (wires_at - 0.5)
        apart = np.abs(down.wafer_share[:, None] - wires).min(axis=1)
        pattern *= _coarse(1 + look.wire_halo * (np.exp(-5 * len(wires) * apart) - 0.4))[:, None]
        pads = 1 - look.pad_depth * (np.cos(2 * np.pi * look.wire_pads * across.share) > 0)
        length = _coarse(pads * (across.inset > look.wire_inset))
        depths = _spread(rng.uniform(0.85, 1, (down.count, across.count)), across, down)
        pattern *= 1 - depths * np.outer(
            look.wire_depth * _coarse(apart * look.strips < look.wire_width / 2), length
        )
    if look.notches:
        along = _coarse(np.sin(np.pi * look.notches * down.share) ** 8)
        depth = _coarse(np.exp(-np.square(across.inset / NOTCH_DEPTH)))
        pattern *= 1 - 0.9 * np.outer(along, depth)
    if look.ring_depth:
        inset = np.minimum.outer(_coarse(down.inset), _coarse(across.inset))
        pattern *= 1 - look.ring_depth * np.exp(-np.square(2.5 * (inset / look.ring_at - 1)))
    return pattern


def _cover(look: Look, across: _Axis, down: _Axis, rng: np.random.Generator) -> np.ndarray:
    """The share of each pixel that is silicon."""
    cover = np.outer(_coarse(down.inset > look.border), _coarse(across.inset > look.border))
    if not look.chamfer:
        return cover
    inset = np.add.outer(_coarse(down.wafer_inset), _coarse(across.wafer_inset)) - 2 * look.border
    corner = np.clip((look.chamfer - inset) * across.wafer_px + 0.5, 0, 1)
    if look.chamfers != "all":
        rows = np.indices((down.count, across.count))[0]
        sides = rows % 2 if look.chamfers == "one side" else rng.integers(2, size=rows.shape)
        corner *= _spread(sides, across, down) == (_coarse(across.share) > 0.5)
    return cover * (1 - corner)


def _grain(
    look: Look, shape: tuple[int, int], wafer_px: float, rng: np.random.Generator
) -> np.ndarray:
    """Multicrystalline cells: dark clusters, thicker in some places."""

    def clouds(size_px: float) -> np.ndarray:
        return smooth_noise(shape, [max(2, round(side / max(size_px, 1.5))) for side in shape], rng)

    clusters = clouds(look.grain_size * wafer_px) + 0.7 * clouds(8 * look.grain_size * wafer_px)
    return np.exp(-look.grain * np.maximum(clusters, 0.2 * clusters))


def _damage(
    light: np.ndarray, look: Look, boxes: tuple[np.ndarray, np.ndarray], rng: np.random.Generator
) -> None:
    """Cracks, dead fragments and dim bands, which often end at a straight line."""
    count = round(look.damaged_share * len(boxes[0]) * len(boxes[1]))
    for _ in range(min(count, MAX_DAMAGED_CELLS)):
        (left, right), (top, bottom) = (np.rint(rng.choice(each)).astype(int) for each in boxes)
        cell = light[top:bottom, left:right]
        if not cell.size:
            continue
        marks = np.zeros(cell.shape, np.uint8)
        points = rng.uniform(-0.3, 1.3, (rng.integers(3, 6), 2)) * cell.shape[::-1]
        first, second, *_ = corners = points.astype(np.int32)
        kind = rng.integers(3)
        if kind == 0:
            cv2.polylines(marks, [corners], False, 255, 1 + len(cell) // 100, cv2.LINE_AA)
        elif kind == 1:
            cv2.fillPoly(marks, [corners], 255, cv2.LINE_AA)
        else:
            cv2.rectangle(marks, first.tolist(), second.tolist(), 255, cv2.FILLED)
        cell *= 1 - min(1.0, rng.uniform(0.2, 1.3)) / 255 * marks
