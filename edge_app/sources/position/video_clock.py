"""When a video began and how long it plays, from the movie header of an MP4 or MOV file."""

from __future__ import annotations

import struct
from datetime import datetime, timedelta, timezone
from pathlib import Path

EPOCH = datetime(1904, 1, 1, tzinfo=timezone.utc)
MAX_BOXES = 64


def video_created_at(path: Path) -> datetime | None:
    created_s = _movie_header(path)[0]
    try:
        return EPOCH + timedelta(seconds=created_s) if created_s else None
    except OverflowError:
        return None


def video_length_s(path: Path) -> float | None:
    """Without what an editor has trimmed, though the file may still hold that."""
    _, _, ticks_per_s, ticks = _movie_header(path)
    return ticks / ticks_per_s if ticks and ticks_per_s else None


def _movie_header(path: Path) -> tuple[int, ...]:
    """The `mvhd` box's creation, modification, time scale and duration; zeros if there is none."""
    try:
        with path.open("rb") as file:
            for _ in range(MAX_BOXES):
                start = file.tell()
                size, kind = struct.unpack(">I4s", file.read(8))
                if size == 1:
                    (size,) = struct.unpack(">Q", file.read(8))
                if kind == b"mvhd":
                    form = ">QQIQ" if file.read(4)[:1] == b"\x01" else ">IIII"
                    return struct.unpack(form, file.read(struct.calcsize(form)))
                if kind != b"moov":  # which holds the mvhd, and is entered
                    file.seek(start + size)
    except (OSError, struct.error, OverflowError, ValueError):
        pass
    return 0, 0, 0, 0
