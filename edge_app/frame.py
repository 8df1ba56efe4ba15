"""One picture, with what is known about its taking."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from datetime import datetime, timezone

import numpy as np

from edge_app.record import Position


def utc_now() -> datetime:
    return datetime.now(timezone.utc)


@dataclass(frozen=True, eq=False)
class Frame:
    """Grey pixels as they are displayed: two-dimensional, uint8 or uint16, read-only."""

    pixels: np.ndarray
    full_scale: int
    """The value at which the sensor clips, such as 4095 for 12 bits inside 16."""
    source: str = "array"
    captured_at: datetime = field(default_factory=utc_now)
    serial: str | None = None
    position: Position | None = None
    current_off: np.ndarray | None = None
    """The same view with the module's current off, on the scale of `pixels`."""
    file_sha256: str | None = None
    """Of its file, if that holds no other frame."""

    def __post_init__(self) -> None:
        view = self.pixels.view()
        view.flags.writeable = False
        object.__setattr__(self, "pixels", view)

    def sha256(self) -> str:
        return (
            self.file_sha256 or hashlib.sha256(np.ascontiguousarray(self.pixels).data).hexdigest()
        )
