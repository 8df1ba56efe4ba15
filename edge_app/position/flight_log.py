"""A flight log: a CSV of times and positions."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

from edge_app.position.ground import valid_position
from edge_app.position.timeline import Timeline
from edge_app.record import Position
from edge_app.tables import Row, TableError, read_table

METRES_PER_FOOT = 0.3048
YEAR_2001_S = 978_307_200
REQUIRED = {
    "time": ("datetime_utc", "time_utc", "datetime", "timestamp", "utc", "unix_time", "time_s"),
    "latitude": ("lat", "latitude_deg", "lat_deg", "gps_latitude"),
    "longitude": ("lon", "lng", "long", "longitude_deg", "lon_deg", "gps_longitude"),
}
OPTIONAL = {
    "date": (),
    "altitude_m": ("altitude", "alt", "alt_m", "abs_alt", "altitude_above_sealevel_meters"),
    "altitude_ft": ("altitude_feet", "altitude_above_sealevel_feet"),
    "height_m": ("height", "rel_alt", "relative_alt", "agl", "height_above_takeoff_meters"),
    "height_ft": ("height_feet", "height_above_takeoff_feet"),
    "gimbal_heading": ("gimbal_heading_degrees", "gimbal_yaw"),
    "heading_deg": ("heading", "yaw", "yaw_deg", "compass_heading_degrees"),
    # A plain "pitch" is the aircraft's, not the camera's.
    "pitch_deg": ("gimbal_pitch", "gimbal_pitch_degrees", "camera_pitch"),
}
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-:/.](\d\d?)[-:/.](\d\d?)[T\s]+(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
    r"\s*(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)


def read_flight_log(path: Path) -> Timeline:
    """Positions by Unix time. Rows without a fix are passed over; wrong ones are refused."""
    by_time: dict[float, list[Position]] = {}
    for row in read_table(path, REQUIRED, OPTIONAL):
        latitude, longitude = row.number("latitude"), row.number("longitude")
        if abs(latitude or 0) > 90 or abs(longitude or 0) > 180:
            raise row.error(f"{latitude}, {longitude} is not a latitude and longitude in degrees")
        gimbal_deg = row.number("gimbal_heading")
        position = valid_position(
            latitude,
            longitude,
            altitude_m=_metres(row, "altitude"),
            height_m=_metres(row, "height"),
            heading_deg=row.number("heading_deg") if gimbal_deg is None else gimbal_deg,
            pitch_deg=row.number("pitch_deg"),
        )
        if position:
            by_time.setdefault(_unix_time_s(row), []).append(position)
    if not by_time:
        raise TableError(f"{path} has no row with a position")
    # Logs that are written ten times a second may still name only the whole second.
    return Timeline(
        (time_s + (index / len(positions) if time_s.is_integer() else 0), position)
        for time_s, positions in by_time.items()
        for index, position in enumerate(positions)
    )


def _metres(row: Row, name: str) -> float | None:
    feet = row.number(f"{name}_ft")
    return row.number(f"{name}_m") if feet is None else feet * METRES_PER_FOOT


def _unix_time_s(row: Row) -> float:
    text = row["time"]
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        for unit_s in (1, 1e-3, 1e-6):
            time_s = float(text.replace(",", ".")) * unit_s
            if YEAR_2001_S <= time_s < 5 * YEAR_2001_S:
                return time_s
    # With dots the day always comes first; with slashes it may not, so those are refused.
    if re.match(r"\d\d?:", text):  # the time of day alone
        text = f"{row['date']} {text}".strip()
    match = _YEAR_FIRST.fullmatch(_DOTTED.sub(r"\3-\2-\1", text))
    if not match:
        raise row.error(
            f"the time {text!r} is neither year first with seconds, "
            "such as 2026-06-01 22:15:03.2, nor Unix time"
        )
    year, month, day, hour, minute = map(int, match.groups()[:5])
    zone = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    try:
        zone_info = timezone(-zone if match["sign"] == "-" else zone)
        start = datetime(year, month, day, hour, minute, tzinfo=zone_info)
    except ValueError as error:
        raise row.error(f"the time {text!r} does not exist: {error}") from None
    return start.timestamp() + float(match[6].replace(",", "."))
