"""Places counted cells to a fraction of a pixel.

Each gap is measured as the centroid of its mark, and then drawn towards a smooth spacing, which
also places the gaps that do not show. The weights and limits are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.geometry.counting import CellCount, reach_of, sum_between
from edge_app.pipeline.geometry.lines import LENGTH, Lines

# In cells: a gap that is this much wider than the usual one is a seam, and keeps its own width.
MIN_SEAM = 0.04
# In cells: a gap's width is measured within this distance of its middle.
GAP_REACH = 0.3
# In cells: a mark that misses the even spacing by this much counts half.
MISS_SCALE = 0.03
# An outline is sharp or glowing, so it is measured less surely than a gap.
END_WEIGHT = 0.3
# The spacing's polynomial gains a degree for every so many cell bounds, up to a cubic.
BOUNDS_PER_DEGREE, MAX_DEGREE = 3, 3


def place_cells(lines: Lines, count: CellCount) -> np.ndarray:
    """(cells, 2): where each cell starts and stops, in the sheet's pixels."""
    bounds, pitch = count.bounds, count.pitch
    if count.cells == 1:
        return bounds[None] * lines.step_px
    inner, reach = bounds[1:-1], GAP_REACH * pitch
    widths = sum_between(1 - lines.cell, inner - reach, inner + reach)
    usual = np.sort(widths)[(len(widths) - 1) // 2]
    widths = np.r_[0, np.where(widths > usual + MIN_SEAM * pitch + 0.5, widths, usual), 0]

    near = (
        np.abs(np.arange(LENGTH) + 0.5 - inner[:, None]) < reach_of(pitch) + widths[1:-1, None] / 2
    )
    marks = near * lines.gap**2 + 1e-9 * near
    measured = np.r_[bounds[0], marks @ (np.arange(LENGTH) + 0.5) / marks.sum(axis=1), bounds[-1]]
    weights = np.r_[END_WEIGHT, np.clip(near @ lines.gap, 0.01, 1) ** 2, END_WEIGHT]
    gaps_before = np.cumsum(widths) - widths / 2
    middles = _evened(measured - gaps_before, weights, pitch) + gaps_before
    boxes = np.stack([(middles + widths / 2)[:-1], (middles - widths / 2)[1:]], axis=1)
    return boxes * lines.step_px


def _evened(places: np.ndarray, weights: np.ndarray, pitch: float) -> np.ndarray:
    """Measured places, in samples, shrunk towards a polynomial through them.

    The polynomial follows what straightening left of the lens's distortion. It is fitted by
    iteratively reweighted least squares with Cauchy weights, and an outlier ends up on it.
    """
    index = np.linspace(-1, 1, len(places))
    powers = np.vander(index, 1 + int(np.clip(len(places) // BOUNDS_PER_DEGREE, 1, MAX_DEGREE)))
    trust = weights
    for _ in range(3):
        weighted = powers.T * trust
        even = powers @ np.linalg.solve(weighted @ powers, weighted @ places)
        trust = weights / (1 + ((places - even) / (MISS_SCALE * pitch)) ** 2)
    return even + 0.7 * trust * (places - even)
