"""Counts a cell's cracks, and tells each straight one's direction by its principal axis.

The limits are set by eye. `python -m benchmarks.crack_forms` measures how often each form is right.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.record import REPORTED_FORMS

SIDE_PX = 128
"""Marks are read at this size of the cell's longer side."""
GAP_PX = 5
LEAST_EXTENT_PX = 16
STRAIGHT = 0.2
"""A straight crack is at most this wide for its length."""
WITH_AXIS_DEG, DIAGONAL_DEG = 15, 28
"""How far from the busbars or their normal a crack may lie; and must, to be diagonal."""


def busbars_run_across(cells: np.ndarray) -> bool:
    """Whether they run left to right, by the lines that all of a module's cells share."""
    typical = cells[:: max(len(cells) // 12, 1)].mean(axis=0, dtype=np.float32)
    inner = typical[
        len(typical) // 12 : -len(typical) // 12, len(typical) // 12 : -len(typical) // 12
    ]
    by_row, by_col = (np.abs(np.diff(inner.mean(axis=axis))).mean() for axis in (1, 0))
    return bool(by_row >= by_col)


def describe_cracks(
    marked: np.ndarray, cell_size_px: tuple[float, float], busbars_across: bool
) -> tuple[int, tuple[str, ...]]:
    """How many there are, and which forms they have. Pieces that nearly touch are one crack."""
    size = [max(round(SIDE_PX * side / max(cell_size_px)), 1) for side in cell_size_px]
    small = cv2.resize(marked.view(np.uint8) * 255, size, interpolation=cv2.INTER_AREA) > 0
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (GAP_PX, GAP_PX))
    padded = np.pad(small, GAP_PX).view(np.uint8)
    count, labels = cv2.connectedComponents(cv2.dilate(padded, disc))
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, disc)
    forms = {_form(closed & (labels == n), busbars_across) for n in range(1, count)}
    return count - 1, tuple(form for form in REPORTED_FORMS if form in forms)


def _form(marks: np.ndarray, busbars_across: bool) -> str | None:
    """None for a crack that is short, bent or branched, or that lies between two forms."""
    points = cv2.findNonZero(marks).reshape(-1, 2).astype(np.float32)
    if np.hypot(*np.ptp(points, axis=0)) < LEAST_EXTENT_PX:
        return None
    variances, axes = np.linalg.eigh(np.cov(points.T))
    if variances[0] >= STRAIGHT**2 * variances[1]:
        return None
    slope_deg = np.degrees(np.arctan2(*np.abs(axes[::-1, 1])))
    off_busbars_deg = slope_deg if busbars_across else 90 - slope_deg
    off_axis_deg = min(off_busbars_deg, 90 - off_busbars_deg)
    if off_axis_deg < WITH_AXIS_DEG:
        return "along" if off_busbars_deg < 45 else "across"
    return "diagonal" if off_axis_deg > DIAGONAL_DEG else None
