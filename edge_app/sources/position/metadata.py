"""What a camera or a log notes about a frame."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from edge_app.record import Position
from edge_app.sources.position.ground import valid_position

FIX_3D = 3
"""The least fix type, in MAVLink's numbering, at which a receiver knows its place."""
MAX_WITHOUT_GPS_S = 2.0
"""After this long without a fix, an autopilot's position is taken for a guess. A judgement."""
SIDEWAYS = (5, 6, 7, 8)
"""The EXIF orientations that swap width and height."""


class Fix(NamedTuple):
    """The camera's place, attitude and lens at one moment. Any of it may be unknown."""

    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    height_m: float | None = None
    heading_deg: float | None = None
    """Heading, pitch and roll are the sensor's, before any EXIF rotation of the picture."""
    pitch_deg: float | None = None
    roll_deg: float | None = None
    aircraft_heading_deg: float | None = None
    field_of_view_deg: float | None = None
    """Across the sensor's width."""

    @property
    def position(self) -> Position | None:
        return valid_position(
            self.latitude_deg,
            self.longitude_deg,
            altitude_m=self.altitude_m,
            height_m=self.height_m,
            heading_deg=self.aircraft_heading_deg if self.heading_deg is None else self.heading_deg,
            pitch_deg=self.pitch_deg,
        )

    def filled_from(self, other: Fix) -> Fix:
        # Looking down, heading and roll trade against each other, so they are taken as a pair.
        if self.heading_deg is not None:
            other = other._replace(roll_deg=None)
        elif other.heading_deg is not None and other.roll_deg is not None:
            return self._replace(
                heading_deg=other.heading_deg, roll_deg=other.roll_deg
            ).filled_from(other)
        return Fix(*(b if a is None else a for a, b in zip(self, other, strict=True)))

    def without_idle_gimbal(self) -> Fix:
        """Some drones write zeros for a gimbal whose angles they do not report."""
        if self.pitch_deg == 0 and not self.heading_deg and not self.roll_deg:
            return self._replace(heading_deg=None, pitch_deg=None, roll_deg=None)
        return self


@dataclass(frozen=True)
class Metadata:
    taken_at: datetime | None = None
    """A clock that names no zone is read as UTC."""
    fix: Fix = field(default_factory=Fix)
    orientation: int = 1
    """EXIF's code for how the sensor's picture is displayed."""

    @property
    def position(self) -> Position | None:
        return self.fix.position
