"""Fixes from the rows of a flight log: plain times and positions, or a flight app's export."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from itertools import groupby, islice

from edge_app.sources.position.ground import METRES_PER_FOOT
from edge_app.sources.position.metadata import Fix
from edge_app.tables import Row

YEAR_2001_S = 978_307_200
YEAR_2125_S = 5 * YEAR_2001_S
MAX_AIRCRAFT_PITCH_DEG = 35
"""A steeper pitch is taken for the camera's, not the aircraft's. Set by judgement."""
MAX_ROWS_OF_ONE_TIME = 1000
# Airdata and Litchi put units in brackets; DJI's converters write OSD.* and GIMBAL.*;
# ArduPilot's mavlogdump writes RelHomeAlt or POS.*.
REQUIRED = {
    "time": (
        *("datetime(utc)", "time_utc", "datetime", "timestamp", "utc", "unix_time", "time_s"),
        *("CUSTOM.dateTime", "CUSTOM.updateTime [UTC]", "CUSTOM.updateTime"),
        "CUSTOM.updateTime [local]",
    ),
    "latitude": ("lat", "latitude_deg", "lat_deg", "gps_latitude", "OSD.latitude", "POS.Lat"),
    "longitude": (
        *("lon", "lng", "long", "longitude_deg", "lon_deg", "gps_longitude", "OSD.longitude"),
        "POS.Lng",
    ),
}
OPTIONAL = {
    "date": (),
    "dji_date": ("CUSTOM.date [UTC]", "CUSTOM.date [local]", "CUSTOM.date"),
    "sea_m": ("altitude_above_seaLevel(meters)", "OSD.altitude [m]", "OSD.altitude", "abs_alt"),
    "sea_ft": ("altitude_above_seaLevel(feet)", "OSD.altitude [ft]", "GPS Altitude (ft MSL)"),
    "altitude_m": ("altitude", "alt", "alt_m", "POS.Alt"),
    "altitude_ft": ("altitude(feet)",),
    "height_m": (
        *("height", "rel_alt", "relative_alt", "agl", "height_above_takeoff(meters)"),
        *("OSD.height [m]", "OSD.height", "RelHomeAlt", "POS.RelHomeAlt"),
    ),
    "height_ft": ("height_feet", "height_above_takeoff(feet)", "OSD.height [ft]"),
    "gimbal_heading": ("gimbal_heading(degrees)", "GIMBAL.yaw", "GIMBAL.yaw [360]", "heading_deg"),
    "gimbal_pitch": ("gimbal_pitch(degrees)", "camera_pitch"),
    "gimbal_roll": ("gimbal_roll(degrees)", "camera_roll"),
    "aircraft_heading": (
        *("heading", "yaw", "yaw(deg)", "compass_heading(degrees)", "OSD.yaw", "OSD.yaw [360]"),
    ),
    "pitch_deg": (),
    "roll_deg": (),
    # Litchi's, in tenths of a degree.
    **dict.fromkeys(("gimbalYawRaw", "gimbalPitchRaw", "gimbalRollRaw"), ()),
    "datetime(local)": (),
}
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")
_MONTH_FIRST = re.compile(r"^(\d\d?)/(\d\d?)/(\d{4})(?=.*[AP]M$)")
_THOUSANDS = re.compile(r"-?[1-3][.,]\d{3}")
_UNIX = re.compile(r"\d+([.,]\d+)?")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-:/.](\d\d?)[-:/.](\d\d?)[T\s]+(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)


def fixes_in_rows(rows: Iterable[Row]) -> Iterator[tuple[float, Fix]]:
    """With their Unix time. Rows without a position are passed over."""
    for time_s, group in groupby(filter(_has_fix, rows), _unix_time_s):
        same = list(islice(group, MAX_ROWS_OF_ONE_TIME))
        # Logs that are written ten times a second may still name only the whole second.
        for index, row in enumerate(same if time_s.is_integer() else same[:1]):
            yield time_s + index / len(same), _fix(row)


def _has_fix(row: Row) -> bool:
    latitude, longitude = row.number("latitude"), row.number("longitude")
    if latitude is None or longitude is None or latitude == longitude == 0:
        return False
    if abs(latitude) > 90 or abs(longitude) > 180:
        hint = "; divide MAVLink's by 10,000,000" * (max(abs(latitude), abs(longitude)) > 1e7)
        raise row.error(f"{latitude}, {longitude} is not a latitude and longitude in degrees{hint}")
    return True


def _fix(row: Row) -> Fix:
    fix = Fix(
        row.number("latitude"),
        row.number("longitude"),
        altitude_m=_metres(row, "sea"),
        height_m=_metres(row, "height"),
        heading_deg=row.number("gimbal_heading"),
        pitch_deg=row.number("gimbal_pitch"),
        roll_deg=row.number("gimbal_roll"),
        aircraft_heading_deg=row.number("aircraft_heading"),
    )
    if "gimbalPitchRaw" in row.values or "datetime(local)" in row.values:
        # Litchi's altitude is above take-off, and its pitch is the aircraft's.
        angles = (_from_tenths(row, f"gimbal{axis}Raw") for axis in ("Yaw", "Pitch", "Roll"))
        rest = Fix(None, None, None, _metres(row, "altitude"), *angles)
    else:
        pitch_deg = row.number("pitch_deg")
        # Beside a roll, a shallow pitch that does not say whose it is belongs to the aircraft.
        if "roll_deg" in row.values and abs(pitch_deg or 0) < MAX_AIRCRAFT_PITCH_DEG:
            pitch_deg = None
        rest = Fix(altitude_m=_metres(row, "altitude"), pitch_deg=pitch_deg)
    return fix.filled_from(rest).without_idle_gimbal()


def _from_tenths(row: Row, column: str) -> float | None:
    tenths = row.number(column)
    if _THOUSANDS.fullmatch(row[column]):
        raise row.error(f"the {column} {row[column]!r} has a mark between thousands; remove it")
    return None if tenths is None else tenths / 10


def _metres(row: Row, name: str) -> float | None:
    feet = row.number(f"{name}_ft")
    return row.number(f"{name}_m") if feet is None else feet * METRES_PER_FOOT


def _unix_time_s(row: Row) -> float:
    """A number is in the unit, of s, ms and µs, that puts it between 2001 and 2125."""
    text = row["time"]
    if _UNIX.fullmatch(text):
        for unit_s in (1, 1e-3, 1e-6):
            time_s = float(text.replace(",", ".")) * unit_s
            if YEAR_2001_S <= time_s < YEAR_2125_S:
                return time_s
    if re.match(r"\d\d?:", text):  # the time of day alone
        text = f"{row['date'] or row['dji_date']} {text}".strip()
    # With dots the day comes first. With slashes it may not, so only a known writer's are taken.
    ordered = _MONTH_FIRST.sub(r"\3-\1-\2", text) if row["dji_date"] else text
    match = _YEAR_FIRST.fullmatch(_DOTTED.sub(r"\3-\2-\1", ordered))
    if not match:
        raise row.error(
            f"the time {text!r} is neither year first with seconds, "
            "such as 2026-06-01 22:15:03.2, nor Unix time"
        )
    year, month, day, hour, minute = map(int, match.groups()[:5])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    zone = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    try:
        zone_info = timezone(-zone if match["sign"] == "-" else zone)
        start = datetime(year, month, day, hour, minute, tzinfo=zone_info)
    except ValueError as error:
        raise row.error(f"the time {text!r} does not exist: {error}") from None
    return start.timestamp() + float(match[6].replace(",", "."))
