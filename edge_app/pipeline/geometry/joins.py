"""Joins runs that are one module.

Along one axis, a centre seam or a dark substring can look like the space between two modules. The
other axis tells how large a cell is, and that settles it. Neighbouring runs are tried from the
narrowest space up. The sizes follow how modules are built; their margins are set by judgement.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge_app.pipeline.geometry.counting import likely_counts
from edge_app.pipeline.geometry.layouts import CUTS
from edge_app.pipeline.geometry.lines import LENGTH, MARK_AREA, Lines, marks_at
from edge_app.pipeline.geometry.runs import ModuleRun, find_runs

# In wafers: the widest centre seam, and the longest half of a half-cut module.
MAX_SEAM, MAX_HALF = 0.25, 7.2
# In cells: two modules' rims take at least this. A narrower space is a gap or a black busbar.
MIN_RIMS = 0.1
# With fewer across, the supposed cells may be whole modules or halves, and give no scale.
SURELY_CELLS = 4
# A cell is cut if it is narrower than this share of a wafer.
CUT_SHARE = 0.7
# A module's halves differ in length by less than this share.
SAME_LENGTH = 0.05
# Bypass diodes guard pairs of strings. Their widths may differ by this share.
SUBSTRING, SUBSTRING_SLACK = 2, 0.12


def with_modules_joined(lines: Lines, other: Lines) -> Lines:
    """`lines` with the false spaces between modules closed. `other` is the crossing axis."""
    runs = find_runs(lines)
    if len(runs) < 2 or not (crossing := find_runs(other)):
        return lines
    longest = max(crossing, key=lambda run: run.length)
    crosswise = likely_counts(other, longest)[0]
    breadth = crosswise.pitch * other.step_px / lines.step_px
    joined: set[ModuleRun] = set()
    for first, second in sorted(pairwise(runs), key=lambda pair: _dip(*pair)):
        is_free = joined.isdisjoint((first, second))
        if crosswise.cells >= SURELY_CELLS and _dip(first, second) < MIN_RIMS * breadth:
            lines = bridged(lines, first, second, chance=0.5)
        elif is_free and _are_halves(lines, first, second, breadth):
            lines = bridged(lines, first, second)
        elif is_free and _flank_a_substring(first, second, breadth):
            lines = bridged(lines, first, second, SUBSTRING)
        else:
            continue
        joined |= {first, second}
    return lines


def bridged(
    lines: Lines, first: ModuleRun, second: ModuleRun, dark_cells: int = 0, chance: float = 1
) -> Lines:
    """`lines` with the space between two runs redrawn as one gap, or as `dark_cells` cells."""
    start, stop = first.stop.at, second.start.at
    middles = np.arange(LENGTH) + 0.5
    between = np.clip(np.minimum(middles - start, stop - middles) + 0.5, 0, 1)
    near = np.abs(middles - (start + stop) / 2) < (stop - start) / 2 + MARK_AREA
    gaps = np.linspace(start, stop, dark_cells + 1) if dark_cells else np.array([start + stop]) / 2
    return replace(
        lines,
        module=np.where(near, 1, lines.module),
        cell=np.where(near, 1 if dark_cells else 1 - between, lines.cell),
        gap=np.where(near, chance * marks_at(gaps) / MARK_AREA, lines.gap),
        end=np.where(near, 0, lines.end),
    )


def _dip(first: ModuleRun, second: ModuleRun) -> float:
    """The space between two runs, in samples."""
    return second.start.at - first.stop.at


def _are_halves(lines: Lines, first: ModuleRun, second: ModuleRun, wafer: float) -> bool:
    return (
        first.length < MAX_HALF * wafer
        and abs(first.length / second.length - 1) < SAME_LENGTH
        and _dip(first, second) < MAX_SEAM * wafer
        and likely_counts(lines, first)[0].pitch < CUT_SHARE * wafer
    )


def _flank_a_substring(first: ModuleRun, second: ModuleRun, breadth: float) -> bool:
    """Whether two strings are lit, two dark and two lit, with cells that are whole or cut."""
    string = _dip(first, second) / SUBSTRING
    lengths = np.array([first.length, second.length]) / SUBSTRING
    misses = np.abs(lengths / string - 1).max(), np.abs(CUTS * breadth / string - 1).min()
    return bool(max(misses) < SUBSTRING_SLACK)
