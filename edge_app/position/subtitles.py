"""Time and position of a video's frames, from the subtitles that DJI writes beside it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from edge_app.position.ground import field_of_view_deg, valid_position
from edge_app.position.metadata import Metadata
from edge_app.position.timeline import MAX_OVERHANG_S, Timeline
from edge_app.record import Position
from edge_app.tables import read_text

# A video is cut from the full width of the sensor that the focal length refers to.
SENSOR_ASPECT = 4 / 3
_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_CUE_START = re.compile(r"^\s*(\d{1,3}):(\d\d):(\d\d)[,.](\d{1,3})\s*-->.*$", re.MULTILINE)
_CLOCK = re.compile(
    r"(20\d\d)[-./](\d\d?)[-./](\d\d?)[ T]+(\d\d?):(\d\d):(\d\d)(?:[,.](\d{1,6}))?",
)
_NAMED_VALUE = re.compile(rf"([a-z_.]+)\s*[:= ]\s*{_NUMBER}")
_TUPLE = re.compile(rf"(?:gps|rtk)\s*\(\s*{_NUMBER}\s*,\s*{_NUMBER}\s*(?:,\s*{_NUMBER}(m?))?")
_GIMBAL = re.compile(rf"g\.pry\s*\(\s*{_NUMBER}[^,]*,[^,]*,\s*{_NUMBER}")


@dataclass(frozen=True)
class Subtitles:
    started_at: datetime | None
    positions: Timeline
    """By seconds into the video."""
    field_of_view_deg: float | None

    def at(self, seconds: float) -> Metadata:
        taken_at = self.started_at + timedelta(seconds=seconds) if self.started_at else None
        return Metadata(taken_at, self.positions.at(seconds), self.field_of_view_deg)


NO_SUBTITLES = Subtitles(None, Timeline([]), None)


def subtitles_beside(video: Path) -> Path | None:
    candidates = (video.with_suffix(suffix) for suffix in (".SRT", ".srt", ".Srt"))
    return next((path for path in candidates if path.is_file()), None)


def read_subtitles(path: Path) -> Subtitles:
    return parse_subtitles(read_text(path))


def parse_subtitles(text: str) -> Subtitles:
    """Cues without a time or a fix are passed over."""
    started_at, view_deg = None, None
    fixes: list[tuple[float, Position]] = []
    parts = _CUE_START.split(text)
    for at in range(1, len(parts), 5):
        hours, minutes, whole, fraction, body = parts[at : at + 5]
        seconds = int(hours) * 3600 + int(minutes) * 60 + float(f"{whole}.{fraction}")
        started_at = started_at or _started_at(body, seconds)
        body = body.lower()
        values = {name: float(value) for name, value in _NAMED_VALUE.findall(body)}
        view_deg = view_deg or _view_deg(values)
        position = _position(body, values)
        # Each frame has a cue, but the fix changes less often; left in, repeats would make steps.
        is_repeat = fixes and position == fixes[-1][1] and seconds - fixes[-1][0] < MAX_OVERHANG_S
        if position and not is_repeat:
            fixes.append((seconds, position))
    return Subtitles(started_at, Timeline(fixes), view_deg)


def _started_at(body: str, seconds: float) -> datetime | None:
    if not (clock := _CLOCK.search(body)):
        return None
    year, month, day, hour, minute, second = map(int, clock.groups()[:6])
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
        return moment + timedelta(seconds=float(f"0.{clock[7] or 0}") - seconds)
    except ValueError:
        return None


def _view_deg(values: dict[str, float]) -> float | None:
    focal_mm, zoom = values.get("focal_len", 0), values.get("dzoom_ratio", 1)
    # Cameras that write the f-number 2.8 as 280 write 24 mm as 240, and no zoom as 10000.
    if values.get("fnum", 0) >= 100:
        focal_mm /= 10
    focal_mm *= zoom / 10_000 if zoom >= 1000 else zoom
    return field_of_view_deg(focal_mm, SENSOR_ASPECT) if focal_mm > 0 else None


def _position(body: str, values: dict[str, float]) -> Position | None:
    latitude, longitude = values.get("latitude"), values.get("longitude", values.get("longtitude"))
    if latitude is None and (pair := _TUPLE.search(body)):
        longitude, latitude = float(pair[1]), float(pair[2])
        # The Matrice 300 puts latitude first, and is told by the unit on its third value.
        if abs(latitude) > 90 or (pair[4] and abs(longitude) <= 90):
            latitude, longitude = longitude, latitude
    gimbal = _GIMBAL.search(body)
    return valid_position(
        latitude,
        longitude,
        altitude_m=values.get("abs_alt", values.get("altitude")),
        height_m=values.get("rel_alt", values.get("h", values.get("barometer"))),
        heading_deg=float(gimbal[2]) if gimbal else values.get("gb_yaw"),
        pitch_deg=float(gimbal[1]) if gimbal else values.get("gb_pitch"),
    )
