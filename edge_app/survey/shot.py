"""What the tracker knows of a frame, and of each module in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from edge_app.survey.fingerprint import Fingerprint

# Under this step between its values, a fix can tell one module from the next.
FINE_STEP_M = 0.5
FRAME_SHARE = 1.04
"""From one module to the next, over the length of its cells."""


class Box(NamedTuple):
    """An upright rectangle in the plane of a rack, in cell lengths: x + iy, with y up."""

    centre: complex
    width: float
    height: float

    def moved(self, turns: int, shift: complex) -> Box:
        """Turned anticlockwise about the origin by quarters, then shifted."""
        sides = (self.height, self.width) if turns % 2 else (self.width, self.height)
        return Box(self.centre * 1j**turns + shift, *sides)

    def beside(self, side: int) -> Box:
        """The place of a neighbour, by quarters anticlockwise from the right."""
        return self.moved(0, FRAME_SHARE * (self.height if side % 2 else self.width) * 1j**side)

    def overlap(self, other: Box) -> float:
        """The share of the smaller box that lies within the other."""
        apart = self.centre - other.centre
        share = 1.0
        for mine, theirs, distance in (
            (self.width, other.width, apart.real),
            (self.height, other.height, apart.imag),
        ):
            share *= max(0, min(mine, theirs, (mine + theirs) / 2 - abs(distance)))
        return share / max(min(self.width * self.height, other.width * other.height), 1e-9)

    @property
    def corners(self) -> np.ndarray:
        across, up = self.width / 2, 1j * self.height / 2
        return self.centre + np.array([up - across, up + across, across - up, -across - up])


@dataclass(frozen=True, eq=False)
class ModuleInShot:
    """One view of one module."""

    frame: int
    """The frame's place in the survey."""
    index: int
    """The module's place in the frame's record."""
    complete: bool
    sharpness: float
    cell_corners: np.ndarray
    fingerprint: Fingerprint
    surround: np.ndarray | None = None
    has_failed: bool = False
    box: Box = Box(0, 0, 0)  # noqa: RUF009
    """Where it lies in its strip; the tracker fills it in."""


@dataclass(frozen=True, eq=False)
class SurveyShot:
    frame: int
    folder: str
    video: str | None
    size_px: tuple[int, int]
    sightings: tuple[ModuleInShot, ...]
    video_time_s: float = 0.0
    clock_s: float | None = None
    """Unix time, where the camera noted it."""
    camera_m: np.ndarray | None = None
    heading_deg: float | None = None
    to_ground: np.ndarray | None = None
    """From pixels to metres east and north."""
    serial: str | None = None
    step_m: complex = 0
    """What the fix is rounded to, as east + i north."""
    source: str = ""

    @property
    def has_fine_fix(self) -> bool:
        return self.camera_m is not None and abs(self.step_m) < FINE_STEP_M


def outline_of(cell_corners: np.ndarray) -> np.ndarray:
    return cell_corners[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]


def as_complex(points: np.ndarray) -> np.ndarray:
    return points @ np.array([1, 1j])


def slope(source: np.ndarray, target: np.ndarray) -> complex:
    """The turn and zoom that best take some complex points to others, by least squares."""
    centred = source - source.mean()
    return complex(np.vdot(centred, target) / max(np.vdot(centred, centred).real, 1e-9))


def sides_of(outline: np.ndarray) -> np.ndarray:
    return np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1)


def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """The share of the smaller outline that lies within the other."""
    hulls = [cv2.convexHull((outline - first[0]).astype(np.float32)) for outline in (first, second)]
    smaller = min(cv2.contourArea(hull) for hull in hulls)
    return cv2.intersectConvexConvex(*hulls)[0] / smaller if smaller > 0 else 0.0
