"""When a video began, from the header of an MP4 or MOV file."""

from __future__ import annotations

import struct
from datetime import datetime, timedelta, timezone
from pathlib import Path

EPOCH = datetime(1904, 1, 1, tzinfo=timezone.utc)
MAX_BOXES = 64


def video_created_at(path: Path) -> datetime | None:
    try:
        with path.open("rb") as file:
            for _ in range(MAX_BOXES):
                start = file.tell()
                size, kind = struct.unpack(">I4s", file.read(8))
                if size == 1:
                    (size,) = struct.unpack(">Q", file.read(8))
                if kind == b"mvhd":
                    is_wide = file.read(4)[:1] == b"\x01"
                    seconds = int.from_bytes(file.read(8 if is_wide else 4), "big")
                    return EPOCH + timedelta(seconds=seconds) if seconds else None
                if kind != b"moov":  # which holds the mvhd, and is entered
                    file.seek(start + size)
    except (OSError, struct.error, OverflowError, ValueError):
        return None
    return None
