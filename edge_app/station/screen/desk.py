"""What the routes need of a station."""

from __future__ import annotations

from typing import Any, Protocol

from edge_app.config.grading import GradingConfig
from edge_app.frame import Frame
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.overruling import Wish


class Refusal(ValueError):
    """Why the station will not do what was asked, as a clause."""


class Desk(Protocol):
    store: Store
    rules: GradingConfig

    @property
    def latest(self) -> tuple[Record, Inspection | None] | None: ...

    def health(self) -> dict[str, Any]: ...

    def intake(self) -> dict[str, Any]:
        """How frames come at this station, and which serial waits for one."""

    def camera_advice(self) -> list[str]:
        """On the latest frame's exposure, and whether cracks will show in it."""

    def enter_serial(self, serial: str | None) -> None:
        """For the next frame. None withdraws the one that waits."""

    def capture(self, serial: str | None) -> str:
        """Returns the id that the record will have."""

    def inspect(self, frame: Frame, serial: str | None) -> str:
        """Returns the record's id once it is stored."""

    def overrule(self, record_id: str, wish: Wish) -> Entry | None:
        """None if there is no such record."""
