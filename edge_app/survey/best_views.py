"""Spares most frames of a video the networks, since a module is reported from one view.

Workers find and mark the modules in every frame, but judge only the frames in which a module first
shows whole. Once all views are joined, the frames with each module's sharpest view are judged too.
So a module gets two opinions, and the first does not depend on the joining being right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from edge_app.pipeline.geometry.find import overlap
from edge_app.pipeline.geometry.grid import Grid
from edge_app.record import Record

SAME_MODULE_OVERLAP = 0.6
"""Of its outline in the frame before. Set by judgement: over a half, it can be no neighbour."""
SPARED = "Not judged, since other frames of the video show its modules better."


class FirstViews:
    """Is told each frame's grids in turn, and says whether one shows a new whole module."""

    def __init__(self) -> None:
        self._before: list[Grid] = []

    def __call__(self, grids: Sequence[Grid]) -> bool:
        before, self._before = self._before, [grid for grid in grids if grid.complete]
        return not all(any(_is_same(grid, old) for old in before) for grid in self._before)


def _is_same(grid: Grid, old: Grid) -> bool:
    shapes_agree = grid.cell_corners.shape == old.cell_corners.shape
    return shapes_agree and overlap(grid, old) > SAME_MODULE_OVERLAP


def is_unjudged(record: Record) -> bool:
    return any(not module.cells for module in record.modules)


def as_stored(record: Record) -> Record:
    """Modules that were only found must not reach a report."""
    return replace(record, modules=(), reason=SPARED) if is_unjudged(record) else record
