"""The light just beyond a module's edges: the first cells of its neighbours, or the night.

A surround is (rows + 2, cols + 2) brightness, with lit cells near 1: the module's own cells within
a border of what lies beside each. The border is NaN where it was outside the frame.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid, turn_corners
from edge_app.results.identity.light import BLACK
from edge_app.results.identity.likeness import correlate_edges
from edge_app.results.identity.odds import EDGE
from edge_app.survey.views import SIDES, Laid

NEAR, FAR = 0.42, 0.62
"""The strip that is sampled, in cell lengths: past two modules' frames, and within a half cell."""
RIM_SHARE = 0.15
LIT_ABOVE, DARK_BELOW = 0.4, 0.25
DARK_COST = 4.0
"""Log odds against a lit module's standing where the night was seen; a judgement."""
UNLIKE_EDGE_COST = 1.5
"""At most, since a strip of grainy or broken cells can be unlike those cells as a whole."""


def surround_of(pixels: np.ndarray, grid: Grid, cells: np.ndarray) -> np.ndarray:
    own = cells[:, ::4, ::4].mean(axis=(1, 2)).reshape(grid.rows, grid.cols)
    surround = np.pad(own, 1, constant_values=np.nan)
    for turns in SIDES if grid.complete else ():
        a, b, c, d = turn_corners(grid.cell_corners, turns)[0].transpose(1, 0, 2)
        up = a + b - c - d
        up *= max(grid.cell_size_px) / np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-6)
        a, b = a + RIM_SHARE * (b - a), b + RIM_SHARE * (a - b)
        quads = np.stack([a + FAR * up, b + FAR * up, b + NEAR * up, a + NEAR * up], axis=1)
        inside = ((quads >= 0) & (quads <= pixels.shape[::-1])).all(axis=(1, 2))
        if inside.all():
            beyond = cut_cells(pixels, Grid(quads[None]), 4).mean(axis=(1, 2))
            np.rot90(surround, turns)[0, 1:-1] = beyond
    return (surround / max(float(np.percentile(own, 75)), 1.0)).astype(np.float16)


def is_lit(laid: Laid, side: int) -> bool | None:
    """Whether a neighbour glows beyond a side; None where that was not seen."""
    if laid.view.surround is None:
        return None
    beyond = _lines(laid, side)[0]
    level = float(np.sort(beyond)[len(beyond) * 2 // 3])
    return True if level > LIT_ABOVE else False if level < DARK_BELOW else None


def odds_of_neighbours(first: Laid, side: int, second: Laid) -> float:
    """Log odds that `second` stands beyond a side of `first`, by what each shows of the other."""
    odds = 0.0
    for one, facing, other in ((first, side, second), (second, side + 2, first)):
        if (glows := is_lit(one, facing)) is False:
            odds -= DARK_COST
        elif glows and other.view.surround is not None:
            mine, theirs = _lines(one, facing), _lines(other, facing + 2)[:, ::-1]
            odds += _odds_of_line(mine, theirs, 1)
    return odds


def odds_of_surroundings(first: Laid, second: Laid) -> float:
    """Log odds that two views have the same neighbours, which tells a module from its twin."""
    odds = 0.0
    for side in SIDES:
        glows = {is_lit(first, side), is_lit(second, side)}
        if glows == {True, False}:
            odds -= DARK_COST
        elif glows == {True}:
            odds += _odds_of_line(_lines(first, side), _lines(second, side), 0)
    return odds


def _lines(laid: Laid, side: int) -> np.ndarray:
    """The lines along a side, clockwise: the one beyond it, and then the module's own."""
    assert laid.view.surround is not None
    return np.rot90(laid.view.surround, 1 - side + laid.pose.turns)[:-1, 1:-1]


def _odds_of_line(mine: np.ndarray, theirs: np.ndarray, line: int) -> float:
    """That what lies beyond my side is one of their lines."""
    if mine.shape[1] != theirs.shape[1]:
        return 0
    mine, theirs = (np.log(each.astype(np.float32).clip(0) + BLACK) for each in (mine, theirs))
    usual = np.median(np.vstack([mine[1:], theirs[1:]]), axis=0)
    return max(EDGE.log_odds(correlate_edges(mine[0], theirs[line], usual)), -UNLIKE_EDGE_COST)
