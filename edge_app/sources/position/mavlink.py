"""Positions from an autopilot, for a station that flies.

ArduPilot sends only heartbeats on a link until it is asked for more. So while no position comes,
this asks for positions; it sends nothing else.
"""

from __future__ import annotations

import logging
import math
import re
import threading
import time
from collections import deque
from datetime import datetime
from typing import Any

from edge_app.errors import ConfigError
from edge_app.record import Position
from edge_app.sources.position.metadata import FIX_3D, Fix
from edge_app.sources.position.timeline import Timeline

FIXES_KEPT = 3000
RETRY_S = 1.0
POLL_S = 0.2
# A link this quiet is opened anew, since a closed socket or pulled plug may raise nothing.
SILENCE_S = 10.0
DEFAULT_BAUD = 57_600
UNKNOWN_HEADING = 65_535
OWN_SYSTEM_ID, ONBOARD_COMPUTER = 250, 191
"""Not pymavlink's system 255, which is the ground station's and has a failsafe tied to it."""
ASK_EVERY_S = 2.0
POSITIONS_PER_S = 5
COMPLAIN_AFTER_S = 10.0
_ADDRESS = re.compile(r"(?P<link>(udp|udpin|tcp):[^:,]+:\d{1,5}|/dev/[^,]+)(,(?P<baud>\d+))?")

log = logging.getLogger(__name__)


class MavlinkPositions:
    """Hears `udpin:HOST:PORT`, `tcp:HOST:PORT` or `/dev/DEVICE[,BAUD]`, and reconnects.

    Fixes are stamped with this computer's clock on arrival, as frames are, so it need not be set.
    """

    def __init__(self, url: str) -> None:
        address = _ADDRESS.fullmatch(re.sub(r"^(\w+)://", r"\1:", url.strip()))
        if not address:
            raise ConfigError(
                f"the MAVLink address {url!r} is none of udpin:HOST:PORT, tcp:HOST:PORT "
                "and /dev/DEVICE,BAUD"
            )
        try:
            from pymavlink import mavutil

            if address["link"].startswith("/dev/"):
                import serial  # noqa: F401
        except ImportError as error:
            raise ConfigError(
                f"MAVLink needs {error.name}: pip install 'elscan[mavlink]'"
            ) from None
        self._mavutil = mavutil
        self._link, self._baud = address["link"], int(address["baud"] or DEFAULT_BAUD)
        self._fixes: deque[tuple[float, Fix]] = deque(maxlen=FIXES_KEPT)
        self._has_fix = True
        self._position_at = self._asked_at = -math.inf
        self._unanswered_since = math.inf
        self._complaint: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="mavlink", daemon=True)

    def __enter__(self) -> MavlinkPositions:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(2 * RETRY_S)

    def at(self, moment: datetime) -> Position | None:
        """None while the link is down or the receiver has no fix."""
        return Timeline(self._fixes.copy()).at(moment.timestamp()).position

    def _listen(self) -> None:
        while not self._stop.is_set():
            try:
                self._hear_until_silent()
            except Exception as error:  # pymavlink raises many kinds; the station must go on
                self._complain(str(error))
                self._stop.wait(RETRY_S)

    def _complain(self, cause: str) -> None:
        if cause != self._complaint:
            log.warning("No positions from %s: %s", self._link, cause)
        self._complaint = cause

    def _hear_until_silent(self) -> None:
        own = {"source_system": OWN_SYSTEM_ID, "source_component": ONBOARD_COMPUTER}
        if self._link.startswith("/dev/"):  # mavlink_connection would run a file named *.elf
            connection = self._mavutil.mavserial(self._link, baud=self._baud, **own)
        else:
            connection = self._mavutil.mavlink_connection(self._link, retries=0, **own)
        # At the end of a TCP stream pymavlink would print and spin.
        connection.handle_eof = _raise_closed
        try:
            heard_at, bytes_heard = time.monotonic(), 0
            self._asked_at, self._unanswered_since = -math.inf, math.inf
            while not self._stop.is_set():
                message = connection.recv_match(blocking=True, timeout=POLL_S)
                # Noise passes for an unknown message too, whose checksum cannot be tested.
                if message and not message.get_type().startswith(("BAD_DATA", "UNKNOWN")):
                    heard_at, bytes_heard = time.monotonic(), connection.mav.total_bytes_received
                    self._take(message, connection.mav)
                elif time.monotonic() - heard_at > SILENCE_S:
                    has_noise = connection.mav.total_bytes_received > bytes_heard
                    raise TimeoutError(self._noise() if has_noise else "the autopilot is silent")
        finally:
            connection.close()

    def _noise(self) -> str:
        is_serial = self._link.startswith("/dev/")
        hint = f"; is the autopilot's baud rate {self._baud}?" if is_serial else ""
        return f"data arrives, but none of it is MAVLink{hint}"

    def _take(self, message: Any, link: Any) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self._ask_if_needed(message, link)
        elif kind == "GPS_RAW_INT":
            self._has_fix = message.fix_type >= FIX_3D
            if not self._has_fix:
                self._complain("its GPS receiver has no fix")
        elif kind == "GLOBAL_POSITION_INT":
            self._position_at, self._unanswered_since = time.monotonic(), math.inf
            if self._has_fix:
                self._complaint = None
                self._fixes.append((time.time(), _fix(message)))

    def _ask_if_needed(self, heartbeat: Any, link: Any) -> None:
        codes, now = self._mavutil.mavlink, time.monotonic()
        if now - max(self._position_at, self._asked_at) < ASK_EVERY_S:
            return
        self._unanswered_since = min(self._unanswered_since, now)
        if self._has_fix and now - self._unanswered_since > COMPLAIN_AFTER_S:
            self._complain(
                "heartbeats arrive, but no GLOBAL_POSITION_INT, even on request; "
                "turn it on for this port (ArduPilot's SRn_POSITION, PX4's MAV_n_MODE)"
            )
        if heartbeat.autopilot == codes.MAV_AUTOPILOT_INVALID:  # a gimbal, or a ground station
            return
        self._asked_at = now
        target = heartbeat.get_srcSystem(), heartbeat.get_srcComponent()
        for wanted in (codes.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, codes.MAVLINK_MSG_ID_GPS_RAW_INT):
            parameters = wanted, 1e6 / POSITIONS_PER_S, 0, 0, 0, 0, 0
            link.command_long_send(*target, codes.MAV_CMD_SET_MESSAGE_INTERVAL, 0, *parameters)
        # ArduPilot before 4.0 knows only this older request.
        link.request_data_stream_send(*target, codes.MAV_DATA_STREAM_POSITION, POSITIONS_PER_S, 1)


def _fix(message: Any) -> Fix:
    """GLOBAL_POSITION_INT counts in 1e-7 degrees, millimetres and hundredths of a degree."""
    return Fix(
        message.lat / 1e7,
        message.lon / 1e7,
        altitude_m=message.alt / 1000,
        height_m=message.relative_alt / 1000,
        heading_deg=None if message.hdg == UNKNOWN_HEADING else message.hdg / 100,
    )


def _raise_closed() -> None:
    raise ConnectionError("the autopilot closed the connection")
