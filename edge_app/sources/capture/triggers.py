"""When a camera exposes: at an interval, on a GPIO edge, or when it is asked to."""

from __future__ import annotations

import queue
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from edge_app.config.station import TriggerConfig
from edge_app.record import new_id
from edge_app.sources.capture.source import POLL_S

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

    def fire(self) -> None:
        try:
            self.put(Request())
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
