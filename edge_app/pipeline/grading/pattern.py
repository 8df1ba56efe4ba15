"""How a module's dim cells lie. It names what is seen; docs/grades.md gives the likely causes.

The limits are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.encoding.stacks import median_of
from edge_app.pipeline.grading.brightness import CellLight
from edge_app.pipeline.grading.shading import inside
from edge_app.record import Pattern, PatternDoubt

LEAST_LINES = 4
CHECKERBOARD_SHARE = 0.15
"""Of all cells. Fewer dim ones are single faults."""
EXPLAINED_SHARE = 0.4
"""Of the variance of which cells are dim, that the rim or the lines must explain."""
FULL_CURRENT_FROM = 0.5
"""Of the short-circuit current. Under it, the cells of a sound module differ widely too."""
SEAM_FROM = 0.45
"""Of light. Cameras side by side can differ this much, so a whole side that bright may be one."""
LENS_SKEW = 0.3
"""Shading that leaves one end this share of the other end's light may be the module's own."""
UNEVEN_BELOW, UNEVEN_SHARE = 0.5, 0.2
"""All cells are faulty where this share of the typical one has under half of its bright light."""


def find_pattern(
    light: CellLight, seen: np.ndarray, rows: int, cols: int, current_share: float | None
) -> tuple[Pattern | None, PatternDoubt | None]:
    """The pattern among the `seen` cells, and what else may have made it."""
    if min(rows, cols) < LEAST_LINES:
        return None, None
    dim = (light.dim & seen).reshape(rows, cols)
    low = dim | (light.dark & seen).reshape(rows, cols)
    if dim.sum() >= LEAST_LINES:
        if _lies_at_one_end(low):
            is_even_side = any(np.isin(low.mean(axis), (0, 1)).all() for axis in (0, 1))
            may_be_seam = is_even_side and light.brightness[low.ravel()].min() > SEAM_FROM
            return "one_end", "seams" if may_be_seam else None
        if _lies_round_the_rim(low):
            return "rim", None
        if dim.mean() > CHECKERBOARD_SHARE:
            return "checkerboard", None if (current_share or 0) >= FULL_CURRENT_FROM else "current"
    shading = light.shading.reshape(rows, cols)
    ends = [(shading.take(0, axis).mean(), shading.take(-1, axis).mean()) for axis in (0, 1)]
    if any(min(pair) < LENS_SKEW * max(pair) for pair in ends):
        return "one_end", "lens"
    if (lit := seen & ~light.dark).sum() >= LEAST_LINES**2:
        typical = median_of(inside(light.patches[lit]))
        if (typical < UNEVEN_BELOW * np.quantile(typical, 0.9)).mean() >= UNEVEN_SHARE:
            return "all_cells", "design"
    return None, None


def _lies_at_one_end(low: np.ndarray) -> bool:
    lines = (low.mean(axis) for axis in (0, 1))
    return any(
        abs(own[0] - own[-1]) > 0.5 and own.var() > EXPLAINED_SHARE * low.var() for own in lines
    )


def _lies_round_the_rim(low: np.ndarray) -> bool:
    rim = np.pad(np.zeros_like(low[1:-1, 1:-1]), 1, constant_values=True)
    if low.all():
        return False
    correlation = np.corrcoef(rim.ravel(), low.ravel())[0, 1]
    return bool(correlation > 0 and correlation**2 > EXPLAINED_SHARE)
