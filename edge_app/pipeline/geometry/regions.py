"""Lit parts of a frame that may hold modules. They only say where to look.

The pyramid's overview is thresholded, and its connected patches are grouped where their grown
bounding boxes touch. The limits are set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.geometry.pyramid import Pyramid, order_statistic

# Patches nearer than this share of their own widths may be cells of one module.
REACH = 0.2
# A long strip may be one side of a dark substring, so it reaches further sideways.
STRIP_ASPECT, STRIP_REACH = 2.7, 1.2
MIN_SIDE_PX = 20
# A region must be this many times as bright as the threshold; noise and glow barely pass it.
MIN_EXCESS = 1.5
MAX_PATCHES = 400
SEARCH_MARGIN = 0.08

Patches = list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Region:
    outline: np.ndarray
    """(n, 2) points of the frame."""
    level: float
    """Its 80th percentile above black, in the frame's grey levels."""
    margin: float = SEARCH_MARGIN
    """How far to look beyond the outline, as a share of its size."""
    parts: tuple[Region, ...] = ()
    """The separate patches that it was put together from, if several."""

    def contains(self, point: np.ndarray) -> bool:
        hull = cv2.convexHull(self.outline.astype(np.float32))
        return cv2.pointPolygonTest(hull, (float(point[0]), float(point[1])), False) >= 0


def lit_regions(pyramid: Pyramid, share: float) -> list[Region]:
    """Groups of patches brighter than a share of the frame's brightest, largest first."""
    overview = pyramid.overview
    brightest = max(float(overview.max()), 1.0)
    # Where a module fills the frame there is no background to measure.
    background = min(max(order_statistic(overview[::3, ::3], 0.1), 0.0), 0.15 * brightest)
    threshold = background + share * (brightest - background)
    lit = (overview > threshold).astype(np.uint8)
    contours = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    patches = sorted(contours, key=cv2.contourArea, reverse=True)[:MAX_PATCHES]
    groups = [[patch] for patch in patches]
    for bridge_strips in (False, True):
        groups = _join_near(groups, lit.shape, bridge_strips)
    regions = (_region(pyramid, group) for group in groups)
    return [region for region in regions if region and region.level > MIN_EXCESS * threshold]


def _join_near(groups: list[Patches], shape: tuple[int, ...], bridge_strips: bool) -> list[Patches]:
    if len(groups) < 2:
        return groups
    reached = np.zeros(shape, np.uint8)
    for group in groups:
        centre, sides, angle = cv2.minAreaRect(np.concatenate(group))
        short, long = sorted(sides)
        reach = [0.0 if bridge_strips else REACH * short + 1] * 2
        if bridge_strips and long > STRIP_ASPECT * short:
            reach[sides.index(short)] = min(STRIP_REACH * short, long / 4)
        box = cv2.boxPoints((centre, (sides[0] + 2 * reach[0], sides[1] + 2 * reach[1]), angle))
        cv2.fillConvexPoly(reached, np.rint(box).astype(np.int32), 1)
        cv2.drawContours(reached, group, -1, 1)
    labels = cv2.connectedComponents(reached)[1]
    joined: dict[int, Patches] = {}
    for group in groups:
        x, y = group[0][0, 0]
        joined.setdefault(int(labels[y, x]), []).extend(group)
    return list(joined.values())


def _region(pyramid: Pyramid, patches: Patches) -> Region | None:
    points = np.concatenate(patches)
    if (min(cv2.minAreaRect(points)[1]) + 1) * pyramid.overview_step_px < MIN_SIDE_PX:
        return None
    left, top, width, height = cv2.boundingRect(points)
    inside = np.zeros((height, width), np.uint8)
    cv2.drawContours(inside, patches, -1, 1, cv2.FILLED, offset=(-left, -top))
    light = pyramid.overview[top : top + height, left : left + width][inside > 0]
    level = order_statistic(light, 0.8)
    parts = [_region(pyramid, [patch]) for patch in patches] if len(patches) > 1 else []
    outline = (cv2.convexHull(points)[:, 0] + 0.5) * pyramid.overview_step_px
    return Region(outline, max(level, 1.0), parts=tuple(part for part in parts if part))
