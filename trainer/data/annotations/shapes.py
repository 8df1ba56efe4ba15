"""What every label format is read into. Places are shares of the picture's width and height."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

MAX_MASK_PIXELS = 200_000_000
SUBPIXEL_BITS = 4
LINE_SHARE = 0.002
"""A polyline's width, of the picture's longer side."""
ROUNDING_SHARE = 1e-4

Size = Sequence[float]
"""Width and height in pixels."""


@dataclass(frozen=True, eq=False)
class Mark:
    name: str
    outlines: Sequence[np.ndarray] = ()
    """Each is (points, 2), as x and y."""
    is_box: bool = False
    """It says where a defect is, but not its shape."""
    is_line: bool = False
    is_tag: bool = False
    """It labels the whole picture."""
    decode: Callable[[], np.ndarray] | None = None
    """Gives a painted mask of the whole picture. Masks are large, so only one is held at a time."""

    def painted(self, height: int, width: int) -> np.ndarray:
        """255 where it lies."""
        if self.decode:
            mask = self.decode().astype(np.uint8) * np.uint8(255)
            return cv2.resize(mask, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
        mask = np.zeros((height, width), np.uint8)
        for outline in self.outlines:
            if not np.isfinite(outline).all():
                raise ValueError(f"a mark of {self.name!r} has a corner that is no number")
            places = np.clip(outline, -1, 2) * (width, height) - 0.5
            points = [np.rint(places * 2**SUBPIXEL_BITS).astype(np.int32)]
            if self.is_line:
                thickness = max(2, round(LINE_SHARE * max(height, width)))
                cv2.polylines(mask, points, False, 255, thickness, shift=SUBPIXEL_BITS)
            else:
                cv2.fillPoly(mask, points, 255, shift=SUBPIXEL_BITS)
        return mask


@dataclass
class MarkedPicture:
    name: str
    """As the label file gives it, which may be a path on another computer."""
    marks: list[Mark] = field(default_factory=list)
    size: tuple[float, float] | None = None
    """Width and height as the labelling tool showed it."""
    part: str = ""
    other_name: str = ""
    """Tried where no picture has the first."""


def box(name: str, corners: Sequence[float], size: Size, turn_deg: float = 0) -> Mark:
    """From left, top, right and bottom; turned clockwise about its middle."""
    left, top, right, bottom = map(float, corners)
    points = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    return Mark(name, [turned(points, points.mean(axis=0), turn_deg) / size], is_box=True)


def tag(name: str) -> Mark:
    return replace(box(name, (0, 0, 1, 1), (1, 1)), is_tag=True)


def ellipse(name: str, middle: ArrayLike, radii: ArrayLike, size: Size, turn_deg: float) -> Mark:
    """People circle a defect as they box one, so it does not give the defect's shape."""
    angles, centre = np.linspace(0, 2 * np.pi, 32, endpoint=False), np.array(middle, float)
    points = centre + np.column_stack([np.cos(angles), np.sin(angles)]) * np.array(radii, float)
    return Mark(name, [turned(points, centre, turn_deg) / size], is_box=True)


def polygons(name: str, outlines: Sequence[np.ndarray]) -> Mark:
    """Converters, and YOLO's oriented boxes, write a box as its corners: an exact parallelogram."""
    first = outlines[0]
    corners = first[:-1] if len(first) == 5 and (first[0] == first[-1]).all() else first
    is_box = len(corners) == 4 and np.allclose(
        corners[0] + corners[2], corners[1] + corners[3], rtol=0, atol=ROUNDING_SHARE
    )
    return Mark(name, outlines, is_box=is_box)


def turned(points: np.ndarray, about: np.ndarray, turn_deg: float) -> np.ndarray:
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return (points - about) @ np.array([[cos, sin], [-sin, cos]]) + about


def from_runs(runs: Sequence[int], count: int) -> np.ndarray:
    """`count` values in runs that alternate, beginning with False."""
    if min(runs, default=0) < 0 or sum(runs) != count or count > MAX_MASK_PIXELS:
        raise ValueError("a mask's runs do not add up to its size")
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs)
