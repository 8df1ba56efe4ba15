"""A collector's side of asking a station for a record's pictures."""

from __future__ import annotations

import base64
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from edge_app.results.store.picture_files import is_essential
from edge_app.station.mqtt.parts import Slice, joined

PATIENCE_S = 10
MAX_BYTES = 50_000_000


@dataclass
class _Awaited:
    device: str
    ended: threading.Event = field(default_factory=threading.Event)
    slices: dict[tuple[str, int], list[Slice]] = field(default_factory=dict)
    """By the file's name and its whole size in bytes."""
    received_bytes: int = 0


class PictureRequests:
    def __init__(self, ask: Callable[[str, dict[str, str]], None]) -> None:
        self._ask = ask
        self._awaited: dict[str, _Awaited] = {}

    def fetch(self, device: str, record_id: str) -> dict[str, bytes]:
        """The files that came whole in time."""
        own = _Awaited(device)
        awaited = self._awaited.setdefault(record_id, own)
        if awaited is own:
            self._ask(device, {"pictures": record_id})
        awaited.ended.wait(PATIENCE_S)
        self._awaited.pop(record_id, None)
        files = ((key, joined(slices)) for key, slices in awaited.slices.copy().items())
        return {name: content for (name, size), content in files if len(content) == size}

    def hear(self, device: str, answer: dict[str, Any]) -> None:
        awaited = self._awaited.get(answer["picture_of"])
        if awaited is None or awaited.device != device:
            return
        if "name" not in answer or awaited.received_bytes > MAX_BYTES:
            awaited.ended.set()
        elif is_essential(name := answer["name"]):
            data = base64.b64decode(answer["data"])
            awaited.slices.setdefault((name, answer["total"]), []).append(
                (int(answer["offset"]), data)
            )
            awaited.received_bytes += len(data)
