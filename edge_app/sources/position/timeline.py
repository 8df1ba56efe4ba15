"""Where the camera was at a moment between two fixes.

Fixes are interpolated linearly in time, and angles the short way round. The limits are set by
judgement.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable

import numpy as np

from edge_app.sources.position.coarseness import step_deg
from edge_app.sources.position.ground import signed_angle_deg
from edge_app.sources.position.metadata import Fix

MAX_GAP_S = 5.0
MAX_OVERHANG_S = 1.0
"""How far a fix reaches past the end of a log, or into a gap."""
MAX_HELD_S = 1.05
"""A position that is repeated for up to this long is taken for a receiver that reports at 1 Hz."""
# A change of roll this large between two fixes is the same attitude written another way.
ROLL_JUMP_DEG = 45
LONGITUDE, HEADING, ROLL, AIRCRAFT_HEADING = map(
    Fix._fields.index, ("longitude_deg", "heading_deg", "roll_deg", "aircraft_heading_deg")
)
ANGLES = [LONGITUDE, HEADING, ROLL, AIRCRAFT_HEADING]


class Timeline:
    """Takes 80 bytes a fix. Fixes without a position are passed over."""

    def __init__(self, fixes: Iterable[tuple[float, Fix]]) -> None:
        numbers = array("d")
        for time_s, fix in fixes:
            if fix.position:
                numbers.extend([time_s, *(math.nan if value is None else value for value in fix)])
        table = np.frombuffer(numbers).reshape(-1, 1 + len(Fix._fields))
        if (np.diff(table[:, 0]) < 0).any():
            table = table[np.argsort(table[:, 0], kind="stable")]
        self.times_s, self._values = table[:, 0].copy(), table[:, 1:]
        self.step_deg = step_deg(self._values[:, :2])

    def __len__(self) -> int:
        return len(self.times_s)

    def at(self, time_s: float) -> Fix:
        """Interpolated between close fixes, else a fix within a second, else an empty one."""
        times_s = self.times_s
        after = int(np.searchsorted(times_s, time_s, side="right"))
        if 0 < after < len(self) and times_s[after] - times_s[after - 1] <= MAX_GAP_S:
            values = self._between(after - 1, after, time_s)
            values[:2] = self._between(*self._receiver_updates(after), time_s)[:2]
            return _fix(values)
        for index in (after - 1, after):
            if 0 <= index < len(self) and abs(times_s[index] - time_s) <= MAX_OVERHANG_S:
                return _fix(self._values[index])
        return Fix()

    def _receiver_updates(self, after: int) -> tuple[int, int]:
        """The two fixes around `after` at which the position really changed.

        A log may repeat the last position for every frame; interpolating those would give steps.
        """
        now_s = self.times_s[after - 1]
        low, high = np.searchsorted(self.times_s, [now_s - MAX_HELD_S, now_s + MAX_HELD_S])
        differs = (self._values[low:high, :2] != self._values[after - 1, :2]).any(axis=1)
        changes = low + np.flatnonzero(differs)
        first = int(changes[changes < after].max(initial=low - 1)) + 1
        last = int(changes[changes >= after].min(initial=len(self)))
        is_brief = last < len(self) and self.times_s[last] - self.times_s[first] <= MAX_HELD_S
        return (first, last) if is_brief else (after - 1, after)

    def _between(self, first: int, last: int, time_s: float) -> np.ndarray:
        start, end = self._values[first], self._values[last]
        share = (time_s - self.times_s[first]) / (self.times_s[last] - self.times_s[first])
        change = end - start
        change[ANGLES] = (change[ANGLES] + 180) % 360 - 180
        if abs(change[ROLL]) > ROLL_JUMP_DEG:
            change[HEADING : ROLL + 1] = math.nan
        return np.where(np.isnan(change), start if share < 0.5 else end, start + share * change)


def _fix(values: np.ndarray) -> Fix:
    numbers = values.tolist()
    numbers[LONGITUDE] = signed_angle_deg(numbers[LONGITUDE])
    return Fix(*(None if math.isnan(value) else round(value, 8) for value in numbers))
