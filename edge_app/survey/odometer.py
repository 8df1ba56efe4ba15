"""Lays a strip of overlapping frames out in the plane of their rack.

The cells are the ruler and the compass, so neither scale nor direction drifts along a row.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from edge_app.sources.position.ground import project
from edge_app.survey.motion import TYPICAL_CELL_M, Motion
from edge_app.survey.shot import Box, ModuleInShot, SurveyShot, as_complex, outline_of, slope

CELL_SIZE_SLACK = 0.2
TURNED_OVER_DEG = 55
# Where no clock tells the time.
SECONDS_PER_STILL, SECONDS_BETWEEN_VIDEOS = 2.0, 300.0


@dataclass(frozen=True)
class Waypoint:
    """One frame: where its middle is on the rack, and where a point of it is on the ground."""

    frame: int
    video: str | None
    time_s: float
    middle: complex
    point: complex
    ground_m: complex | None = None
    step_m: complex = 0
    axes: complex | None = None
    """The turn and the metres per cell from the rack's plane to the ground, by the heading."""
    is_projected: bool = False
    """Whether height and lens are known too; else `ground_m` is the camera's place."""

    def moved(self, turns: int, shift: complex) -> Waypoint:
        return replace(
            self,
            middle=self.middle * 1j**turns + shift,
            point=self.point * 1j**turns + shift,
            axes=self.axes and self.axes / 1j**turns,
        )


class Odometer:
    def __init__(self) -> None:
        self._to_strip = np.eye(3)
        self._time_s = 0.0

    def tick(self, last: SurveyShot | None, shot: SurveyShot) -> None:
        if shot.clock_s is not None:
            self._time_s = shot.clock_s
        elif shot.video is None:
            self._time_s += SECONDS_PER_STILL
        elif last and last.video == shot.video:
            self._time_s += shot.video_time_s - last.video_time_s
        else:
            self._time_s += SECONDS_BETWEEN_VIDEOS

    def start(self, shot: SurveyShot) -> None:
        self._to_strip = np.eye(3)
        self._to_strip[:2, :2] = _to_cells(shot)

    def move(self, shot: SurveyShot, matrix: np.ndarray, motion: Motion | None) -> None:
        self._to_strip = self._to_strip @ np.linalg.inv(matrix)
        measured = _to_cells(shot)
        # A miscounted grid has cells of another size, but lies the right way even in a turn.
        stretch = np.linalg.svd(measured @ np.linalg.inv(self._to_strip[:2, :2]))[1]
        is_sure = motion and motion.is_certain and any(view.complete for view in shot.sightings)
        if is_sure or np.abs(stretch - 1).max() < CELL_SIZE_SLACK:
            pivot = motion.pivot if motion else np.array(shot.size_px) / 2
            shift = project(self._to_strip, pivot) - measured @ pivot
            self._to_strip[:2] = np.column_stack([measured, shift])

    def boxed(self, shot: SurveyShot) -> list[ModuleInShot]:
        return [
            replace(view, box=self._box(outline_of(view.cell_corners))) for view in shot.sightings
        ]

    def waypoint(self, shot: SurveyShot) -> Waypoint:
        frame = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * shot.size_px
        middle = self._box(frame).centre
        waypoint = Waypoint(shot.frame, shot.video, self._time_s, middle, middle)
        if shot.camera_m is None:
            return waypoint
        waypoint = replace(waypoint, ground_m=complex(*shot.camera_m), step_m=shot.step_m)
        pixels = np.concatenate([outline_of(each.cell_corners) for each in shot.sightings])
        points = as_complex(project(self._to_strip, pixels))
        if shot.to_ground is not None:
            axes = slope(points, as_complex(project(shot.to_ground, pixels)))
            # The frame's middle keeps a coarse fix's steps as they are, whatever the height.
            tie = (pixels if shot.has_fine_fix else frame).mean(axis=0)
            point, ground_m = (
                complex(*project(to, tie)) for to in (self._to_strip, shot.to_ground)
            )
            return replace(waypoint, point=point, ground_m=ground_m, axes=axes, is_projected=True)
        if shot.heading_deg is not None:
            turn = cmath.phase(slope(points, as_complex(pixels).conj()))
            axes = cmath.rect(TYPICAL_CELL_M, turn - math.radians(shot.heading_deg))
            return replace(waypoint, axes=axes)
        return waypoint

    def _box(self, outline_px: np.ndarray) -> Box:
        a, b, c, d = map(complex, as_complex(project(self._to_strip, outline_px)))
        return Box((a + b + c + d) / 4, abs(b - a + c - d) / 2, abs(d - a + c - b) / 2)


def has_turned_over(before: SurveyShot, after: SurveyShot) -> bool:
    """Whether a yawing camera has passed 45 degrees, where grids are counted from a new corner."""
    first, second = (math.atan2(*_to_cells(shot)[0, ::-1]) for shot in (before, after))
    return abs(math.degrees(second - first)) > TURNED_OVER_DEG


def _to_cells(shot: SurveyShot) -> np.ndarray:
    """2x2, from pixels to lengths of a cell's longer side, along the grids and with y up."""
    counts = np.array([view.cell_corners[..., 0, 0].size for view in shot.sightings])
    pitches = np.array([_pitch(view.cell_corners) for view in shot.sightings])
    usual = pitches[counts.argmax()]
    lengths = np.linalg.norm(usual, axis=0)
    agrees = (np.linalg.norm(pitches - usual, axis=1) <= CELL_SIZE_SLACK * lengths).all(axis=1)
    pitch = np.average(pitches, axis=0, weights=counts * agrees)
    cuts = np.rint(lengths.max() / np.maximum(lengths, 1e-6))
    return np.diag([1, -1] / cuts) @ np.linalg.pinv(pitch)


def _pitch(corners: np.ndarray) -> np.ndarray:
    """Columns: the step from one cell to the next across, and down."""
    rows, cols = corners.shape[:2]
    centres = corners.mean(axis=2)
    across = corners[:, 0, 1] - corners[:, 0, 0] if cols == 1 else centres[:, -1] - centres[:, 0]
    down = corners[0, :, 3] - corners[0, :, 0] if rows == 1 else centres[-1] - centres[0]
    steps = across.mean(axis=0) / max(cols - 1, 1), down.mean(axis=0) / max(rows - 1, 1)
    return np.column_stack(steps)
