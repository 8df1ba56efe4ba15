"""What every label format is read into. Places are shares of the picture's width and height."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

MAX_MASK_PIXELS = 200_000_000
SUBPIXEL_BITS = 4
LINE_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class Mark:
    name: str
    outlines: Sequence[np.ndarray] = ()
    """Each is (points, 2), as x and y."""
    is_box: bool = False
    """It says where a defect is, but not its shape."""
    is_line: bool = False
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


def box(name: str, corners: Sequence[float], size: Sequence[float], turn_deg: float = 0) -> Mark:
    """From left, top, right and bottom; turned clockwise about its middle."""
    left, top, right, bottom = map(float, corners)
    points = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    return Mark(name, [turned(points, points.mean(axis=0), turn_deg) / size], is_box=True)


def turned(points: np.ndarray, about: np.ndarray, turn_deg: float) -> np.ndarray:
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return (points - about) @ np.array([[cos, sin], [-sin, cos]]) + about


def from_runs(runs: Sequence[int], count: int) -> np.ndarray:
    """`count` values in runs that alternate, beginning with False."""
    if min(runs, default=0) < 0 or sum(runs) != count or count > MAX_MASK_PIXELS:
        raise ValueError("a mask's runs do not add up to its size")
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs)
