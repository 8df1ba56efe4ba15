"""Splits a region recursively, until each module fills a sheet of its own.

Each look straightens a region and reads its runs. One run on each axis, where it was expected, is a
module; otherwise every pair of runs becomes a region for a closer look. The limits are set by
judgement.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.doubts import MAY_LACK_SUBSTRING
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.geometry.joins import bridged, with_modules_joined
from edge_app.pipeline.geometry.lines import Lines, read_lines
from edge_app.pipeline.geometry.module import module_grid
from edge_app.pipeline.geometry.plane import Plane
from edge_app.pipeline.geometry.pyramid import Pyramid
from edge_app.pipeline.geometry.reading import Reading, read_module
from edge_app.pipeline.geometry.regions import Region
from edge_app.pipeline.geometry.runs import ModuleRun, find_runs
from edge_app.pipeline.geometry.sheet import RectifiedSheet, box_outline
from edge_app.pipeline.geometry.straighten import straighten

MAX_DEPTH = 4
# Bounds the time that any frame can take.
MAX_LOOKS = 150
# A module is read where its ends lie within this share of its length from where they were sought.
FRAMING = 0.06
# The next look reaches further where a module runs off the sheet. As a share of the run: enough
# for a dim substring beside two lit ones.
WIDENING = 0.55
# As a share of four lit strings: enough to see a dim substring beside them.
SUBSTRING_MARGIN = 0.45


@dataclass
class Search:
    """One frame's search, with the looks that it may still take."""

    pyramid: Pyramid
    layout: Layout | None
    guessed: bool
    """Whether its regions were parted from their neighbours without good evidence."""
    looks_left: int = MAX_LOOKS

    def modules_in(self, region: Region, plane: Plane | None = None, depth: int = 0) -> list[Grid]:
        self.looks_left -= 1
        sheet = straighten(self.pyramid, region, plane) if self.looks_left >= 0 else None
        if sheet is None:
            return []
        outline = sheet.from_frame(region.outline)
        sought = np.stack([outline.min(axis=0), outline.max(axis=0)], axis=1)
        along_u, along_v = read_lines(sheet, 0), read_lines(sheet, 1)
        lines = [with_modules_joined(along_u, along_v), with_modules_joined(along_v, along_u)]
        runs = list(map(_runs_within, lines, sought))
        pairs = list(product(*runs))
        parts = [np.array(list(map(_span_px, lines, pair))) for pair in pairs]

        if len(pairs) == 1 and (depth == MAX_DEPTH or _is_framed(parts[0], sought)):
            reading = read_module(sheet, lines, pairs[0], self.layout)
            parts = [] if reading.shape.is_as(self.layout) else reading.parts()
            if not parts:
                grids = self._grids(reading)
                if depth < MAX_DEPTH - 1 and _may_lack_substring(grids):
                    wider = replace(region, margin=SUBSTRING_MARGIN)
                    grids += self.modules_in(wider, sheet.plane, MAX_DEPTH - 1)
                return grids
        grids = []
        for spans in parts if depth < MAX_DEPTH else ():
            part = Region(box_outline(sheet, *spans), region.level)
            grids += self.modules_in(part, sheet.plane, depth + 1)
        if len(pairs) > 1 and not any(grid.complete for grid in grids):
            grids += self._as_one_module(sheet, lines, runs)
        return grids

    def _as_one_module(
        self, sheet: RectifiedSheet, lines: list[Lines], runs: list[list[ModuleRun]]
    ) -> list[Grid]:
        """Reads all runs as one module: those that are no modules may be cells with wide gaps."""
        whole = [ModuleRun(each[0].start, each[-1].stop) for each in runs]
        reading = read_module(sheet, list(map(_all_bridged, lines, runs)), whole, self.layout)
        return [grid for grid in self._grids(reading) if grid.complete and not reading.parts()]

    def _grids(self, reading: Reading) -> list[Grid]:
        grid = module_grid(reading, self.layout, self.guessed)
        return [grid] if grid else []


def _is_framed(spans: np.ndarray, sought: np.ndarray) -> bool:
    """Whether the module's ends lie about where the region's outline put them."""
    return bool((np.abs(spans - sought) < FRAMING * np.diff(sought)).all())


def _may_lack_substring(grids: list[Grid]) -> bool:
    return [grid.doubt for grid in grids] == [MAY_LACK_SUBSTRING]


def _all_bridged(lines: Lines, runs: list[ModuleRun]) -> Lines:
    for first, second in pairwise(runs):
        lines = bridged(lines, first, second)
    return lines


def _runs_within(lines: Lines, sought: np.ndarray) -> list[ModuleRun]:
    """Leaves out the neighbours that show in the sheet's margin."""
    low, high = sought / lines.step_px
    return [
        run
        for run in find_runs(lines)
        if min(run.stop.at, high) - max(run.start.at, low) > 0.5 * min(run.length, high - low)
    ]


def _span_px(lines: Lines, run: ModuleRun) -> np.ndarray:
    """Where to look next: further out where the module runs off the sheet."""
    beyond = WIDENING * run.length * np.array([-1 * run.start.runs_off, run.stop.runs_off])
    return (np.array([run.start.at, run.stop.at]) + beyond) * lines.step_px
