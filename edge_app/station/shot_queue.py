"""The few frames that wait for analysis."""

from __future__ import annotations

import threading

from edge_app.sources.capture.source import Shot

QUEUE_FRAMES = 4


class ShotQueue:
    """A bounded queue. When full, it drops the oldest droppable shot, and else makes `put` wait."""

    def __init__(self) -> None:
        self.dropped = 0
        self._shots: list[Shot] = []
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._shots)

    def put(self, shot: Shot, timeout_s: float) -> bool:
        """False if there was no room in that time."""
        with self._changed:
            droppable = next((one for one in (*self._shots, shot) if one.droppable), None)
            if len(self) >= QUEUE_FRAMES and droppable:
                self._shots = [one for one in (*self._shots, shot) if one is not droppable]
                self.dropped += 1
            elif self._changed.wait_for(lambda: len(self) < QUEUE_FRAMES, timeout_s):
                self._shots.append(shot)
                self._changed.notify_all()
            else:
                return False
            return True

    def get(self, timeout_s: float) -> Shot | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._shots, timeout_s):
                return None
            self._changed.notify_all()
            return self._shots.pop(0)
