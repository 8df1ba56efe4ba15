"""Which module the operator has in hand, and so whether the screen may show an outcome.

    ready --scan--> scanned --its frame--> inspecting --its record--> result

A scan, a capture or a new frame leaves `result` at once, and a restart never enters it.
"""

from __future__ import annotations

import contextlib
import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Concatenate, Literal, ParamSpec

from edge_app.config.serial import serial_key
from edge_app.record import Record
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import StoreError

Phase = Literal["ready", "scanned", "inspecting", "result"]
Details = ParamSpec("Details")


@dataclass(frozen=True)
class Hand:
    phase: Phase = "ready"
    serial: str | None = None
    awaited: str | None = None
    """The id of the record that is to come; for a file that nobody asked for, its name."""
    record_id: str | None = None
    """Only a `result` has one."""

    def scanned(self, serial: str | None) -> Hand:
        return Hand("scanned", serial)

    def asked_for(self, record_id: str, serial: str | None) -> Hand:
        return Hand("inspecting", serial, record_id)

    def taken(self, awaited: str, serial: str | None) -> Hand:
        """A frame has come. One without the scanned serial predates the scan, and is ignored."""
        if self.phase == "scanned" and not _is_same(self.serial, serial):
            return self
        return Hand("inspecting", serial, awaited)

    def judged(self, record: Record, runs_freely: bool) -> Hand:
        """A record was stored. A free-running camera shows each one until a frame is requested."""
        if self.phase == "inspecting" and self.awaited in (record.id, record.source):
            return replace(self, phase="result", record_id=record.id)
        if runs_freely and self.phase in ("ready", "result") and not self.awaited:
            return Hand("result", record_id=record.id)
        return self

    def picture_offered(self) -> Hand:
        """An upload ends the last result even if it is refused, since another module has come."""
        return Hand() if self.phase == "result" else self

    def dropped(self, serial: str | None) -> Hand:
        return Hand() if self.phase == "scanned" and _is_same(self.serial, serial) else self

    def cleared(self) -> Hand:
        return Hand()


class HeldHand:
    """Holds the Hand under a lock, and keeps the operator's last scan in the store."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock, self._is_closed = store, threading.Lock(), False
        self.now = Hand()
        self.remembered, self._scanned_at = json.loads(store.job.fact("scan") or "[null, 0]")

    @property
    def age_s(self) -> float:
        return abs(time.time() - self._scanned_at)

    def apply(
        self,
        event: Callable[Concatenate[Hand, Details], Hand],
        *args: Details.args,
        **kwargs: Details.kwargs,
    ) -> Hand:
        with self._lock:
            self.now = event(self.now, *args, **kwargs)
            return self.now

    def remember(self, serial: str | None) -> None:
        self.remembered, self._scanned_at = serial, time.time()
        with contextlib.suppress(StoreError):
            self._store.job.set_fact("scan", json.dumps([serial, self._scanned_at]))

    def drop(self, serial: str | None) -> None:
        self.apply(Hand.dropped, serial)
        if not self._is_closed and self.remembered and _is_same(self.remembered, serial):
            self.remember(None)

    def close(self) -> None:
        """From here on, a scan that is dropped stays in the store for the next start."""
        self._is_closed = True


def _is_same(serial: str | None, other: str | None) -> bool:
    return serial_key(serial or "") == serial_key(other or "")
