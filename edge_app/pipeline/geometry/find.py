"""Finds the modules in a frame. The package's docstring has the steps and the terms.

Each lit region is searched, at two thresholds of brightness, and overlapping grids are thinned by
non-maximum suppression. The limits are set by judgement.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.border import inside_white_border
from edge_app.pipeline.geometry.dim_cells import with_dim_cells
from edge_app.pipeline.geometry.doubts import AMBIGUOUS, NOT_UNDERSTOOD
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.geometry.pyramid import Pyramid
from edge_app.pipeline.geometry.regions import MIN_SIDE_PX, Region, lit_regions
from edge_app.pipeline.geometry.search import Search

# Shares of the frame's brightest light. The second finds dim modules beside bright things.
LIGHT_SHARES = (0.2, 0.04)
MAX_PARTS_RETRIED = 8
# Two grids that share more than this of the smaller one are the same module.
MAX_OVERLAP = 0.2
# In cells' long sides: two grids nearer than this have no room for their rims. The gaps within
# a mini-module, which has few cells or few strings, are wider.
MIN_CLEARANCE, MIN_CLEARANCE_IF_FEW, FEW_CELLS = 0.08, 0.3, 12
# A long grid of no more strings than this is probably a piece of a module.
NARROW_CELLS = 3


def find_modules(
    pixels: np.ndarray, layout: Layout | None = None, last: Sequence[Grid] = ()
) -> list[Grid]:
    """The modules in a grey frame, in reading order. A layout also fits an upright module.

    `last` are the grids of a fixed camera's frame before, whose planes are tried first.
    """
    if min(pixels.shape) < MIN_SIDE_PX:
        return []
    rows, cols = inside_white_border(pixels)
    origin = np.array([cols.start, rows.start], np.float32)
    inside = pixels[rows, cols]
    grids = _without_repeats(_candidates(inside, layout, last))
    grids = _without_repeats([with_dim_cells(inside, grid, layout) for grid in grids])
    grids = [_doubted_if_touching(grid, grids) for grid in grids]
    return _in_reading_order([replace(g, cell_corners=g.cell_corners + origin) for g in grids])


def _candidates(pixels: np.ndarray, layout: Layout | None, last: Sequence[Grid]) -> list[Grid]:
    pyramid = Pyramid(pixels)
    search, retry = Search(pyramid, layout, guessed=False), Search(pyramid, layout, guessed=True)
    grids: list[Grid] = []
    for share in LIGHT_SHARES:
        for region in lit_regions(pyramid, share):
            if any(region.contains(grid.corners.mean(axis=0)) for grid in grids):
                continue
            found = _as_before(search, region, last) or search.modules_in(region)
            if not _settled(found):
                # Patches that lie near each other need not lie in one plane.
                for part in region.parts[:MAX_PARTS_RETRIED]:
                    found += retry.modules_in(part)
            grids += found
    return grids


def _as_before(search: Search, region: Region, last: Sequence[Grid]) -> list[Grid]:
    """The region's module in the last module's plane, which spares the coarse search for one.

    The plane is still fitted to this frame's lines, and the cells are counted anew. Nothing is
    given unless that yields one complete module with as many rows and columns as before.
    """
    known = [grid for grid in last if grid.complete and region.contains(grid.corners.mean(axis=0))]
    plane, pyramid = known[0].plane if len(known) == 1 else None, search.pyramid
    if plane is None or plane.frame_size.tolist() != [pyramid.width, pyramid.height]:
        return []
    found = replace(search).modules_in(region, plane)  # a copy, so that no looks are used up
    shapes = [(grid.rows, grid.cols, grid.complete) for grid in found]
    return found if shapes == [(known[0].rows, known[0].cols, True)] else []


def _settled(grids: list[Grid]) -> bool:
    """Whether every count of cells is trusted, even if the frame cuts some off."""
    return bool(grids) and not any(grid.doubt in NOT_UNDERSTOOD for grid in grids)


def _without_repeats(grids: list[Grid]) -> list[Grid]:
    """Of grids that overlap, keeps the complete one, and else the largest."""
    kept: list[Grid] = []
    for grid in sorted(grids, key=lambda grid: (not grid.complete, -_area(grid))):
        if not any(overlap(grid, other) > MAX_OVERLAP for other in kept):
            kept.append(grid)
    return kept


def _doubted_if_touching(grid: Grid, grids: list[Grid]) -> Grid:
    """A grid that touches an incomplete or a narrow one may be a piece of the same module."""
    whole_cells = grid.rows * grid.cols * min(grid.cell_size_px) / max(grid.cell_size_px)
    is_small = whole_cells <= FEW_CELLS or _is_narrow(grid)
    clearance = MIN_CLEARANCE_IF_FEW if is_small else MIN_CLEARANCE
    touches = grid.complete and any(
        _distance_px(grid, other) < clearance * max(grid.cell_size_px)
        for other in grids
        if other is not grid and (not other.complete or _is_narrow(other))
    )
    return replace(grid, doubt=AMBIGUOUS) if touches else grid


def _is_narrow(grid: Grid) -> bool:
    return min(grid.rows, grid.cols) <= NARROW_CELLS and grid.rows * grid.cols > FEW_CELLS


def _distance_px(first: Grid, second: Grid) -> float:
    return min(
        -cv2.pointPolygonTest(one.corners, tuple(corner), True)
        for one, other in ((first, second), (second, first))
        for corner in other.corners.tolist()
    )


def _area(grid: Grid) -> float:
    return float(cv2.contourArea(grid.corners))


def overlap(first: Grid, second: Grid) -> float:
    """The share of the smaller module's outline that lies within the other."""
    shared = cv2.intersectConvexConvex(first.corners, second.corners)[0]
    return shared / max(min(_area(first), _area(second)), 1.0)


def _in_reading_order(grids: list[Grid]) -> list[Grid]:
    """Row by row, from the left. A row is the topmost module and those centred beside it."""
    left = sorted(grids, key=lambda grid: grid.corners[:, 1].mean())
    ordered: list[Grid] = []
    while left:
        bottom = left[0].corners[2:, 1].mean()
        row = [left[0], *(grid for grid in left[1:] if grid.corners[:, 1].mean() < bottom)]
        ordered += sorted(row, key=lambda grid: grid.corners[:, 0].mean())
        left = left[len(row) :]
    return ordered
