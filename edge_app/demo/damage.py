"""Draws damage on a composed frame, so that there is a before and an after."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.geometry.grid import Grid

SIDE_PX = 256
CRACK_PX, CRACK_DEPTH, DEAD_DEPTH = 3, 0.3, 0.88


@dataclass(frozen=True)
class Damage:
    row: int
    col: int
    """Both from 1, as seen in the frame."""
    cut_off: float = 0.0
    """The share of the cell that the crack cuts off; without one it is only a line."""


def damaged(pixels: np.ndarray, grid: Grid, damages: Iterable[Damage]) -> np.ndarray:
    light = pixels.astype(np.float32)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32) * SIDE_PX
    for damage in damages:
        quad = grid.cell_corners[damage.row - 1, damage.col - 1].astype(np.float32)
        warp = cv2.getPerspectiveTransform(square, quad)
        light *= 1 - cv2.warpPerspective(_shade(damage), warp, pixels.shape[::-1])
    return np.rint(light).astype(pixels.dtype)


def _shade(damage: Damage) -> np.ndarray:
    """The share of light that each part of the cell loses."""
    along = np.linspace(0, 1, 9)
    wander = np.random.default_rng([damage.row, damage.col]).normal(0, 0.012, len(along))
    down = damage.cut_off + 0.16 * (along - 0.5) if damage.cut_off else 0.2 + 0.55 * along
    line = np.rint(np.stack([along, down + wander], axis=1) * SIDE_PX).astype(np.int32)
    shade = np.zeros((SIDE_PX, SIDE_PX), np.float32)
    cv2.polylines(shade, [line], False, CRACK_DEPTH, CRACK_PX)
    if damage.cut_off:
        cv2.fillPoly(
            shade, [np.vstack([line, [[SIDE_PX, 0], [0, 0]]]).astype(np.int32)], DEAD_DEPTH
        )
    return cv2.GaussianBlur(shade, (0, 0), 1)
