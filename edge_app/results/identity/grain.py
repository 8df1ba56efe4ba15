"""A module's grain: the marks within its cells, and which cells are the brighter ones.

Even monocrystalline cells have marks, a few thousandths deep, which show once all that a module's
cells share is taken away. Today's smooth half cells are told by their brightness instead. Both are
taken from the logarithm of light, so exposure and tone curve do not change their correlation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from edge_app.results.identity.odds import LEVELS, MARKS
from edge_app.results.identity.placing import Placing, shared_cells

PATCH_PX = 12
# Left off each side of a cell, since one cut shows more of the gap than another.
RIM_SHARE = 0.1
# Shares of a lit cell's light: what is added before the logarithm, and below what a cell is dark.
BLACK, DARK_BELOW = 0.05, 0.25
# Outliers are cut to this many median deviations, so that one crack cannot carry a correlation.
OUTLIER_DEVIATIONS = 4.0
# Fewer cells do not show what all cells, or those of a row, have in common.
MIN_CELLS = 4
MIN_CELLS_FOR_LENS = 30
# A cell has changed if its light, or that of one of its marks, moves by this share of a lit cell's.
CHANGED_BY = 0.45


def patches_of(cells: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """From cell pictures, row by row, to (rows, cols, PATCH_PX, PATCH_PX) with lit cells near 1."""
    inside = tuple(slice(round(n * RIM_SHARE), n - round(n * RIM_SHARE)) for n in cells.shape[1:])
    size = (PATCH_PX, PATCH_PX)
    patches = np.array(
        [
            cv2.resize(cell[inside].astype(np.float32), size, interpolation=cv2.INTER_AREA)
            for cell in cells
        ]
    )
    level = max(float(np.percentile(patches.mean(axis=(1, 2)), 75)), 1.0)
    return (patches / level).reshape(rows, cols, *size).astype(np.float16)


@dataclass(frozen=True, eq=False)
class Grain:
    marks: np.ndarray
    """(rows, cols, PATCH_PX, PATCH_PX), each of length 1; 0 in a dark cell."""
    cells: np.ndarray
    """(rows, cols, 3): the logarithm of each cell's light, the weight of its marks, and the share
    of its light that its darkest ninth lacks."""
    clarity: float
    """The correlation of neighbouring pixels of the marks; that of pure noise is near 0."""

    @staticmethod
    def of(patches: np.ndarray) -> Grain:
        shape = patches.shape[:2]
        linear = np.maximum(patches.astype(np.float32), 0).reshape(-1, PATCH_PX, PATCH_PX)
        light = np.log(linear + BLACK)
        brightness = linear.mean(axis=(1, 2))
        lit = brightness >= min(DARK_BELOW, brightness.max())
        marks, weights = np.zeros_like(light), np.zeros_like(brightness)
        marks[lit], weights[lit] = _own_marks(light[lit], lit.reshape(shape))
        pairs = (marks[:, 1:] * marks[:, :-1], marks[..., 1:] * marks[..., :-1])
        clarity = min(float(each.sum(axis=(1, 2)) @ weights / weights.sum()) for each in pairs)
        ninths = linear.reshape(-1, 3, PATCH_PX // 3, 3, PATCH_PX // 3).mean(axis=(2, 4))
        cells = [np.log(brightness + BLACK), weights, brightness - ninths.min(axis=(1, 2))]
        return Grain(marks.reshape(patches.shape), np.stack(cells, 1).reshape(*shape, 3), clarity)

    @property
    def shape(self) -> tuple[int, int]:
        return self.marks.shape[0], self.marks.shape[1]

    def turned(self, placing: Placing) -> Grain:
        return Grain(placing.turn(self.marks), placing.turn(self.cells), self.clarity)

    def log_odds(self, other: Grain, offset: tuple[int, int] = (0, 0)) -> float:
        """For one module against two, with the other's first cell on this one's `offset`."""
        marks, levels = self.correlations(other, offset)
        return (MARKS.log_odds(*marks) if marks else 0) + (
            LEVELS.log_odds(*levels) if levels else 0
        )

    def correlations(
        self, other: Grain, offset: tuple[int, int] = (0, 0)
    ) -> tuple[Correlation | None, Correlation | None]:
        """Of the marks and of the brightness, over the cells that both views show lit."""
        mine, theirs = shared_cells(self.shape, other.shape, offset)
        first, second = self.cells[mine], other.cells[theirs]
        weights = np.minimum(first[..., 1], second[..., 1])
        count = np.count_nonzero(weights)
        if count < MIN_CELLS:
            return None, None
        by_cell = np.einsum("ijkl,ijkl->ij", self.marks[mine], other.marks[theirs])
        marks = float(np.vdot(by_cell, weights) / weights.sum())
        levels = (level_pattern(each[..., 0], weights > 0) for each in (first, second))
        return (marks, int(count), min(self.clarity, other.clarity)), correlate(*levels)

    def has_changed_cell(self, other: Grain, offset: tuple[int, int] = (0, 0)) -> bool:
        """Whether some cell, or a piece of it, is lit in one view and dead in the other."""
        mine, theirs = shared_cells(self.shape, other.shape, offset)
        first, second = self.cells[mine], other.cells[theirs]
        dimmed = np.exp(first[..., 0]) - np.exp(second[..., 0])
        changes = (dimmed - _middle(dimmed), first[..., 2] - second[..., 2])
        return any(np.abs(change).max() > CHANGED_BY for change in changes)


Correlation = tuple[float, float, float]
"""Its value, its degrees of freedom, and the clarity of the fainter pattern."""

LevelPattern = tuple[np.ndarray, int, float]
"""A vector of length 1, its degrees of freedom, and the logarithm of its typical depth."""


def level_pattern(levels: np.ndarray, lit: np.ndarray) -> LevelPattern:
    """Which of (rows, cols) cells are the brighter ones.

    Vignetting, a tester's strips and dead substrings run along whole lines in any module, so each
    line's mean is removed. A strip too narrow for that loses its best-fitting parabola.
    """
    pattern = np.where(lit, levels - _middle(levels[lit]), 0)
    dof = np.count_nonzero(lit)
    if min(pattern.shape) >= MIN_CELLS:
        for axis in (0, 1):
            counts = np.maximum(lit.sum(axis, keepdims=True), 1)
            pattern -= lit * pattern.sum(axis, keepdims=True) / counts
        dof -= sum(pattern.shape) - 1
    else:
        pattern = pattern.T if pattern.shape[0] > pattern.shape[1] else pattern
        pattern = pattern @ _without_parabola(pattern.shape[1])
        dof -= 3 * len(pattern)
    depth = _middle(np.abs(pattern[pattern != 0])) + 1e-6 if pattern.any() else 1e-6
    limit = OUTLIER_DEVIATIONS * depth
    flat = np.minimum(np.maximum(pattern, -limit), limit).ravel()
    return flat / (math.sqrt(flat @ flat) + 1e-9), int(dof), math.log(depth)


def line_pattern(brightness: np.ndarray) -> LevelPattern:
    """Of one line of cells, given in shares of a lit cell's light."""
    levels = np.log(np.maximum(brightness, 0) + BLACK)[None]
    return level_pattern(levels, np.ones(levels.shape, bool))


def correlate(first: LevelPattern, second: LevelPattern) -> Correlation | None:
    """None where the cells are too few. Fisher's z has two degrees of freedom less than they."""
    dof = min(first[1], second[1]) - 2
    return (float(first[0] @ second[0]), dof, min(first[2], second[2])) if dof > 0 else None


def _own_marks(light: np.ndarray, lit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lit cell less all that it shares with the rest, and a weight that is low if damaged."""
    marks = _without_lines(light).reshape(len(light), -1)
    if len(light) >= MIN_CELLS:
        middle = np.median if len(light) > 2 * MIN_CELLS else np.mean
        typical = middle(light - light.mean(axis=(1, 2), keepdims=True), axis=0)
        # The typical cell's derivatives stand for its being cut a little askew, or out of focus.
        down, across = np.gradient(typical)
        ramp = np.linspace(-1, 1, PATCH_PX)
        shifts = [slope * by for slope in (down, across) for by in (1, ramp, ramp[:, None])]
        shared = [typical, *shifts, *np.gradient(across), np.gradient(down)[0]]
        basis = _without_lines(np.stack(shared)).reshape(len(shared), -1)
        marks -= marks @ np.linalg.pinv(basis, 1e-4) @ basis
        # Places that differ in every cell, such as solder pads, count less.
        unrest = np.abs(marks).mean(axis=0) + 1e-9
        marks /= np.maximum(unrest / _middle(unrest), 1)
    depths = np.abs(marks).mean(axis=1, keepdims=True) + 1e-6
    marks = np.tanh(marks / (OUTLIER_DEVIATIONS * depths))
    if len(light) >= MIN_CELLS:
        trend = _lens_terms(lit)
        marks -= trend @ (np.linalg.pinv(trend, 1e-6) @ marks)
    marks /= np.linalg.norm(marks, axis=1, keepdims=True) + 1e-9
    return marks.reshape(light.shape), np.minimum(_middle(depths) / depths[:, 0], 1) ** 2


def _lens_terms(lit: np.ndarray) -> np.ndarray:
    """A polynomial in each lit cell's place: what changes smoothly across a module is the lens."""
    degree = 3 if lit.sum() >= MIN_CELLS_FOR_LENS else 0
    y, x = np.nonzero(lit) / np.array(lit.shape)[:, None] - 0.5
    return np.stack([y**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=1)


def _without_lines(patches: np.ndarray) -> np.ndarray:
    """Free of busbars, whichever way they run."""
    patches = patches - patches.mean(axis=1, keepdims=True)
    return patches - patches.mean(axis=2, keepdims=True)


@cache
def _without_parabola(length: int) -> np.ndarray:
    """The matrix that removes a row vector's least-squares parabola."""
    terms = np.vander(np.arange(length), 3)
    return np.eye(length) - terms @ np.linalg.pinv(terms)


def _middle(values: np.ndarray) -> float:
    """As good as the median here, and several times quicker on so few values."""
    return float(np.sort(values, axis=None)[values.size // 2])
