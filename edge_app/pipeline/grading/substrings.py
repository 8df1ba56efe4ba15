"""Finds the lines of dark cells that a shorted bypass diode or an open string leaves.

A line of cells, or half of one in a half-cut module, is dark if most of its cells are. The limits
are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.record import DarkSubstring

MIN_LINE_CELLS = 4
# Glow from its neighbours can lift a cell or two of a dead string over the limit.
MIN_DARK_SHARE = 0.8
# Modules with lines this long have cut cells in two halves, wired in parallel.
MIN_HALVED_LINE_CELLS = 16


def find_dark_substrings(dark: np.ndarray) -> tuple[DarkSubstring, ...]:
    """`dark` is (rows, cols). Neighbouring dark lines are reported as one."""
    upright = dark.shape[0] > dark.shape[1]
    lying = dark.T if upright else dark
    found = _along_rows(lying)
    # Strings nearly always follow the longer side, so those across it get the cells left over.
    left_over = lying.copy()
    for rows, cols in found:
        left_over[np.ix_(rows, cols)] = False
    found += [(rows, cols) for cols, rows in _along_rows(left_over.T)]
    if upright:
        found = [(rows, cols) for cols, rows in found]
    return tuple(
        DarkSubstring(tuple((rows + 1).tolist()), tuple((cols + 1).tolist()))
        for rows, cols in found
    )


def _along_rows(dark: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    length = dark.shape[1]
    if length < MIN_LINE_CELLS:
        return []
    spans = [np.arange(length)]
    if length >= MIN_HALVED_LINE_CELLS:
        spans += np.array_split(spans[0], 2)
    found = []
    taken = np.zeros(len(dark), bool)
    for cols in spans:
        rows = np.flatnonzero((dark[:, cols].mean(axis=1) >= MIN_DARK_SHARE) & ~taken)
        taken[rows] = True
        if rows.size:
            found += [(run, cols) for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)]
    return found
