"""What the routes need of a station, or of a store that is served without one."""

from __future__ import annotations

from typing import Any, Protocol

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.results.rulings import RulingRequest
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.sources.capture.source import Shot


class Refusal(ValueError):
    """Why the station will not do what was asked, as a clause."""


class Desk(Protocol):
    store: Store
    rules: GradingConfig

    @property
    def latest(self) -> tuple[Record, Inspection | None] | None: ...

    def health(self) -> dict[str, Any]: ...

    def intake(self) -> dict[str, Any]:
        """How frames come at this station, which serial waits for one, and what is in hand."""

    def camera_advice(self) -> list[str]:
        """Sentences on the latest frame's exposure, and whether cracks will show in it."""

    def stations(self) -> list[dict[str, Any]]:
        """The stations that a collector has heard from."""

    def fetch_pictures(self, entry: Entry) -> None:
        """Bring a record's pictures into the store, if they lie elsewhere and can be had."""

    def enter_serial(self, serial: str | None) -> None:
        """Give the next frame this serial. None withdraws the waiting serial."""

    def capture(self, serial: str | None) -> str:
        """Returns the id that the record will have."""

    def inspect(self, shot: Shot, serial: str | None) -> str:
        """Returns the record's id once it is stored."""

    def overrule(self, record_id: str, ruling: RulingRequest) -> Entry | None:
        """None if there is no such record."""
