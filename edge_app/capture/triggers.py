"""When a camera exposes: at an interval, on a GPIO edge, or on an MQTT command."""

from __future__ import annotations

import json
import queue
import time
from dataclasses import dataclass, field

from edge_app.capture.source import POLL_S
from edge_app.config.station import TriggerConfig

MAX_COMMAND_BYTES = 4096
MAX_SERIAL_CHARS = 200
REQUESTS_QUEUED = 256


@dataclass(frozen=True)
class Request:
    serial: str | None = None
    at: float = field(default_factory=time.monotonic)


class Trigger:
    def __init__(self, config: TriggerConfig) -> None:
        self._interval_s = config.interval_s if config.type == "interval" else None
        self._requests: queue.Queue[Request] = queue.Queue(REQUESTS_QUEUED)
        self._due_at: float | None = None
        self.missed = 0
        """Ticks that passed while the station was busy, and requests beyond the queue."""

    def fire(self, serial: str | None = None) -> None:
        try:
            self._requests.put_nowait(Request(serial))
        except queue.Full:
            self.missed += 1

    def next(self, wait_s: float = POLL_S) -> Request | None:
        if self._interval_s is None:
            try:
                return self._requests.get(timeout=wait_s)
            except queue.Empty:
                return None
        now = time.monotonic()
        self._due_at = now if self._due_at is None else self._due_at
        if now < self._due_at:
            time.sleep(min(self._due_at - now, wait_s))
            return None
        ticks = int((now - self._due_at) / self._interval_s)
        self.missed += ticks
        self._due_at += (ticks + 1) * self._interval_s
        return Request()


def parse_command(payload: bytes) -> str | None:
    """The serial number of a command: nothing at all, `{}`, or `{"serial": "..."}`."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise ValueError(f"it is longer than {MAX_COMMAND_BYTES} bytes")
    try:
        # Numbers stay as they were written, so that a long serial keeps all its digits.
        command = json.loads(payload.strip() or b"{}", parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        command = None
    if not isinstance(command, dict):
        raise ValueError('it is neither empty nor JSON such as {"serial": "A123"}')
    if command.pop("command", "capture") != "capture":
        raise ValueError("the only command is capture")
    serial = command.pop("serial", None)
    if command:
        raise ValueError(f"it has the unknown key {next(iter(command))!r}")
    if serial is None:
        return None
    if not isinstance(serial, str) or len(serial) > MAX_SERIAL_CHARS:
        raise ValueError(f"its serial is not text of up to {MAX_SERIAL_CHARS} characters")
    return serial.strip() or None
