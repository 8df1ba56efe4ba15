"""Counts the cells along one axis of a module, by matching a comb to the network's gap marks.

Each count lays equally spaced gaps between two anchors, and scores the sum of the log odds that a
gap is marked at each. Positions are in samples. The shares and costs are set by judgement.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import median

import numpy as np

from edge_app.layout import MAX_CELLS_PER_SIDE
from edge_app.pipeline.geometry.lines import LENGTH, Lines
from edge_app.pipeline.geometry.runs import ModuleRun

# A gap's mark is looked for within this share of a cell, and at least this many samples.
REACH_CELLS, MIN_REACH = 0.08, 3.0
# In samples.
MIN_PITCH = 6.0
# A gap's probability is clipped to this and its complement, so that no single gap decides.
MAX_CHANCE = 0.98
# A gap of this probability may be an anchor.
SURE_MARK = 0.6
# A cell at an unseen end counts as whole if the frame shows this share of it.
WHOLE = 0.92
COUNTS_KEPT = 3
# Glow or a dark rim can shift a module's end, so each anchor is also tried this far off, in cells.
# A moved anchor costs MOVE_COST, in log odds.
ANCHOR_MOVES, MOVE_COST = np.array([0, -0.14, 0.14]), 2.0
SAMPLE_EDGES = np.arange(LENGTH + 1)


@dataclass(frozen=True, eq=False)
class CellCount:
    """One candidate for the number of cells in a run, with their bounds."""

    bounds: np.ndarray
    """In samples: where the first cell starts, each gap's middle, and where the last one stops."""
    leftover: tuple[float, float]
    """In cells: what is left of the run before the first whole cell, and after the last."""
    cost: float
    """Its loss in log odds against the likeliest count, per gap that only one of the two has."""
    sureness: float
    """The mean probability of its gaps."""

    @property
    def cells(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def pitch(self) -> float:
        return median(np.diff(self.bounds).tolist())


def reach_of(pitch: float) -> float:
    """How far from its expected place a gap's mark is looked for; both in samples."""
    return max(MIN_REACH, REACH_CELLS * pitch)


def sum_between(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The integral of per-sample values from each start to its stop, which may be fractional."""
    total = np.r_[0, np.cumsum(values)]
    return np.interp(stops, SAMPLE_EDGES, total) - np.interp(starts, SAMPLE_EDGES, total)


def likely_counts(lines: Lines, run: ModuleRun) -> list[CellCount]:
    """The COUNTS_KEPT counts of the lowest cost, the likeliest first."""
    first, last = _anchors(lines, run)
    # Distance is measured over cells only, so a wide gap or a seam does not shift the comb.
    in_cells = np.r_[0, np.cumsum(np.where(lines.module > 0.5, lines.cell, 1) + 1e-3)]
    low, high = np.interp([first, last], SAMPLE_EDGES, in_cells)
    most = max(1, min(MAX_CELLS_PER_SIDE, int((last - first) / MIN_PITCH)))
    # Axes: how far the first anchor is moved, how far the last, and every gap of every count.
    gaps, counts = _all_gaps(most)
    pitch = (high - low) / counts
    lows = low + pitch * ANCHOR_MOVES[:, None, None] * run.start.seen
    highs = high + pitch * ANCHOR_MOVES[:, None] * run.stop.seen
    places = lows + (highs - lows) * gaps / counts
    reach = np.maximum(MIN_REACH, REACH_CELLS * pitch)
    marked = np.r_[0, np.cumsum(lines.gap)]
    before, after = (np.interp(places + side * reach, in_cells, marked) for side in (-1, 1))
    chances = np.clip(after - before, 1 - MAX_CHANCE, MAX_CHANCE)
    log_odds = np.log(chances / (1 - chances)) * (gaps > 0)
    scores = np.add.reduceat(log_odds, np.flatnonzero(gaps == 0), axis=-1)
    scores -= MOVE_COST * np.add.outer(ANCHOR_MOVES != 0, 1.0 * (ANCHOR_MOVES != 0))[..., None]

    best_scores = scores.max(axis=(0, 1))
    best = int(best_scores.argmax()) + 1
    differing = [max(1, best + count - 2 * math.gcd(best, count)) for count in range(1, most + 1)]
    costs = (best_scores.max() - best_scores) / differing
    found = []
    for index in np.argsort(costs, kind="stable")[:COUNTS_KEPT].tolist():
        moves = divmod(int(scores[..., index].argmax()), len(ANCHOR_MOVES))
        chosen = (*moves, (counts == index + 1) & (gaps > 0))
        bounds = np.concatenate(
            [[first], np.interp(places[chosen], in_cells, SAMPLE_EDGES), [last]]
        )
        sureness = float(chances[chosen].mean()) if index else 1.0
        found.append(CellCount(*_to_the_ends(bounds, run), float(costs[index]), sureness))
    return found


@cache
def _all_gaps(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of (gap number, count) up to `most` cells. Gap 0 is the first anchor."""
    counts, gaps = np.tril_indices(most)
    return gaps, counts + 1


def _anchors(lines: Lines, run: ModuleRun) -> tuple[float, float]:
    """Two sure bounds of cells, far apart: the module's ends, or else its outermost gaps."""
    if run.start.seen and run.stop.seen:
        return run.start.at, run.stop.at
    middles = np.arange(LENGTH) + 0.5
    chance = sum_between(lines.gap, middles - MIN_REACH, middles + MIN_REACH)
    is_peak = (lines.gap >= np.roll(lines.gap, 1)) & (lines.gap > np.roll(lines.gap, -1))
    gaps = middles[is_peak & (chance > SURE_MARK)]
    gaps = gaps[(gaps > run.start.at) & (gaps < run.stop.at)]
    first = run.start.at if run.start.seen or not len(gaps) else gaps[0]
    last = run.stop.at if run.stop.seen or not len(gaps) else gaps[-1]
    return (first, last) if last - first >= MIN_PITCH else (run.start.at, run.stop.at)


def _to_the_ends(bounds: np.ndarray, run: ModuleRun) -> tuple[np.ndarray, tuple[float, float]]:
    """Add the whole cells that lie between the anchors and the run's ends."""
    pitch = median(np.diff(bounds).tolist())
    room = np.array([bounds[0] - run.start.at, run.stop.at - bounds[-1]]) / pitch
    before, after = added = (room + 1 - WHOLE).astype(int)
    bounds = np.r_[
        bounds[0] + pitch * np.arange(-before, 0),
        bounds,
        bounds[-1] + pitch * np.arange(1, after + 1),
    ]
    first, last = (room - added).tolist()
    return bounds, (first, last)
