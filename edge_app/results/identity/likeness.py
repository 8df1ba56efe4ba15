"""How alike two grains are when one is laid on the other, cell on cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edge_app.results.identity.grain import (
    MIN_CELLS_FOR_MEDIAN,
    OUTLIER_DEVIATIONS,
    Grain,
    lens_terms,
)
from edge_app.results.identity.odds import LEVELS, MARKS, Correlation
from edge_app.results.identity.placing import Offset, shared_cells

MIN_CELLS = 4
"""Fewer cells do not show what all cells, or those of one row, have in common."""
SHADING = 0.004
"""About what is left of a lens's shading. Added to a pattern's, so that it cannot match alone."""
MAX_FADING = 8.0
"""No camera makes a pattern so many times fainter: a view without it is of another module."""
# A cell has changed if its light moves by this share of a lit cell's, or if one view alone has
# marks of this depth. Both are set well above what another exposure or angle does.
CHANGED_LIGHT, CHANGED_MARKS = 0.45, 0.05


@dataclass(frozen=True)
class Likeness:
    """Over the cells that both views show lit. A correlation is None where those are too few."""

    marks: Correlation | None
    levels: Correlation | None

    @staticmethod
    def of(first: Grain, second: Grain, offset: Offset = (0, 0)) -> Likeness:
        mine, theirs = shared_cells(first.shape, second.shape, offset)
        depth = np.maximum(first.depth[mine], second.depth[theirs])
        lit = np.isfinite(depth)
        count = np.count_nonzero(lit)
        if count < MIN_CELLS:
            return Likeness(None, None)
        by_cell = np.einsum("ijkl,ijkl->ij", first.marks[mine], second.marks[theirs]).ravel()
        # Only the half with the shallower marks is asked. Cracks would make one module unlike
        # itself, and two that broke under the same load alike.
        quiet = by_cell[np.argsort(depth, axis=None)[: max(count // 2, MIN_CELLS)]]
        clarity = min(first.clarity, second.clarity)
        levels = [first.brightness[mine], second.brightness[theirs]]
        if min(lit.shape) < MIN_CELLS:  # too narrow to show what each line across it shares
            across = int(lit.shape[1] < lit.shape[0])
            grain, cells = max((first, mine), (second, theirs), key=lambda at: at[0].shape[across])
            lines = grain.brightness[cells[0]] if across else grain.brightness[:, cells[1]]
            if lines.shape[across] >= MIN_CELLS:
                levels = [each - np.median(lines, axis=across, keepdims=True) for each in levels]
        marks = Correlation(float(quiet.sum()) / len(quiet), len(quiet), clarity)
        return Likeness(marks, correlate_levels(levels[0], levels[1], lit))

    @property
    def log_odds(self) -> float:
        """For one module against two."""
        return MARKS.log_odds(self.marks) + LEVELS.log_odds(self.levels)


def correlate_levels(first: np.ndarray, second: np.ndarray, lit: np.ndarray) -> Correlation | None:
    """Of the `lit` ones of (rows, cols) cells' brightness, less what any two modules share."""
    basis = _shared_by_all(lit.tobytes(), lit.shape)
    dof = basis.shape[0] - basis.shape[1] - 2  # Fisher's z has two fewer than the residuals
    if dof < 1:
        return None
    levels = _without_outliers(np.array([first[lit], second[lit]], np.float32))
    levels = _without_outliers(levels - levels @ basis @ basis.T)
    (mine, both), (_, theirs) = (levels @ levels.T / levels.shape[1]).tolist()
    fainter, stronger = sorted(_medians(np.abs(levels)).ravel().tolist())
    strength = max(fainter, stronger / MAX_FADING)
    value = both / ((mine + SHADING**2) * (theirs + SHADING**2)) ** 0.5
    return Correlation(value, dof, strength)


def correlate_edges(first: np.ndarray, second: np.ndarray, usual: np.ndarray) -> Correlation | None:
    """Of two lines of cells' brightness, less the `usual` line: outer cells are always dimmer."""
    lines = np.array([first, second])[:, None] - usual
    return correlate_levels(lines[0], lines[1], np.ones(lines.shape[1:], bool))


def has_changed_cell(first: Grain, second: Grain, offset: Offset = (0, 0)) -> bool:
    """Whether some cell is plainly damaged in one view and not in the other."""
    mine, theirs = shared_cells(first.shape, second.shape, offset)
    dimming = np.exp(first.brightness[mine]) - np.exp(second.brightness[theirs])
    shallow, deep = np.sort([first.depth[mine], second.depth[theirs]], axis=0)
    is_marked = np.isfinite(deep) & (deep > np.maximum(CHANGED_MARKS, 2 * shallow))
    return bool((is_marked | (np.abs(dimming - np.median(dimming)) > CHANGED_LIGHT)).any())


@lru_cache(maxsize=512)
def _shared_by_all(lit_bytes: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """An orthonormal basis of the lens's shading, and of each row's and column's mean.

    Dead substrings, and testers that join several cameras' strips, change whole lines of cells.
    """
    lit = np.frombuffer(lit_bytes, bool).reshape(shape)
    terms = [lens_terms(lit)]
    for places, count, length in zip(np.nonzero(lit), shape, shape[::-1], strict=True):
        # Lines too short to have a mean get a slope instead, or a cubic if there are many.
        curve = np.vander(places / count, 4 if count >= MIN_CELLS_FOR_MEDIAN else 2)
        terms.append(np.eye(count)[places] if length >= MIN_CELLS else curve)
    vectors, sizes, _ = np.linalg.svd(np.hstack(terms), full_matrices=False)
    return vectors[:, sizes > 1e-6].astype(np.float32)


def _without_outliers(rows: np.ndarray) -> np.ndarray:
    """Each row around its median, so that one dark cell cannot carry a correlation."""
    rows = rows - _medians(rows)
    limits = OUTLIER_DEVIATIONS * _medians(np.abs(rows)) + 1e-9
    rows = np.minimum(np.maximum(rows, -limits), limits)
    return rows - rows.sum(axis=1, keepdims=True) / rows.shape[1]


def _medians(rows: np.ndarray) -> np.ndarray:
    """Several times quicker than NumPy's on so few values."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, count // 2, None] + ordered[:, (count - 1) // 2, None]) / 2
