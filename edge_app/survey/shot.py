"""What the tracker knows of a frame, and of each module in it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.survey.fingerprint import Fingerprint


@dataclass(frozen=True, eq=False)
class Sighting:
    """One view of one module."""

    frame: int
    """The frame's place in the survey."""
    index: int
    """The module's place in the frame's record."""
    complete: bool
    sharpness: float
    cell_corners: np.ndarray
    fingerprint: Fingerprint
    ground_m: np.ndarray | None = None
    """The outline in metres east and north."""


@dataclass(frozen=True, eq=False)
class Shot:
    frame: int
    folder: str
    video: str | None
    size_px: tuple[int, int]
    sightings: tuple[Sighting, ...]
    video_time_s: float = 0.0
    clock_s: float | None = None
    """Unix time, where the camera noted it."""
    camera_m: np.ndarray | None = None
    heading_deg: float | None = None
    to_ground: np.ndarray | None = None
    """From pixels to metres east and north."""


def outline_of(cell_corners: np.ndarray) -> np.ndarray:
    return cell_corners[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]


def sides_of(outline: np.ndarray) -> np.ndarray:
    return np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1)


def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """The share of the smaller outline that lies within the other."""
    hulls = [cv2.convexHull((outline - first[0]).astype(np.float32)) for outline in (first, second)]
    smaller = min(cv2.contourArea(hull) for hull in hulls)
    return cv2.intersectConvexConvex(*hulls)[0] / smaller if smaller > 0 else 0.0
