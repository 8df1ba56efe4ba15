"""Adds the dim cells that carry on beyond a grid's edge, which the finder takes for darkness.

Without this, a module whose rim has faded would pass as a smaller one. Dim cells still have gaps
between them, at the places where the grid would have them. The limits are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.doubts import CUT_BY_FRAME, FADES, POOR_FIT
from edge_app.pipeline.geometry.grid import Grid, turn_corners
from edge_app.pipeline.geometry.layouts import COMMON_LAYOUTS

CELL_PX, RIM_PX = 32, 5
MOST_GAPS, MOST_LINES = 8, 40
# Of the lit cells' values above black. Brighter ones beyond the edge are a neighbour's.
DIM_SHARES = (0.04, 0.62)
LEAST_GAP_DEPTH = 0.4
"""Of the lit cells' gaps, each against its own cells' light."""
LEAST_GAP_TO_NOISE = 2.5
LEAST_EVENNESS = 0.6
"""Away from the module, a cell's light stays level. A frame's does not, nor does a glow."""


def with_dim_cells(pixels: np.ndarray, grid: Grid, layout: Layout | None) -> Grid:
    """The grid with its dim lines. It is complete only if that gives a layout that is expected."""
    corners = grid.cell_corners
    if min(grid.rows, grid.cols) < 2 or (layout and _has_layout(grid, layout)):
        return grid
    black = float(np.percentile(pixels[::23, ::23], 0.5))
    for _ in range(4):
        lit = corners[0]
        while len(corners) < MOST_LINES and _are_dim(pixels, black, lit, line := _above(corners)):
            corners = np.concatenate([line[None], corners])
        corners = turn_corners(corners, 1)
    if corners.shape == grid.cell_corners.shape:
        return grid
    grown = Grid(np.ascontiguousarray(corners, np.float32), grid.fit)
    if _has_layout(grown, layout) and grid.doubt not in (CUT_BY_FRAME, POOR_FIT):
        return grown
    return Grid(grown.cell_corners, grid.fit, grid.doubt or FADES)


def _has_layout(grid: Grid, layout: Layout | None) -> bool:
    if layout:
        return sorted(layout) == sorted((grid.rows, grid.cols))
    cuts = np.rint(max(grid.cell_size_px) / np.array(grid.cell_size_px))
    return tuple(sorted(np.divide((grid.cols, grid.rows), cuts).tolist())) in COMMON_LAYOUTS


def _above(corners: np.ndarray) -> np.ndarray:
    """Where one more row would lie."""
    return 2 * corners[0] - corners[1]


def _are_dim(pixels: np.ndarray, black: float, lit_row: np.ndarray, row: np.ndarray) -> bool:
    margin_px = np.linalg.norm(row[0, 3] - row[0, 0]) / 8
    if (row < -margin_px).any() or (row > np.add(pixels.shape[::-1], margin_px)).any():
        return False
    dim = np.maximum(_gaps(pixels, row) - black, 1)
    outward = cv2.morphologyEx(dim.mean(axis=(0, 2)), cv2.MORPH_CLOSE, np.ones((5, 1)))
    noise = np.median(np.abs(np.diff(dim, axis=1))) / np.sqrt(dim.shape[1]) / np.median(dim)
    depth = np.quantile(_depths(dim), 0.3)
    if outward.min() < LEAST_EVENNESS * outward.max() or depth <= LEAST_GAP_TO_NOISE * noise:
        return False
    lit = np.maximum(_gaps(pixels, lit_row) - black, 1)
    is_dim = DIM_SHARES[0] < np.median(dim) / np.median(lit) < DIM_SHARES[1]
    return bool(is_dim and depth > LEAST_GAP_DEPTH * np.median(_depths(lit)) > 0)


def _gaps(pixels: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Pictures of some gaps between the cells of a row, each upright in the middle of its own."""
    straddling = ((row[1:] + row[:-1]) / 2)[:: 1 + len(row) // MOST_GAPS]
    return cut_cells(pixels, Grid(straddling[None]), CELL_PX)[:, RIM_PX:-RIM_PX].astype(np.float32)


def _depths(gaps: np.ndarray) -> np.ndarray:
    """How much darker each gap is than the darker of its two sides."""
    profiles, middle = gaps.mean(axis=1), CELL_PX // 2
    sides = (profiles[:, middle - 7 : middle - 3], profiles[:, middle + 3 : middle + 7])
    floors = profiles[:, middle - 2 : middle + 2].min(axis=1)
    return 1 - floors / np.minimum(*(side.mean(axis=1) for side in sides))
