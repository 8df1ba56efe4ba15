"""A module's cells as the models take them, and what the models say of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_app.pipeline.encoding.relief import least_level
from edge_app.pipeline.encoding.typical import typical_cell
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inference.manifest import Decision
from edge_app.pipeline.inference.maps import CellMaps
from edge_app.record import SEVERITIES


@dataclass(frozen=True, eq=False)
class CellPictures:
    pixels: np.ndarray
    """The whole frame."""
    grid: Grid
    cut: np.ndarray
    """(rows * cols, height, width), row by row, on the frame's scale."""
    least_white: float
    """No cell is brightened as if its white were below this, so that black stays black."""

    @cached_property
    def typical(self) -> np.ndarray | None:
        """The module's typical cell, as `cut` holds them; None for too few lit cells."""
        return typical_cell(self.cut, least_level(self.least_white))

    def at(self, size: tuple[int, int], chosen: Sequence[int]) -> np.ndarray:
        """Some of the cells, at the width and height that a network needs."""
        if size[::-1] == self.cut.shape[1:]:
            return self.cut[list(chosen)]
        corners = self.grid.cell_corners.reshape(1, -1, 4, 2)[:, list(chosen)]
        return cut_cells(self.pixels, Grid(corners), size)


@dataclass(frozen=True, eq=False)
class Verdict:
    probability: float
    defective: bool
    review: bool
    severity_logits: Sequence[float] = ()
    covered_share: float = 0.0
    """Under glare, or behind something."""
    obscured: bool = False
    maps: CellMaps | None = None
    """The detector's, which the cell's mask is drawn from."""
    pooled_logit: float = math.inf
    """Of those maps' evidence, before calibration."""
    marked: np.ndarray | None = None
    """A mask of the evidence, where that is not a network's."""

    @classmethod
    def of(cls, probability: float, decision: Decision) -> Verdict:
        probability = round(probability, 4)
        review = decision.review_from <= probability < decision.review_to
        return cls(probability, probability >= decision.threshold, review)

    @property
    def flagged(self) -> bool:
        return self.defective or self.review

    @property
    def severity(self) -> str | None:
        """The likeliest level among those that do not contradict the verdict."""
        if not self.severity_logits:
            return None
        levels = range(1, len(SEVERITIES)) if self.defective else range(len(SEVERITIES) - 1)
        return SEVERITIES[max(levels, key=self.severity_logits.__getitem__)]


def probability_of(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)
