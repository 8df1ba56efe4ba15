"""Time, position and lens of a video's frames, from the subtitles that DJI and Autel write."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path

from edge_app.sources.position.ground import METRES_PER_FOOT, field_of_view_deg
from edge_app.sources.position.metadata import Fix, Metadata
from edge_app.sources.position.timeline import Timeline
from edge_app.tables import TextFile

# A video is cut from the full width of the sensor that the focal length refers to.
SENSOR_ASPECT = 4 / 3
MAX_CUE_CHARACTERS = 4000
_NUMBER = r"([-+]?\d{1,12}(?:\.\d+)?)"
_CUE_START = re.compile(r"\s*(\d{1,3}):(\d\d):(\d\d)[,.](\d{1,3})\s*-->")
_CLOCK = re.compile(
    r"(20\d\d)[-./](\d\d?)[-./](\d\d?)[ T]+(\d\d?):(\d\d):(\d\d)(?:[,.](\d{1,6}))?",
)
_NAMED_VALUE = re.compile(rf"([a-z_.]{{1,20}})\s*[:= ]\s*{_NUMBER}(ft)?")
_PART = rf"\s*(?:([nsew])\s*:\s*)?{_NUMBER}\s*"
_TUPLE = re.compile(rf"(?:gps|rtk)\s*\({_PART},{_PART}(?:,\s*{_NUMBER}\s*(m|ft)?)?")
_ANGLES = re.compile(rf"([fg])\.pry\s*\(\s*{_NUMBER}[^,]*,\s*{_NUMBER}[^,]*,\s*{_NUMBER}")


class Subtitles:
    def __init__(self, lines: Iterable[str] = ()) -> None:
        """Cues without a time or a fix are passed over."""
        self.started_at: datetime | None = None
        self._decimals = 0
        self.fixes = Timeline(self._read(lines))
        """By seconds into the video."""

    @property
    def step_deg(self) -> float:
        return max(self.fixes.step_deg, 10.0**-self._decimals if 0 < self._decimals <= 5 else 0)

    def at(self, seconds: float) -> Metadata:
        taken_at = self.started_at + timedelta(seconds=seconds) if self.started_at else None
        return Metadata(taken_at, self.fixes.at(seconds))

    def _read(self, lines: Iterable[str]) -> Iterator[tuple[float, Fix]]:
        for seconds, body in _cues(lines):
            self.started_at = self.started_at or _started_at(body, seconds)
            body = body.lower()
            if pair := _TUPLE.search(body):
                self._decimals = max(self._decimals, len(pair[2].partition(".")[2]))
            yield seconds, _fix(body, pair)


def subtitles_beside(video: Path) -> Path | None:
    suffixes = (".SRT", ".srt", ".Srt")
    return next(filter(Path.is_file, map(video.with_suffix, suffixes)), None)


def read_subtitles(path: Path) -> Subtitles:
    return Subtitles(TextFile.at(path).lines())


def _cues(lines: Iterable[str]) -> Iterator[tuple[float, str]]:
    seconds, body = None, ""
    for line in lines:
        if start := _CUE_START.match(line):
            if seconds is not None:
                yield seconds, body
            seconds = int(start[1]) * 3600 + int(start[2]) * 60 + float(f"{start[3]}.{start[4]}")
            body = ""
        else:
            body += line[: MAX_CUE_CHARACTERS - len(body)]
    if seconds is not None:
        yield seconds, body


def _started_at(body: str, seconds: float) -> datetime | None:
    if not (clock := _CLOCK.search(body)):
        return None
    year, month, day, hour, minute, second = map(int, clock.groups()[:6])
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
        return moment + timedelta(seconds=float(f"0.{clock[7] or 0}") - seconds)
    except ValueError:
        return None


def _fix(body: str, pair: re.Match[str] | None) -> Fix:
    values = {name: _metres(number, unit) for name, number, unit in _NAMED_VALUE.findall(body)}
    fix = Fix(
        latitude_deg=values.get("latitude"),
        longitude_deg=values.get("longitude", values.get("longtitude")),
        altitude_m=values.get("abs_alt", values.get("altitude")),
        height_m=values.get("rel_alt", values.get("h", values.get("barometer"))),
        heading_deg=values.get("gb_yaw"),
        pitch_deg=values.get("gb_pitch"),
        roll_deg=values.get("gb_roll"),
        field_of_view_deg=_view_deg(values),
    )
    for whose, pitch, roll, yaw in _ANGLES.findall(body):
        if whose == "g":
            fix = fix._replace(heading_deg=float(yaw), pitch_deg=float(pitch), roll_deg=float(roll))
        else:
            fix = fix._replace(aircraft_heading_deg=float(yaw))
    return (fix.filled_from(_in_brackets(pair)) if pair else fix).without_idle_gimbal()


def _in_brackets(pair: re.Match[str]) -> Fix:
    """From `GPS(a, b, c)`, whose order differs between makers."""
    first_side, first, second_side, second, third, unit = pair.groups()
    if first_side and second_side:  # Autel
        sides = {first_side: abs(float(first)), second_side: abs(float(second))}
        return Fix(
            -sides["s"] if "s" in sides else sides.get("n"),
            -sides["w"] if "w" in sides else sides.get("e"),
            altitude_m=_metres(third, unit) if third else None,
        )
    longitude, latitude = float(first), float(second)
    # The Matrice 300 puts latitude first, and is told by the unit on its third value.
    is_swapped = abs(latitude) > 90 or (unit and abs(longitude) <= 90)
    return Fix(longitude, latitude) if is_swapped else Fix(latitude, longitude)


def _metres(number: str, unit: str | None) -> float:
    return float(number) * (METRES_PER_FOOT if unit == "ft" else 1)


def _view_deg(values: dict[str, float]) -> float | None:
    focal_mm, zoom = values.get("focal_len", 0), values.get("dzoom_ratio", 1)
    # Cameras that write the f-number 2.8 as 280 write 24 mm as 240, and no zoom as 10000.
    if values.get("fnum", 0) >= 100:
        focal_mm /= 10
    focal_mm *= zoom / 10_000 if zoom >= 1000 else zoom
    return field_of_view_deg(focal_mm, SENSOR_ASPECT) if focal_mm > 0 else None
