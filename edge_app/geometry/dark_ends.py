"""Adds the rows at a module's ends that are too dark to have edges of their own."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from edge_app.geometry.arrangement import Run, is_common
from edge_app.geometry.doubts import room_beyond
from edge_app.geometry.reading import Reading
from edge_app.geometry.tiling import Tiling
from edge_app.layout import Layout

SUBSTRING_ROWS = (2, 4)
# How much of the module's lines each half of a dim row must show.
MIN_TRACE = 0.06
# Log contrast of the step down to a dark row. Vignetting has no such step.
MIN_STEP = 0.35
# A row counts if this share of its cells are at least this bright, beside the row before it.
MIN_LIT_SHARE, MIN_LIT_LEVEL = 0.15, 0.45


def with_patchy_rows(reading: Reading) -> Reading:
    """Add end rows in which some cells are lit and the rest dark, as degradation leaves them."""
    for axis, end in product((0, 1), (0, -1)):
        cells = _next_cells(reading, axis, end, 1)
        if _weakest_trace(reading, axis, cells) > MIN_TRACE:
            last = reading.arrangement.runs[axis][0].cells[end]
            usual = np.median(_dimmest_parts(reading, axis, last))
            lit = _dimmest_parts(reading, axis, cells[0]) > MIN_LIT_LEVEL * usual
            if lit.mean() >= MIN_LIT_SHARE and lit.sum() > 1:
                reading = _extended(reading, axis, end, 1)
    return reading


def _dimmest_parts(reading: Reading, axis: int, span: np.ndarray) -> np.ndarray:
    """Of each cell of a row. What lies beyond a module's rim has a dark part, the rim."""
    light = reading.sheet.along(axis)[0]
    along = span[0] + np.ptp(span) * np.linspace(0.06, 0.9, 12)
    others = reading.arrangement.runs[1 - axis][0].cells
    across = others[:, :1] + np.diff(others) * np.linspace(0.15, 0.85, 8)
    rows = np.clip(across.astype(int), 0, light.shape[0] - 1)
    samples = light[rows][..., np.clip(along.astype(int), 0, light.shape[1] - 1)]
    return samples.mean(axis=1).min(axis=1)


def with_dim_cells(reading: Reading, layout: Layout | None) -> Reading:
    """Add dim rows where the module's lines go on through them and the layout calls for them."""

    def wanted(candidate: Reading) -> bool:
        counts = candidate.arrangement.first_counts
        if layout is not None:
            return sorted(counts) == sorted(layout)
        return is_common(counts, candidate.arrangement.cuts)

    if wanted(reading):
        return reading
    best, best_trace = reading, MIN_TRACE
    for axis, end, count in product((0, 1), (0, -1), (1, 2)):
        trace = _weakest_trace(reading, axis, _next_cells(reading, axis, end, count))
        if trace > best_trace and _steps_down(reading, axis, end):
            candidate = _extended(reading, axis, end, count)
            if wanted(candidate):
                best, best_trace = candidate, trace
    return best


def with_unseen_strings(reading: Reading, layout: Layout) -> Reading:
    """Add the strings that the layout has and the picture lacks, if only one side has room."""
    strings, length = sorted(layout)
    counts = reading.arrangement.first_counts
    for axis in (0, 1):
        missing = strings - counts[axis]
        if counts[1 - axis] == length and missing in SUBSTRING_ROWS:
            ends = [end for end in (0, -1) if room_beyond(reading, axis, end, missing - 0.1)]
            if len(ends) == 1:
                return _extended(reading, axis, ends[0], missing)
    return reading


def _next_cells(reading: Reading, axis: int, end: int, count: int) -> np.ndarray:
    run, tiling = reading.arrangement.runs[axis][0], reading.tilings[axis]
    middles = run.cells.mean(axis=1)
    pitch = np.ptp(middles) / (run.count - 1) if run.count > 1 else tiling.size
    steps = np.arange(1, count + 1) if end else np.arange(-count, 0)
    return (middles[end] + pitch * steps)[:, None] + np.array([-0.5, 0.5]) * (pitch - tiling.gap)


def _weakest_trace(reading: Reading, axis: int, cells: np.ndarray) -> float:
    trace = reading.profiles[axis].trace
    places = cells[:, :1] + np.diff(cells) * np.linspace(0.1, 0.9, 16)
    samples = np.interp(places, np.arange(len(trace)) + 0.5, trace, left=-1, right=-1)
    return float(samples.reshape(-1, 8).mean(axis=1).min())


def _steps_down(reading: Reading, axis: int, end: int) -> bool:
    contrast = reading.tilings[axis].contrast[:, end]
    return bool((contrast[-2:] if end else contrast[:2]).max() > MIN_STEP)


def _extended(reading: Reading, axis: int, end: int, count: int) -> Reading:
    run, tiling = reading.arrangement.runs[axis][0], reading.tilings[axis]
    added = _next_cells(reading, axis, end, count)
    order = 1 if end else -1
    cells = np.concatenate([run.cells, added][::order])
    contrast = np.concatenate([tiling.contrast, np.full((count, 2), MIN_STEP)][::order])
    old, new = (
        (run.places, np.arange(count) + run.count)
        if end
        else (run.places + count, np.arange(count))
    )
    runs, tilings = list(reading.arrangement.runs), list(reading.tilings)
    runs[axis] = [Run(cells, np.concatenate([old, new][::order]))]
    tilings[axis] = Tiling(cells, contrast)
    arrangement = replace(reading.arrangement, runs=(runs[0], runs[1]))
    return replace(reading, tilings=(tilings[0], tilings[1]), arrangement=arrangement)
