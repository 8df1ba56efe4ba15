"""A simulated drone: the poses of its camera over a plant, what it sees, and the video it saves.

Points on the plant are x + iy in metres, along the rows and across them from north to south.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np

from edge_app.errors import ElscanError
from edge_app.record import Position
from edge_app.sources.position.ground import LocalPlane

SITE = LocalPlane(Position(39.5, -3.2))
SITE_ALTITUDE_M = 650.0
STARTED_AT = datetime(2026, 6, 1, 22, 15)
FOCAL_LENGTH_35MM = 35.0
SENSOR_WIDTH_MM = 34.6
VIEW_DEG = math.degrees(2 * math.atan(SENSOR_WIDTH_MM / 2 / FOCAL_LENGTH_35MM))


@dataclass(frozen=True, eq=False)
class DronePose:
    """One frame: what it truly shows, and what the drone notes of it."""

    time_s: float
    to_pixels: np.ndarray
    """3x3, from the plant."""
    latitude_deg: float
    longitude_deg: float
    height_m: float
    heading_deg: float


@dataclass(frozen=True)
class Drone:
    size_px: tuple[int, int]
    px_per_m: float
    frame_interval_s: float
    azimuth_deg: float
    """Where the top of a frame points while the drone is not turned."""
    shake: float
    """1 is 5 cm, 1 degree and 1 % of height a frame."""
    keystone_per_m: float = 0.0
    """How much the racks' tilt shrinks the picture for each metre across the rows."""
    compass_error_deg: float = 0.0
    fix_decimals: int = 7

    def fly(
        self,
        route: Iterable[tuple[complex, float]],
        fix_error_m: Callable[[float], complex],
        rng: np.random.Generator,
    ) -> list[DronePose]:
        """A pose for each (point, degrees turned) of the route. `fix_error_m` takes the time."""
        width_px, height_px = self.size_px
        tilt = np.array([[1, 0, 0], [0, 1, 0], [0, self.keystone_per_m, 1]])
        poses = []
        for number, (at, turn_deg) in enumerate(route):
            time_s = number * self.frame_interval_s
            at += complex(*rng.normal(0, 0.05 * self.shake, 2))
            yaw_deg, zoom = rng.normal((turn_deg, 1), np.array([1, 0.01]) * self.shake)
            turn = cmath.rect(zoom * self.px_per_m, -math.radians(yaw_deg))
            centre = np.array([[1, 0, -at.real], [0, 1, -at.imag], [0, 0, 1]])
            lens = [[turn.real, -turn.imag, width_px / 2], [turn.imag, turn.real, height_px / 2]]
            fix = to_degrees(at + fix_error_m(time_s), self.azimuth_deg)
            longitude, latitude = (round(each, self.fix_decimals) for each in fix)
            height_m = round(width_px / abs(turn) * FOCAL_LENGTH_35MM / SENSOR_WIDTH_MM, 1)
            heading_deg = round((self.azimuth_deg + yaw_deg + self.compass_error_deg) % 360, 1)
            to_pixels = np.array([*lens, [0, 0, 1]]) @ tilt @ centre
            poses.append(DronePose(time_s, to_pixels, latitude, longitude, height_m, heading_deg))
        return poses

    def light(self, pose: DronePose, faces: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """What reaches the lens. Each face is its pixels, and the 3x3 from them to the plant."""
        light = np.zeros(self.size_px[::-1], np.float32)
        for pixels, to_plant in faces:
            to_frame = pose.to_pixels @ to_plant
            ends = to_frame @ np.array([[0, 0, 1], [*pixels.shape[::-1], 1]]).T
            first, last = (ends[:2] / ends[2]).T
            reach_px = (math.hypot(*self.size_px) + math.dist(first, last)) / 2
            if (ends[2] > 0).all() and math.dist(first + last, self.size_px) / 2 < reach_px:
                light += cv2.warpPerspective(pixels, to_frame, self.size_px)
        return light

    def save_video(
        self, path: Path, poses: Sequence[DronePose], frames: Iterable[np.ndarray]
    ) -> None:
        """Grey frames as MPEG-4, with DJI's subtitles beside them."""
        codec = cv2.VideoWriter.fourcc(*"mp4v")
        video = cv2.VideoWriter(str(path), codec, 1 / self.frame_interval_s, self.size_px)
        if not video.isOpened():
            raise ElscanError(f"this OpenCV cannot write {path}")
        try:
            for grey in frames:
                video.write(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR))
        finally:
            video.release()
        cues = (self._subtitle(number, pose) for number, pose in enumerate(poses, 1))
        path.with_suffix(".SRT").write_text("\n".join(cues), encoding="ascii")

    def _subtitle(self, number: int, pose: DronePose) -> str:
        start, end = (timedelta(seconds=pose.time_s + s) for s in (0, self.frame_interval_s))
        span = " --> ".join(f"{datetime.min + time:%H:%M:%S,%f}"[:-3] for time in (start, end))
        clock = (STARTED_AT + start).isoformat(" ", "milliseconds")
        return (
            f'{number}\n{span}\n<font size="28">FrameCnt: {number}\n{clock}\n'
            f"[iso: 1600] [fnum: 2.8] [focal_len: {FOCAL_LENGTH_35MM:.2f}] "
            f"[latitude: {pose.latitude_deg:.6f}] [longitude: {pose.longitude_deg:.6f}] "
            f"[rel_alt: {pose.height_m:.3f} abs_alt: {SITE_ALTITUDE_M + pose.height_m:.3f}] "
            f"[gb_yaw: {pose.heading_deg:.1f} gb_pitch: -90.0 gb_roll: 0.0] </font>\n"
        )


def serpentine(ends_m: tuple[float, float], rows_m: Iterable[float]) -> list[complex]:
    """The corners of a way along each row and back along the next."""
    return [
        complex(end_m, row_m)
        for number, row_m in enumerate(rows_m)
        for end_m in ends_m[:: -1 if number % 2 else 1]
    ]


def points_along(start: complex, end: complex, step_m: float) -> list[complex]:
    """Evenly spaced, without the end."""
    count = max(round(abs(end - start) / step_m), 1)
    return [start + (end - start) * number / count for number in range(count)]


def to_ground(point: complex, azimuth_deg: float) -> complex:
    """Metres east + i north in SITE."""
    return point.conjugate() * cmath.rect(1, -math.radians(azimuth_deg))


def to_degrees(point: complex, azimuth_deg: float) -> tuple[float, float]:
    """Longitude and latitude."""
    ground_m = to_ground(point, azimuth_deg)
    return SITE.to_degrees(np.array([ground_m.real, ground_m.imag]))
