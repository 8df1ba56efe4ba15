"""What the association is told of a frame, and of each module in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ModuleInShot:
    index: int
    """The module's place in the frame's record."""
    complete: bool
    sharpness: float
    cell_corners: np.ndarray
    surround: np.ndarray | None = None
    has_failed: bool = False


@dataclass(frozen=True, eq=False)
class SurveyShot:
    frame: int
    """The frame's place in the survey."""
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
