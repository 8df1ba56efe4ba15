"""When a camera exposes: at an interval, on a GPIO edge, or on an MQTT command."""

from __future__ import annotations

import json
import queue
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from edge_app.capture.source import POLL_S
from edge_app.config.station import TriggerConfig
from edge_app.record import new_id

MAX_COMMAND_BYTES = 4096
MAX_SERIAL_CHARS = 200
REQUESTS_QUEUED = 256


@dataclass(frozen=True)
class Request:
    """A trigger or a command, with what it wants in its frame's record."""

    serial: str | None = None
    extra: dict[str, Any] | None = None
    record_id: str = field(default_factory=new_id)
    at: float = field(default_factory=time.monotonic)


class Trigger:
    def __init__(self, config: TriggerConfig) -> None:
        self._interval_s = config.interval_s if config.type == "interval" else None
        self._requests: queue.Queue[Request] = queue.Queue(REQUESTS_QUEUED)
        self._due_at: float | None = None
        self.missed = 0
        """Ticks that passed while the station was busy, and edges beyond the queue."""

    def fire(self, serial: str | None = None) -> None:
        try:
            self.put(Request(serial))
        except ValueError:
            self.missed += 1

    def put(self, request: Request) -> None:
        """Ask for a frame, whatever the trigger's type."""
        try:
            self._requests.put_nowait(request)
        except queue.Full:
            raise ValueError(f"{REQUESTS_QUEUED} captures are waiting already") from None

    def next(self, wait_s: float = POLL_S) -> Request | None:
        if self._interval_s is None:
            return self._queued(wait_s)
        now = time.monotonic()
        self._due_at = now if self._due_at is None else self._due_at
        if now < self._due_at:
            return self._queued(min(self._due_at - now, wait_s))
        if request := self._queued(0):
            return request
        ticks = int((now - self._due_at) / self._interval_s)
        self.missed += ticks
        self._due_at += (ticks + 1) * self._interval_s
        return Request()

    def left(self) -> Iterator[Request]:
        """The requests that still wait."""
        return iter(lambda: self._queued(0), None)

    def _queued(self, wait_s: float) -> Request | None:
        try:
            return self._requests.get(timeout=wait_s)
        except queue.Empty:
            return None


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
