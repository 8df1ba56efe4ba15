"""Finds the modules in a frame. docs/geometry.md explains the steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from edge_app.geometry.arrangement import is_common
from edge_app.geometry.border import inside_white_border
from edge_app.geometry.doubts import GOES_ON, MIN_LEAD, NOT_UNDERSTOOD
from edge_app.geometry.grid import Grid
from edge_app.geometry.module import module_grid
from edge_app.geometry.outlines import split_at_dark_bands, split_between_modules, widened
from edge_app.geometry.plane import Plane
from edge_app.geometry.profile import measure_profiles
from edge_app.geometry.pyramid import Pyramid
from edge_app.geometry.reading import Reading, read_cells
from edge_app.geometry.regions import MIN_SIDE_PX, Region, lit_regions
from edge_app.geometry.straighten import straighten
from edge_app.layout import Layout

# Shares of the frame's brightest light. The second finds dim modules beside bright things.
LIGHT_SHARES = (0.2, 0.04)
MAX_WIDENINGS = 2
MAX_SPLITS = 3
MAX_PARTS_RETRIED = 8
# Two grids that share more than this of the smaller one are the same module.
MAX_OVERLAP = 0.2
# Two grids nearer than this share of a cell have no room for their rims.
MIN_CLEARANCE = 0.1
# A smaller neighbour, as a share of a grid's area, is a reflection or a label.
MIN_PIECE = 0.2


def find_modules(pixels: np.ndarray, layout: Layout | None = None) -> list[Grid]:
    """The modules in a grey frame, in reading order. A layout also fits an upright module."""
    if min(pixels.shape) < MIN_SIDE_PX:
        return []
    rows, cols = inside_white_border(pixels)
    origin = np.array([cols.start, rows.start], np.float32)
    grids = _without_repeats(_candidates(pixels[rows, cols], layout))
    grids = [_doubted_if_touching(grid, grids) for grid in grids]
    return _in_reading_order([replace(g, cell_corners=g.cell_corners + origin) for g in grids])


def _candidates(pixels: np.ndarray, layout: Layout | None) -> list[Grid]:
    search = _Search(Pyramid(pixels), layout)
    grids: list[Grid] = []
    for share in LIGHT_SHARES:
        for region in lit_regions(search.pyramid, share):
            if not any(region.contains(grid.corners.mean(axis=0)) for grid in grids):
                grids += search.in_region(region)
    return grids


@dataclass(frozen=True)
class _Search:
    pyramid: Pyramid
    layout: Layout | None

    def in_region(self, region: Region) -> list[Grid]:
        grids = self._modules(region, None, MAX_SPLITS, guessed=False)
        if not _settled(grids):
            # Patches that lie near each other need not lie in one plane.
            for part in region.parts[:MAX_PARTS_RETRIED]:
                grids += self._modules(part, None, MAX_SPLITS, guessed=True)
        return grids

    def _modules(
        self, region: Region, plane: Plane | None, splits_left: int, guessed: bool
    ) -> list[Grid]:
        reading = self._read(region, plane)
        if reading is None:
            return []
        grids = []
        if all(len(runs) == 1 for runs in reading.arrangement.runs):
            grid = module_grid(reading, self.layout, guessed)
            grids = [grid] if grid else []
            arrangement = reading.arrangement
            plausible = grids and is_common(arrangement.first_counts, arrangement.cuts)
            if guessed or _settled(grids) or (plausible and min(arrangement.first_counts) > 2):
                return grids
            outlines, guessed = split_at_dark_bands(reading), True
        else:
            outlines, guessed = split_between_modules(reading), guessed or reading.lead < MIN_LEAD
        for outline in outlines if splits_left else ():
            part = Region(outline, region.level, margin=0)
            grids += self._modules(part, reading.sheet.plane, splits_left - 1, guessed)
        return grids

    def _read(self, region: Region, plane: Plane | None) -> Reading | None:
        widenings_left = MAX_WIDENINGS if plane is None else 0
        while sheet := straighten(self.pyramid, region, plane):
            profiles = measure_profiles(sheet)
            wider = widened(sheet, profiles) if widenings_left else None
            if wider is None:
                return read_cells(sheet, profiles, self.layout)
            region, plane = Region(wider, region.level, margin=0), sheet.plane
            widenings_left -= 1
        return None


def _settled(grids: list[Grid]) -> bool:
    """Whether the cells were understood, even if the frame cuts some off."""
    return bool(grids) and not any(grid.doubt in NOT_UNDERSTOOD for grid in grids)


def _without_repeats(grids: list[Grid]) -> list[Grid]:
    kept: list[Grid] = []
    for grid in sorted(grids, key=lambda grid: (not grid.complete, -_area(grid))):
        if not any(_overlap(grid, other) > MAX_OVERLAP for other in kept):
            kept.append(grid)
    return kept


def _doubted_if_touching(grid: Grid, grids: list[Grid]) -> Grid:
    """A grid that touches an incomplete one may be a piece of the same module."""
    corner_cells = grid.cell_corners[[0, 0, -1, -1], [0, -1, -1, 0]]
    grown = grid.corners + 2 * MIN_CLEARANCE * (grid.corners - corner_cells.mean(axis=1))
    touches = any(
        cv2.intersectConvexConvex(grown, other.corners)[0] > 0
        for other in grids
        if not other.complete and _area(other) > MIN_PIECE * _area(grid)
    )
    return replace(grid, doubt=GOES_ON) if grid.complete and touches else grid


def _area(grid: Grid) -> float:
    return float(cv2.contourArea(grid.corners))


def _overlap(first: Grid, second: Grid) -> float:
    shared = cv2.intersectConvexConvex(first.corners, second.corners)[0]
    return shared / max(min(_area(first), _area(second)), 1.0)


def _in_reading_order(grids: list[Grid]) -> list[Grid]:
    """Row by row; a row is the modules whose middles lie beside the topmost one left."""
    left = sorted(grids, key=lambda grid: grid.corners[:, 1].mean())
    ordered: list[Grid] = []
    while left:
        bottom = left[0].corners[2:, 1].mean()
        row = [left[0], *(grid for grid in left[1:] if grid.corners[:, 1].mean() < bottom)]
        ordered += sorted(row, key=lambda grid: grid.corners[:, 0].mean())
        left = left[len(row) :]
    return ordered
