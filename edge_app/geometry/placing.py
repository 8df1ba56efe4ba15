"""Turns the measured edges of a run into boxes that are framed like the training cells."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from edge_app.geometry.arrangement import Run
from edge_app.geometry.sheet import DARK_FLOOR
from edge_app.geometry.tiling import median

# The training cells show this much of the gap on each side, in wafers.
BORDER_WAFERS = 0.013
# Even the finest line looks this wide in a profile.
LINE_BLUR_PX = 3.2
# Gaps narrower than the first are measured by the light that they lack, wider than the second by
# their edges. In wafers.
NARROW_GAP, WIDE_GAP = 0.05, 0.09
# As a width in wafers: the light that the training cells' own borders lack, whole and cut.
WHOLE_BORDER_LOSS, CUT_BORDER_LOSS = 0.011, 0.005
# A gap's middle that misses the even spacing by more than this share of a cell is a defect's edge.
MAX_DEVIATION = 0.05


def place_cells(run: Run, cut: int, level: np.ndarray) -> np.ndarray:
    """(count, 2): where every cell of a run starts and stops, the dark ones too."""
    starts, stops = run.cells.T
    width = median(stops - starts)
    gaps = starts[1:] - stops[:-1]
    adjacent = np.diff(run.places) == 1
    gap = float(np.sort(gaps[adjacent])[(adjacent.sum() - 1) // 2]) if adjacent.any() else 0.0
    true_gap = np.sqrt(max(gap**2 - LINE_BLUR_PX**2, 0))

    # A slot reaches from the middle of one gap to the middle of the next.
    slots = run.cells + np.array([-1, 1]) * max(true_gap / 2, BORDER_WAFERS * cut * width)
    usual = adjacent & (gaps - gap < 0.03 * cut * width + 1)
    middles = (stops[:-1] + starts[1:]) / 2
    pitch = _pitch(middles, usual, fallback=width + gap)
    inset = _spare_gap(level, middles[usual], gap, true_gap, cut * width, cut) / 2
    bounds = [0, *(np.flatnonzero(~usual) + 1).tolist(), len(starts)]
    for first, end in pairwise(bounds):
        if end - first > 1:
            lines = _even_out(middles[first : end - 1], pitch)
            slots[first + 1 : end, 0] = slots[first : end - 1, 1] = lines
        if end - first > 2:
            slots[first, 0] = _outer_line(slots[first, 0], lines[0] - pitch, pitch)
            slots[end - 1, 1] = _outer_line(slots[end - 1, 1], lines[-1] + pitch, pitch)
    every = np.arange(run.count)
    filled = np.stack([np.interp(every, run.places, side) for side in slots.T], axis=1)
    return filled + np.array([inset, -inset])


def _spare_gap(
    level: np.ndarray, middles: np.ndarray, gap: float, true_gap: float, wafer: float, cut: int
) -> float:
    """How much of the usual gap the training cells would not show."""
    by_edges = max(0.0, true_gap - 2 * BORDER_WAFERS * wafer)
    if not len(middles):
        return by_edges
    # Blur widens a narrow gap, but leaves the light that it lacks unchanged.
    reach = gap / 2 + 2
    places = middles[:, None] + np.linspace(-reach, reach, 21)
    light = np.interp(places, np.arange(len(level)) + 0.5, np.exp(level) - DARK_FLOOR)
    sides = np.maximum(light[:, [0, -1]].mean(axis=1, keepdims=True), DARK_FLOOR)
    lacking = 2 * reach * (1 - np.median(light / sides, axis=0).mean())
    by_light = max(0.0, lacking - wafer * (CUT_BORDER_LOSS if cut > 1 else WHOLE_BORDER_LOSS))
    return float(np.interp(true_gap / wafer, (NARROW_GAP, WIDE_GAP), (by_light, by_edges)))


def _pitch(middles: np.ndarray, usual: np.ndarray, fallback: float) -> float:
    steps = np.diff(middles)[usual[1:] & usual[:-1]]
    if not len(steps):
        return fallback
    return float(steps[np.abs(steps - median(steps)) <= np.ptp(steps) / 2 + 1].mean())


def _even_out(middles: np.ndarray, pitch: float) -> np.ndarray:
    even = pitch * np.arange(len(middles))
    deviation = middles - even - median(middles - even)
    # Against the neighbours' deviation, so that a slow drift is followed.
    padded = np.pad(deviation, 1, mode="reflect") if len(middles) > 1 else np.zeros(3)
    local = np.sort([padded[:-2], deviation, padded[2:]], axis=0)[1]
    trusted = np.abs(deviation - local) < MAX_DEVIATION * pitch
    return middles - deviation + np.where(trusted, (deviation + local) / 2, local)


def _outer_line(measured: float, expected: float, pitch: float) -> float:
    """An outline is sharp or glowing, so it is measured less surely than the spacing."""
    return expected + 0.3 * float(np.clip(measured - expected, -0.1 * pitch, 0.1 * pitch))
