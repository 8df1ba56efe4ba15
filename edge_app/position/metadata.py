"""What a camera notes about a frame."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from edge_app.record import Position


@dataclass(frozen=True)
class Metadata:
    taken_at: datetime | None = None
    """A clock that names no zone is read as UTC."""
    position: Position | None = None
    field_of_view_deg: float | None = None
