"""Chooses the rows and columns of a sheet's one module.

Every pair of the two axes' likely counts gets a cost in log odds: that of its marks, plus a prior
on the layout and the cells' aspect. The cheapest wins. The priors are set by judgement.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.counting import CellCount, likely_counts
from edge_app.pipeline.geometry.layouts import GridShape
from edge_app.pipeline.geometry.lines import Lines
from edge_app.pipeline.geometry.placing import place_cells
from edge_app.pipeline.geometry.runs import ModuleRun
from edge_app.pipeline.geometry.sheet import RectifiedSheet

# In log odds. They are small, so that clear marks outweigh them.
UNCOMMON_COST, ODD_CELLS_COST, IMPOSSIBLE_COST, NOT_AS_GIVEN_COST = 1.0, 1.0, 3.0, 2.5
# The scale of the Cauchy prior on the logarithm of the cells' aspect.
ASPECT_SPREAD = 0.15
# `Plane.stretch` assumes a typical lens, so this share of its logarithm widens that prior.
STRETCH_DOUBT = 0.6
# In wafers: no gap between whole cells is this much wider than the others of its module.
RIMS = 0.15


@dataclass(frozen=True, eq=False)
class Axis:
    """A module's columns, or its rows."""

    lines: Lines
    run: ModuleRun
    count: CellCount
    boxes: np.ndarray
    """(cells, 2): where each starts and stops, in the sheet's pixels."""

    @property
    def pitch_px(self) -> float:
        return self.count.pitch * self.lines.step_px

    @property
    def seams(self) -> np.ndarray:
        """In cells: how much wider each gap is than the usual one."""
        gaps = (self.boxes[1:, 0] - self.boxes[:-1, 1]) / self.pitch_px
        return gaps - np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else gaps


@dataclass(frozen=True, eq=False)
class Reading:
    """A module's cells along both axes of its sheet."""

    sheet: RectifiedSheet
    axes: tuple[Axis, Axis]
    shape: GridShape
    lead: float
    """Log odds over the best reading with other counts."""
    aspect_spread: float
    """As a log ratio: how far the cells' aspect may be off, given the tilt."""

    def parts(self) -> list[np.ndarray]:
        """If a wide seam shows two modules read as one: each one's (axis, end) sheet pixels."""
        for index, axis in enumerate(self.axes):
            if self.shape.cuts[index] == 1 and len(axis.boxes) > 3 and axis.seams.max() > RIMS:
                spans = np.array([[each.boxes[[0, -1], [0, 1]] for each in self.axes]] * 2)
                last = axis.seams.argmax()
                spans[0, index, 1] = axis.boxes[last, 1]
                spans[1, index, 0] = axis.boxes[last + 1, 0]
                return list(spans)
        return []

    def has_room(self, axis: int, end: int, cells: float) -> bool:
        """Whether the frame goes on for so many cells beyond the first (0) or last (-1) row."""
        return bool(self.room_at_corners(axis, end, cells).all())

    def room_at_corners(self, axis: int, end: int, cells: float) -> np.ndarray:
        """`has_room`, apart for that row's first cell and its last."""
        this, other = self.axes[axis], self.axes[1 - axis]
        points = np.empty((2, 2))
        points[:, axis] = this.boxes[end, end] + (1 if end else -1) * cells * this.pitch_px
        points[:, 1 - axis] = other.boxes[[0, -1]].mean(axis=1)
        in_frame = self.sheet.to_frame(points)
        return np.minimum(in_frame, self.sheet.plane.frame_size - in_frame).min(axis=1) >= 0


def read_module(
    sheet: RectifiedSheet, lines: Sequence[Lines], runs: Sequence[ModuleRun], layout: Layout | None
) -> Reading:
    stretch = sheet.plane.stretch()
    spread = ASPECT_SPREAD + STRETCH_DOUBT * abs(np.log(stretch))
    ranked = []
    for across, down in product(*map(likely_counts, lines, runs)):
        aspect = stretch * across.pitch * lines[0].step_px / (down.pitch * lines[1].step_px)
        shape = GridShape((across.cells, down.cells), aspect)
        cost = across.cost + down.cost + _shape_cost(shape, spread, layout)
        ranked.append((cost, shape, (across, down)))
    ranked.sort(key=lambda entry: entry[0])
    best, shape, counts = ranked[0]
    lead = min(
        (cost - best for cost, other, _ in ranked if other.counts != shape.counts), default=0
    )
    first, second = (
        Axis(each, run, count, place_cells(each, count))
        for each, run, count in zip(lines, runs, counts, strict=True)
    )
    return Reading(sheet, (first, second), shape, float(lead), spread)


def _shape_cost(shape: GridShape, spread: float, layout: Layout | None) -> float:
    cost = float(np.log1p((shape.aspect_miss / spread) ** 2))
    if shape.is_as(layout):
        return cost
    if not shape.is_common:
        cost += UNCOMMON_COST if shape.is_possible else IMPOSSIBLE_COST
        cost += ODD_CELLS_COST * (shape.aspect_miss > spread)
    return cost + NOT_AS_GIVEN_COST * (layout is not None)
