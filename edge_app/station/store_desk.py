"""The desk behind `elscan serve`: a store on the screen, without a camera."""

from __future__ import annotations

import threading
import time
from dataclasses import asdict
from importlib import metadata
from typing import Any, NoReturn

from edge_app.config.schema import Config
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.sources.capture.source import Shot
from edge_app.station.hand import Hand
from edge_app.station.screen.desk import Refusal


class StoreDesk:
    latest = None

    def __init__(self, store: Store, config: Config) -> None:
        self.store, self.rules = store, config.grading
        self.ruled = threading.Event()
        """Set by each ruling; whoever keeps the report up to date clears it."""
        self._title = store.job.info().title or store.path.resolve().name
        self._started_at = time.monotonic()

    def problems(self) -> dict[str, str]:
        return {"store_damaged": damage} if (damage := self.store.damage) else {}

    def health(self) -> dict[str, Any]:
        problems = self.problems()
        return {
            "device": self._title,
            "version": metadata.version("elscan"),
            "uptime_s": round(time.monotonic() - self._started_at),
            "state": next(iter(problems), "ok"),
            "problems": list(problems.values()),
            "free_disk_mb": round(self.store.free_mb()),
        }

    def intake(self) -> dict[str, Any]:
        off = ("takes_frames", "can_capture", "serial_needs_capture", "runs_freely")
        return dict.fromkeys(off, False) | {"serial": None, "notice": None, "hand": asdict(Hand())}

    def camera_advice(self) -> list[str]:
        return []

    def stations(self) -> list[dict[str, Any]]:
        return []

    def fetch_pictures(self, entry: Entry) -> None:
        """A served store has no other source of pictures."""

    def enter_serial(self, serial: str | None) -> None:
        _refuse_frames()

    def capture(self, serial: str | None) -> str:
        _refuse_frames()

    def inspect(self, shot: Shot, serial: str | None) -> str:
        _refuse_frames()

    def overrule(self, record_id: str, ruling: RulingRequest) -> Entry | None:
        entry = apply_ruling(self.store, record_id, ruling, self.rules)
        self.ruled.set()
        return entry


def _refuse_frames() -> NoReturn:
    raise Refusal("this screen shows stored results, and has no camera")
