"""A region of the frame, rectified: resampled square on, reduced, and scaled in brightness.

The sizes and the limits of brightness are set by judgement. The line network was trained with
CEILING and DARK_FLOOR as they are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from edge_app.pipeline.geometry.plane import Plane
from edge_app.pipeline.geometry.pyramid import Pyramid
from edge_app.pipeline.geometry.regions import Region

MAX_ZOOM = 1.5
MAX_SIDE_PX = 2400
# The mapping is smooth, so it is worked out at every 16th pixel and interpolated.
MAP_STEP_PX = 16
# Lamps and hot pixels count for no more than this many times the region's level.
CEILING = 2.0
# Added before a logarithm, so that the noise of dark parts stays small.
DARK_FLOOR = 0.03


@dataclass(frozen=True, eq=False)
class RectifiedSheet:
    light: np.ndarray
    """float32: 0 is black, 1 a bright cell; 0 outside the frame."""
    seen: np.ndarray
    """float32: 1 inside the frame, 0 outside."""
    plane: Plane
    corner: np.ndarray
    """The plane point of the sheet's outer top left corner."""
    step: float
    """Plane units per pixel."""

    def to_frame(self, points: np.ndarray) -> np.ndarray:
        return self.plane.to_frame(self.corner + points * self.step)

    def from_frame(self, points: np.ndarray) -> np.ndarray:
        return (self.plane.from_frame(points) - self.corner) / self.step

    def along(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """`light` and `seen`, turned so that the axis (0 for u, 1 for v) runs along their rows."""
        return self._transposed if axis else (self.light, self.seen)

    @cached_property
    def _transposed(self) -> tuple[np.ndarray, np.ndarray]:
        return cv2.transpose(self.light), cv2.transpose(self.seen)


def rectify(pyramid: Pyramid, region: Region, plane: Plane, area_px: int) -> RectifiedSheet:
    """Resamples a region to about `area_px` pixels, bilinearly from the nearest pyramid level."""
    outline = plane.from_frame(_with_midpoints(region.outline))
    low, high = outline.min(axis=0), outline.max(axis=0)
    margin = region.margin * np.sqrt(np.prod(high - low)) + 2
    low, size = low - margin, high - low + 2 * margin
    step = max(math.sqrt(np.prod(size) / area_px), 1 / MAX_ZOOM, size.max() / MAX_SIDE_PX)
    width, height = np.maximum(np.ceil(size / step).astype(int), MAP_STEP_PX)
    level = int(np.clip(math.log2(step) + 0.4, 0, len(pyramid.levels) - 1))

    # One knot lies beyond each end, because resizing does not extrapolate.
    u, v = ((np.arange(side // MAP_STEP_PX + 3) - 0.5) * MAP_STEP_PX for side in (width, height))
    knots = plane.to_frame(low + np.stack(np.meshgrid(u, v), axis=-1) * step) / 2**level - 0.5
    inside = np.s_[MAP_STEP_PX : MAP_STEP_PX + height, MAP_STEP_PX : MAP_STEP_PX + width]
    x, y = (
        cv2.resize(knots[..., axis].astype(np.float32), None, fx=MAP_STEP_PX, fy=MAP_STEP_PX)[
            inside
        ]
        for axis in (0, 1)
    )
    source = pyramid.levels[level]
    samples = cv2.remap(source, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    rows, cols = source.shape
    seen = ((x >= -0.5) & (x <= cols - 0.5) & (y >= -0.5) & (y <= rows - 0.5)).astype(np.float32)
    light = samples.astype(np.float32)
    light -= pyramid.black
    light *= 1 / region.level
    np.clip(light, 0, CEILING, out=light)
    light *= seen
    return RectifiedSheet(light, seen, plane, low, step)


def box_outline(sheet: RectifiedSheet, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Frame points around a box of the sheet."""
    box = np.array([np.take(across, [0, 1, 1, 0]), np.take(down, [0, 0, 1, 1])], float).T
    return sheet.to_frame(_with_midpoints(_with_midpoints(box)))


def _with_midpoints(outline: np.ndarray) -> np.ndarray:
    midpoints = (outline + np.roll(outline, -1, axis=0)) / 2
    return np.stack([outline, midpoints], axis=1).reshape(-1, 2)
