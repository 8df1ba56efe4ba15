"""Counts a cell's cracks, and tells each one's form from its outline.

`python -m benchmarks.crack_forms` measures how often each form is right.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.record import CRACK_FORMS

SIDE_PX = 128
"""Marks are read at this size of the cell's longer side."""
GAP_PX, SMOOTH_PX = 5, 3.5
LEAST_EXTENT_PX = 16
TIP_DEG = 125
"""An outline turns back by more than this at the end of a branch."""
STRAIGHT = 0.2
"""A straight crack is at most this wide for its length."""
WITH_AXIS_DEG, DIAGONAL_DEG = 15, 28
"""How far from the busbars or their normal a crack may lie; and must, to be diagonal."""
STAR_RAYS, STAR_EXTENT_PX, THIN_RAYS = 4, 0.5 * SIDE_PX, 0.6


def busbars_run_across(cells: np.ndarray) -> bool:
    """Whether they run left to right, by the lines that all of a module's cells share."""
    typical = cells[:: max(len(cells) // 12, 1)].mean(axis=0, dtype=np.float32)
    inner = typical[
        len(typical) // 12 : -len(typical) // 12, len(typical) // 12 : -len(typical) // 12
    ]
    by_row, by_col = (np.abs(np.diff(inner.mean(axis=axis))).mean() for axis in (1, 0))
    return bool(by_row >= by_col)


def describe_cracks(
    marked: np.ndarray,
    cell_size_px: tuple[float, float],
    busbars_across: bool,
    tangled: bool = True,
) -> tuple[int, tuple[str, ...]]:
    """How many there are, and which forms they have. Pieces that nearly touch are one crack.

    Without `tangled`, it saves the time of telling branched cracks and stars.
    """
    size = [max(round(SIDE_PX * side / max(cell_size_px)), 1) for side in cell_size_px]
    small = cv2.resize(marked.view(np.uint8) * 255, size, interpolation=cv2.INTER_AREA) > 0
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (GAP_PX, GAP_PX))
    padded = np.pad(small, GAP_PX).view(np.uint8)
    count, labels = cv2.connectedComponents(cv2.dilate(padded, disc))
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, disc)
    forms = {_form(labels == n, closed, busbars_across, tangled) for n in range(1, count)}
    return count - 1, tuple(form for form in CRACK_FORMS if form in forms)


def _form(region: np.ndarray, marks: np.ndarray, busbars_across: bool, tangled: bool) -> str | None:
    points = cv2.findNonZero(region.view(np.uint8) & marks).reshape(-1, 2).astype(np.float32)
    if np.hypot(*np.ptp(points, axis=0)) < LEAST_EXTENT_PX:
        return None
    spreads, axes = np.linalg.eigh(np.cov(points.T))
    if spreads[0] < STRAIGHT**2 * spreads[1]:
        slope = np.degrees(np.arctan2(*np.abs(axes[::-1, 1])))
        off_busbars = slope if busbars_across else 90 - slope
        if min(off_busbars, 90 - off_busbars) < WITH_AXIS_DEG:
            return "along" if off_busbars < 45 else "across"
        return "diagonal" if min(off_busbars, 90 - off_busbars) > DIAGONAL_DEG else None
    if not tangled:
        return None
    if np.ptp(points, axis=0).max() < STAR_EXTENT_PX and _is_star(region, points):
        return "star"
    return "branched" if _tips(region) >= 3 else None


def _is_star(region: np.ndarray, points: np.ndarray) -> bool:
    """Some point has rays on all sides, which go on to twice the distance."""
    turns = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    ring = np.stack([np.cos(turns), np.sin(turns)], axis=1)
    middle = points.mean(axis=0)
    from_middle = np.linalg.norm(points - middle, axis=1)
    reach = float(np.percentile(from_middle, 80))
    centres = points[from_middle < 0.35 * reach]
    is_hub = np.ones(len(centres), bool)
    for radius in (max(0.35 * reach, 6), max(0.65 * reach, 8)):
        x, y = np.moveaxis(np.rint(centres[:, None] + radius * ring).astype(int), 2, 0)
        on = region[y.clip(0, len(region) - 1), x.clip(0, region.shape[1] - 1)]
        is_hub &= (on & ~np.roll(on, 1, axis=1)).sum(axis=1) >= STAR_RAYS
        is_hub &= on.mean(axis=1) < (1 if radius < 12 else THIN_RAYS)
        is_hub &= np.linalg.norm(on @ ring, axis=1) < 0.3 * on.sum(axis=1)
    return bool(is_hub.any())


def _tips(region: np.ndarray) -> int:
    outlines, _ = cv2.findContours(region.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    outline = max(outlines, key=len).reshape(-1, 2).astype(np.float32)
    step = round(3 * SMOOTH_PX)
    ahead, behind = np.roll(outline, -step, 0) - outline, outline - np.roll(outline, step, 0)
    cross = behind[:, 0] * ahead[:, 1] - behind[:, 1] * ahead[:, 0]
    turned = np.degrees(np.arctan2(-cross, (ahead * behind).sum(axis=1)))
    is_tip = turned > TIP_DEG
    return int((is_tip & ~np.roll(is_tip, 1)).sum())
