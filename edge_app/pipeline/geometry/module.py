"""Turns a reading of one module into its grid in the frame, with its fit and its doubt.

The limits are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.doubts import CUT_BY_FRAME, NOT_UNDERSTOOD, first_doubt
from edge_app.pipeline.geometry.fit import measure_fit
from edge_app.pipeline.geometry.grid import (
    Grid,
    boxes_to_corners,
    quarter_turns_to_upright,
    turn_corners,
)
from edge_app.pipeline.geometry.reading import Reading

# Below this fit, what was found is no module at all.
MIN_MODULE_FIT = 0.2
MIN_CELLS = 2
# The strings of one dark substring, or of two.
SUBSTRING_ROWS = (2, 4)
# A cell counts as inside the frame if it sticks out by less than this share of its size.
OVERHANG = 0.07


def module_grid(reading: Reading, layout: Layout | None, guessed: bool) -> Grid | None:
    """The upright grid of the cells that are inside the frame; None if this is no module."""
    boxes = [axis.boxes for axis in reading.axes]
    fit = measure_fit(reading.sheet, boxes)
    if fit < MIN_MODULE_FIT:
        return None
    doubt = first_doubt(reading, fit, layout, guessed)
    if layout is not None and doubt is not None:
        boxes = _with_unseen_strings(reading, layout)
    corners = reading.sheet.to_frame(boxes_to_corners(*boxes))
    inside = _inside_frame(corners, reading.sheet.plane.frame_size)
    if not inside.all():
        corners = corners[_largest_block(inside)]
        doubt = doubt if doubt in NOT_UNDERSTOOD else CUT_BY_FRAME
    if corners.shape[0] * corners.shape[1] < MIN_CELLS:
        return None
    corners = turn_corners(corners, quarter_turns_to_upright(corners))
    return Grid(
        np.ascontiguousarray(corners, np.float32), round(fit, 3), doubt, reading.sheet.plane
    )


def _with_unseen_strings(reading: Reading, layout: Layout) -> list[np.ndarray]:
    """Add the strings that the layout has and the picture lacks, if only one side has room."""
    strings, length = sorted(layout)
    boxes, counts = [axis.boxes for axis in reading.axes], reading.shape.counts
    for axis in (0, 1):
        missing = strings - counts[axis]
        if counts[1 - axis] == length and missing in SUBSTRING_ROWS:
            ends = [end for end in (0, -1) if reading.has_room(axis, end, missing - 0.1)]
            if len(ends) == 1:
                steps = np.arange(1, missing + 1) if ends[0] else np.arange(-missing, 0)
                added = boxes[axis][ends[0]] + reading.axes[axis].pitch_px * steps[:, None]
                boxes[axis] = np.sort(np.concatenate([boxes[axis], added]), axis=0)
    return boxes


def _inside_frame(corners: np.ndarray, frame_size: np.ndarray) -> np.ndarray:
    drawn_in = corners + 2 * OVERHANG * (corners.mean(axis=2, keepdims=True) - corners)
    return ((drawn_in >= -0.5) & (drawn_in <= frame_size + 0.5)).all(axis=(2, 3))


def _largest_block(inside: np.ndarray) -> tuple[slice, slice]:
    """The largest rectangle of cells that are all inside. Those inside form a convex shape."""
    best, block = 0, (slice(0, 0), slice(0, 0))
    for top in range(len(inside)):
        columns = np.logical_and.accumulate(inside[top:])
        areas = columns.sum(axis=1) * np.arange(1, len(columns) + 1)
        last = int(areas.argmax())
        if areas[last] > best:
            kept = np.flatnonzero(columns[last])
            best, block = areas[last], (slice(top, top + last + 1), slice(kept[0], kept[-1] + 1))
    return block
