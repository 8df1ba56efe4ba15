"""Reads a flight log, whatever its name: PX4's, ArduPilot's, GPX, or a flight app's CSV."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from edge_app.sources.position import ardupilot, px4
from edge_app.sources.position.gpx import gpx_rows, is_xml
from edge_app.sources.position.log_rows import (
    OPTIONAL,
    REQUIRED,
    YEAR_2001_S,
    YEAR_2125_S,
    fixes_in_rows,
)
from edge_app.sources.position.metadata import Fix
from edge_app.sources.position.timeline import Timeline
from edge_app.tables import TableError, TextFile, has_columns, table_rows
from edge_app.tables.text_file import head_of

MIN_INTERVAL_S = 0.09
MAX_FIXES = 2_000_000
# Binary logs that are not read. They have no signature, so the suffix identifies them.
_UNREAD = {
    ".tlog": "a ground station's binary log; give the autopilot's own .bin or .ulg file",
    ".txt": "binary, as DJI's flight records are; export it as CSV, with Airdata for one",
    ".dat": "binary, as DJI's aircraft logs are; export the app's flight record as CSV",
}


def read_flight_log(path: Path) -> Timeline:
    """Fixes by Unix time, ten a second at most."""
    timeline = Timeline(islice(_thinned(_fixes(path)), MAX_FIXES + 1))
    if not timeline:
        raise TableError(f"{path} has no row with a position and a time; had the GPS a fix?")
    if len(timeline) > MAX_FIXES:
        raise TableError(f"{path} has over {MAX_FIXES:,} fixes; cut it down to the flight")
    return timeline


def _fixes(path: Path) -> Iterator[tuple[float, Fix]]:
    head = head_of(path)
    if head.startswith(px4.ULOG_START):
        return px4.ulog_fixes(path)
    if head.startswith(ardupilot.BINARY_START):
        return ardupilot.binary_fixes(path)
    try:
        file = TextFile.at(path)
    except TableError:
        if b"\0" in head and path.suffix.lower() in _UNREAD:
            raise TableError(f"{path} is {_UNREAD[path.suffix.lower()]}") from None
        raise
    if head.startswith(ardupilot.TEXT_START):
        return ardupilot.text_fixes(file)
    return fixes_in_rows(gpx_rows(file)) if is_xml(file) else _csv_fixes(file)


def _csv_fixes(file: TextFile) -> Iterator[tuple[float, Fix]]:
    for autopilot in (px4, ardupilot):
        if has_columns(file, autopilot.GPS_COLUMNS):
            return autopilot.gps_csv_fixes(file)
    is_ardupilots = has_columns(file, ("TimeUS",)) and not has_columns(file, REQUIRED)
    if is_ardupilots or has_columns(file, px4.ESTIMATE_COLUMNS):
        raise TableError(
            f"{file.path} has no position with a date: its times count from the autopilot's "
            "start. Give the .ulg or .bin file itself"
        )
    return fixes_in_rows(table_rows(file, REQUIRED, OPTIONAL))


def _thinned(fixes: Iterable[tuple[float, Fix]]) -> Iterator[tuple[float, Fix]]:
    """At most one fix in MIN_INTERVAL_S, and none whose time is unset or impossible."""
    last_s = -math.inf
    for time_s, fix in fixes:
        if abs(time_s - last_s) >= MIN_INTERVAL_S and YEAR_2001_S <= time_s < YEAR_2125_S:
            last_s = time_s
            yield time_s, fix
