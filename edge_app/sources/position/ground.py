"""Between pixels, metres on flat ground, and degrees.

Degrees become metres on a plane tangent to the WGS 84 ellipsoid, and pixels by a pinhole camera
over level ground. Headings are clockwise from north, and a pitch of -90 degrees looks straight
down. The limits on height and depression are set by judgement.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from edge_app.record import Position

EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 0.006_694_38
FULL_FRAME_DIAGONAL_MM = 43.27
METRES_PER_FOOT = 0.3048
# No cell can be made out from higher up; such a height is in another unit, or above the sea.
MIN_HEIGHT_M, MAX_HEIGHT_M = 0.5, 150
# Towards the horizon, a degree of error in the pitch moves a point by several modules.
MIN_DEPRESSION_DEG = 15


def valid_position(
    latitude_deg: float | None, longitude_deg: float | None, **others: float | None
) -> Position | None:
    """A position, unless it is missing, off the globe, or the 0, 0 of a receiver with no fix."""
    if latitude_deg is None or longitude_deg is None or latitude_deg == longitude_deg == 0:
        return None
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
        return None
    known = {key: value for key, value in others.items() if value is not None}
    known = {key: value for key, value in known.items() if math.isfinite(value)}
    if "heading_deg" in known:
        known["heading_deg"] %= 360
    return Position(latitude_deg, longitude_deg, **known)


def field_of_view_deg(focal_length_35mm: float, aspect: float) -> float:
    """Across the width of a picture that is `aspect` times as wide as it is high."""
    width_mm = FULL_FRAME_DIAGONAL_MM * aspect / math.hypot(aspect, 1)
    return math.degrees(2 * math.atan(width_mm / 2 / focal_length_35mm))


def signed_angle_deg(angle_deg: float) -> float:
    """The same direction, from -180 to 180."""
    return (angle_deg + 180) % 360 - 180


@dataclass(frozen=True)
class LocalPlane:
    """Metres east and north of an origin; good across a plant."""

    origin: Position

    def to_metres(self, position: Position) -> np.ndarray:
        east_deg = signed_angle_deg(position.longitude_deg - self.origin.longitude_deg)
        north_deg = position.latitude_deg - self.origin.latitude_deg
        return np.array([east_deg, north_deg]) * self.metres_per_degree()

    def to_degrees(self, east_north_m: np.ndarray) -> tuple[float, float]:
        """(longitude, latitude), to about a millimetre."""
        east_deg, north_deg = map(float, east_north_m / self.metres_per_degree())
        longitude_deg = signed_angle_deg(self.origin.longitude_deg + east_deg)
        return round(longitude_deg, 8), round(self.origin.latitude_deg + north_deg, 8)

    def metres_per_degree(self) -> np.ndarray:
        """East and north, from the ellipsoid's two radii of curvature at the origin."""
        latitude = math.radians(self.origin.latitude_deg)
        w_squared = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        east = math.cos(latitude) / w_squared**0.5
        north = (1 - ECCENTRICITY_SQUARED) / w_squared**1.5
        return np.radians([east, north]) * EQUATOR_RADIUS_M


def camera_axes(heading_deg: float, pitch_deg: float, roll_deg: float = 0) -> np.ndarray:
    """Columns: the picture's right, its down and the line of sight, as east, north and up."""
    heading, pitch, roll = np.radians([heading_deg, pitch_deg, roll_deg])
    right = np.array([math.cos(heading), -math.sin(heading), 0])
    level = math.cos(pitch)
    ahead = np.array([math.sin(heading) * level, math.cos(heading) * level, math.sin(pitch)])
    down = np.cross(ahead, right)
    cos, sin = math.cos(roll), math.sin(roll)
    return np.column_stack([cos * right + sin * down, cos * down - sin * right, ahead])


def from_downward_camera(
    heading_deg: float, pitch_deg: float, roll_deg: float
) -> tuple[float, float, float]:
    """Convert angles in which a pitch of 0 looks down, as Pix4D's, to those of `camera_axes`."""
    if roll_deg == 0:
        return heading_deg, pitch_deg - 90, 0
    right, ahead, top = camera_axes(heading_deg, pitch_deg, roll_deg).T
    heading_deg = math.degrees(math.atan2(ahead[0], ahead[1]))
    roll_deg = math.degrees(math.atan2(-right[2], top[2]))
    return heading_deg, math.degrees(math.asin(ahead[2])), roll_deg


def without_roll(heading_deg: float, pitch_deg: float, roll_deg: float) -> tuple[float, float]:
    """Heading and pitch with the roll folded in: looking down, a roll only turns the picture."""
    if roll_deg % 360 == 0 or abs(pitch_deg + 90) > 45:
        return heading_deg % 360, pitch_deg
    _, down, ahead = camera_axes(heading_deg, pitch_deg, roll_deg).T
    top = -down[:2] / np.linalg.norm(down[:2])
    tilt_deg = math.degrees(math.atan2(ahead[:2] @ top, -ahead[2]))
    return round(math.degrees(math.atan2(*top)), 6) % 360, round(tilt_deg - 90, 6)


def ground_homography(
    size_px: tuple[int, int],
    view_deg: float,
    camera_m: np.ndarray,
    height_m: float,
    heading_deg: float,
    pitch_deg: float,
    roll_deg: float = 0,
) -> np.ndarray | None:
    """From pixels to metres east and north, for a pinhole camera.

    None where the camera is too low or high, or part of the frame looks too near the horizon.
    """
    width, height = size_px
    focal_px = width / 2 / math.tan(math.radians(view_deg) / 2)
    to_camera = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, focal_px]])
    to_ray = camera_axes(heading_deg, pitch_deg, roll_deg) @ to_camera
    edges = to_ray @ [
        [0, width, width / 2, width / 2],
        [height / 2, height / 2, 0, height],
        [1] * 4,
    ]
    least_depression = (-edges[2] / np.linalg.norm(edges, axis=0)).min()
    is_steep = least_depression >= math.sin(math.radians(MIN_DEPRESSION_DEG))
    if not (is_steep and MIN_HEIGHT_M <= height_m <= MAX_HEIGHT_M):
        return None
    to_ground = np.array([[height_m, 0, -camera_m[0]], [0, height_m, -camera_m[1]], [0, 0, -1]])
    return to_ground @ to_ray


def project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply a 3x3 matrix to points of any shape (..., 2)."""
    moved = points @ homography[:, :2].T + homography[:, 2]
    return moved[..., :2] / moved[..., 2:]
