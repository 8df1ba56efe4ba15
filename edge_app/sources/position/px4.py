"""Fixes from PX4's ULog file, or from the CSV that `ulog2csv` makes of its GPS topic."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_app.sources.position.metadata import FIX_3D, MAX_WITHOUT_GPS_S, Fix
from edge_app.tables import TableError, TextFile, table_rows

ULOG_START = b"ULog\x01\x12\x35"
GPS_COLUMNS = ("time_utc_usec",)
ESTIMATE_COLUMNS = ("timestamp", "lat_lon_reset_counter")
"""Of vehicle_global_position, whose only time counts from the autopilot's start."""
# The receiver's latitude, longitude and altitude, with what to divide them by: since PX4 1.15,
# and before.
_PLACES = (
    {"latitude_deg": 1, "longitude_deg": 1, "altitude_msl_m": 1},
    {"lat": 1e7, "lon": 1e7, "alt": 1e3},
)
_GPS_TOPICS = ("vehicle_gps_position", "sensor_gps")
_TOPICS = (*_GPS_TOPICS, "vehicle_global_position", "vehicle_attitude", "home_position")

Topic = dict[str, np.ndarray]


def gps_csv_fixes(file: TextFile) -> Iterator[tuple[float, Fix]]:
    """This topic has no height above take-off, and seldom a heading."""
    for row in table_rows(file, GPS_COLUMNS, ("fix_type", *_PLACES[0], *_PLACES[1])):
        time_us, fix_type = row.number("time_utc_usec"), row.number("fix_type")
        if time_us and (fix_type is None or fix_type >= FIX_3D):
            columns = _PLACES[0] if "latitude_deg" in row.values else _PLACES[1]
            numbers = [(row.number(name), divisor) for name, divisor in columns.items()]
            if columns is _PLACES[1] and not row["lat"].lstrip("-").isdigit() and row["lat"]:
                raise row.error("PX4 writes lat and lon as whole numbers, in 1e-7 degrees")
            yield time_us / 1e6, Fix(*(None if n is None else n / by for n, by in numbers))


def ulog_fixes(path: Path) -> Iterator[tuple[float, Fix]]:
    """The estimated position, or else the receiver's, with the aircraft's heading."""
    try:
        from pyulog import ULog
    except ImportError:
        raise TableError(f"{path} is a PX4 log, which needs: pip install 'elscan[px4]'") from None
    try:
        # pyulog prints about damage, and raises nearly any type on it.
        with (
            path.open("rb") as file,
            contextlib.redirect_stdout(io.StringIO()),
            np.errstate(all="ignore"),
        ):
            logged = ULog(file, list(_TOPICS)).data_list
            table = _table({each.name: each.data for each in logged if each.multi_id == 0})
    except Exception as error:
        raise TableError(f"{path} is a PX4 log, but damaged ({error!r:.80})") from None
    for row in table:
        time_s, *place, heading_deg = (None if np.isnan(value) else float(value) for value in row)
        yield time_s or 0, Fix(*place)._replace(aircraft_heading_deg=heading_deg)


def _table(topics: dict[str, Topic]) -> np.ndarray:
    """Rows of Unix time, latitude, longitude, altitude, height and heading; NaN where unknown."""
    gps = next((topics[name] for name in _GPS_TOPICS if name in topics), {})
    if not gps or not (has_fix := (gps["fix_type"] >= FIX_3D) & (gps["time_utc_usec"] > 0)).any():
        return np.empty((0, 6))
    gps = {name: values[has_fix].astype(float) for name, values in gps.items()}
    if estimate := topics.get("vehicle_global_position"):
        times_us, place = estimate["timestamp"], [estimate[name] for name in ("lat", "lon", "alt")]
    else:
        columns = _PLACES[0] if "latitude_deg" in gps else _PLACES[1]
        times_us, place = gps["timestamp"], [gps[name] / by for name, by in columns.items()]

    def latest(topic: Topic, name: str) -> np.ndarray:
        """The topic's last value at each of those times; before its first, that one."""
        after = np.searchsorted(topic["timestamp"], times_us, side="right")
        return topic[name][np.maximum(after - 1, 0)].astype(float)

    height_m = heading_deg = np.full(len(times_us), np.nan)
    if home := topics.get("home_position"):
        height_m = place[2] - latest(home, "alt")
    if attitude := topics.get("vehicle_attitude"):
        # The yaw of a Hamilton quaternion from the body to north, east, down.
        w, x, y, z = (latest(attitude, f"q[{index}]") for index in range(4))
        heading_deg = np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))) % 360
    since_s = (times_us - latest(gps, "timestamp")) / 1e6
    times_s = latest(gps, "time_utc_usec") / 1e6 + since_s
    table = np.column_stack([times_s, *place, height_m, heading_deg])
    return table[(since_s >= 0) & (since_s <= MAX_WITHOUT_GPS_S)]
