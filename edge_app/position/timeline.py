"""Where the camera was at a moment between two fixes."""

from __future__ import annotations

import bisect
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from edge_app.position.ground import signed_angle_deg
from edge_app.record import Position

MAX_GAP_S = 5.0
MAX_OVERHANG_S = 1.0


class Timeline:
    def __init__(self, fixes: Iterable[tuple[float, Position]]) -> None:
        ordered = sorted(fixes, key=lambda fix: fix[0])
        self.times_s = [time_s for time_s, _ in ordered]
        self._positions = [position for _, position in ordered]

    def at(self, time_s: float) -> Position | None:
        """Interpolated between close fixes, else a fix within a second, else None."""
        after = bisect.bisect_right(self.times_s, time_s)
        if 0 < after < len(self.times_s):
            start_s, end_s = self.times_s[after - 1 : after + 1]
            if end_s - start_s <= MAX_GAP_S:
                first, second = self._positions[after - 1 : after + 1]
                return _between(first, second, (time_s - start_s) / (end_s - start_s))
        for index in (after - 1, after):
            is_there = 0 <= index < len(self.times_s)
            if is_there and abs(self.times_s[index] - time_s) <= MAX_OVERHANG_S:
                return self._positions[index]
        return None


def _between(first: Position, second: Position, share: float) -> Position:
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(Position)):
        start, end = getattr(first, name), getattr(second, name)
        if start is None or end is None:
            value = start if share < 0.5 else end
        elif name == "heading_deg":
            value = (start + share * signed_angle_deg(end - start)) % 360
        elif name == "longitude_deg":
            value = signed_angle_deg(start + share * signed_angle_deg(end - start))
        else:
            value = start + share * (end - start)
        values[name] = value if value is None else round(value, 8)
    return Position(**values)
