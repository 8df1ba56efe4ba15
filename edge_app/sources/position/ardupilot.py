"""Fixes from ArduPilot's DataFlash log: binary, as text, or its GPS messages as CSV.

The log describes itself: a FMT message gives each other kind its name, length and fields.
pymavlink's reader is not used, since it prints about damage and is not part of a plain install.
"""

from __future__ import annotations

import contextlib
import mmap
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from edge_app.sources.position.metadata import FIX_3D, MAX_WITHOUT_GPS_S, Fix
from edge_app.tables import TextFile, table_rows

_SYNC, _FMT_TYPE, _HEADER_BYTES = b"\xa3\x95", 0x80, 3
_FMT = struct.Struct("<BB4s16s64s")
BINARY_START = _SYNC + bytes([_FMT_TYPE])
TEXT_START = b"FMT,"
GPS_COLUMNS = {name: (f"GPS.{name}",) for name in ("GWk", "GMS", "Status", "Lat", "Lng", "Alt")}
GPS_EPOCH_S = 315_964_800
LEAP_SECONDS = 18
"""GPS time is this far ahead of UTC, since 2017."""
_FIELDS_USED = {
    "GPS": {"TimeUS", "Status", "GWk", "GMS"},
    "POS": {"TimeUS", "Lat", "Lng", "Alt"},
    "ATT": {"Yaw"},
}
# From AP_Logger's LogStructure.h. Text and arrays are skipped as padding.
_NUMBERS = dict(zip("bBhHiIqQfdgMcCeEL", "bBhHiIqQfdeBhHiIi", strict=True))
_PADDING = {"n": "4x", "N": "16x", "Z": "64x", "a": "64x"}
_DIVISORS = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 1e7}

LogMessage = tuple[str, dict[str, float]]


def binary_fixes(path: Path) -> Iterator[tuple[float, Fix]]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield from _fixes(_binary_messages(data))


def text_fixes(file: TextFile) -> Iterator[tuple[float, Fix]]:
    """From the .log file that Mission Planner makes of a binary one."""
    return _fixes(_text_messages(file))


def gps_csv_fixes(file: TextFile) -> Iterator[tuple[float, Fix]]:
    """The first receiver's. These messages have no height above take-off and no heading."""
    for row in table_rows(file, GPS_COLUMNS, {"I": ("GPS.I",)}):
        week, week_ms, status, *place = map(row.number, GPS_COLUMNS)
        if week and week_ms is not None and (status or 0) >= FIX_3D and not row.number("I"):
            yield _unix_time_s(week, week_ms), Fix(*place)


def _unix_time_s(week: float, week_ms: float) -> float:
    return GPS_EPOCH_S + week * 7 * 86_400 + week_ms / 1000 - LEAP_SECONDS


def _fixes(messages: Iterable[LogMessage]) -> Iterator[tuple[float, Fix]]:
    """The estimated position (POS), with the last attitude's yaw, dated by the last GPS fix."""
    gps, yaw_deg = None, None
    for kind, values in messages:
        if not values.keys() >= _FIELDS_USED[kind]:
            continue
        if kind == "ATT":
            yaw_deg = values["Yaw"]
        elif kind == "GPS":
            gps = values if values["Status"] >= FIX_3D and values["GWk"] else gps
        elif gps and abs(since_s := (values["TimeUS"] - gps["TimeUS"]) / 1e6) <= MAX_WITHOUT_GPS_S:
            place = values["Lat"], values["Lng"], values["Alt"], values.get("RelHomeAlt")
            time_s = _unix_time_s(gps["GWk"], gps["GMS"]) + since_s
            yield time_s, Fix(*place)._replace(aircraft_heading_deg=yaw_deg)


def _binary_messages(data: mmap.mmap) -> Iterator[LogMessage]:
    """A message counts only if the next follows it directly; else the next is searched for."""
    lengths = {_FMT_TYPE: _HEADER_BYTES + _FMT.size}
    layouts: dict[int, tuple[str, struct.Struct, list[tuple[str, float]]]] = {}
    at = 0
    while 0 <= at < len(data) - _HEADER_BYTES:
        kind = data[at + 2]
        end = at + lengths.get(kind, 0)
        if end == at or end > len(data) or not _SYNC.startswith(data[end : end + 2]):
            at = data.find(_SYNC, at + 1)
            continue
        body, at = data[at + _HEADER_BYTES : end], end
        if kind == _FMT_TYPE:
            described, length, *texts = _FMT.unpack(body)
            name, letters, columns = (text.rstrip(b"\0").decode("latin-1") for text in texts)
            if described != _FMT_TYPE and length >= _HEADER_BYTES:
                lengths[described] = length
                if name in _FIELDS_USED:
                    layouts[described] = name, *_layout(letters, columns.split(","))
        elif kind in layouts and len(body) == layouts[kind][1].size:
            name, layout, fields = layouts[kind]
            numbers = zip(fields, layout.unpack(body), strict=False)
            yield name, {column: number / divisor for (column, divisor), number in numbers}


def _layout(letters: str, columns: list[str]) -> tuple[struct.Struct, list[tuple[str, float]]]:
    """How to unpack a message, and the name and divisor of each number in it."""
    form = "".join(_NUMBERS.get(letter) or _PADDING.get(letter, "") for letter in letters)
    named = zip(columns, letters, strict=False)
    fields = [(name, _DIVISORS.get(letter, 1)) for name, letter in named if letter in _NUMBERS]
    return struct.Struct(f"<{form}"), fields


def _text_messages(file: TextFile) -> Iterator[LogMessage]:
    columns: dict[str, list[str]] = {}
    for line in file.lines():
        kind, *fields = (field.strip() for field in line.split(","))
        if kind == "FMT" and len(fields) > 4 and fields[2] in _FIELDS_USED:
            columns[fields[2]] = fields[4:]
        elif kind in columns:
            with contextlib.suppress(ValueError):  # a line that is cut short or damaged
                yield kind, dict(zip(columns[kind], map(float, fields), strict=True))
