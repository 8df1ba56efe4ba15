"""How far the station has come with a file, so that each frame of it gets one record."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

_HASHED_BYTES = 256 << 20


@dataclass(frozen=True)
class Bookmark:
    """Stored in the same transaction as the record that it accounts for."""

    name: str
    stamp: str
    """Size, times and inode: while they stay, the file need not be read again."""
    version: str
    """Size, modification time and checksum. Other content under the same name is a new file."""
    page: int = 0
    """The next page, or frame of a video."""
    line: int = 0
    """The next line of that page, where it is a line-scan strip."""
    finished: bool = False
    unreadable: bool = False
    crashes: int = 0
    """Times the file was begun with nothing to show for it."""


class Ledger(Protocol):
    def bookmark(self, name: str) -> Bookmark | None: ...

    def set_bookmark(self, bookmark: Bookmark) -> None: ...

    def forget_bookmark(self, name: str) -> None: ...

    def old_bookmarks(self, age_s: float) -> Iterator[str]: ...


def file_stamp(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"


def _checksum(path: Path) -> str | None:
    digest = hashlib.blake2b(digest_size=16)
    try:
        with path.open("rb") as file:
            while file.tell() < _HASHED_BYTES and (chunk := file.read(1 << 20)):
                digest.update(chunk)
    except OSError:
        return None
    return digest.hexdigest()


def resume(known: Bookmark | None, name: str, path: Path, status: os.stat_result) -> Bookmark:
    """Where to go on in this file: at the known place if it is the same file, else at the start."""
    stamp = file_stamp(status)
    if known and known.stamp == stamp:
        return known
    # The version outlasts chmod, a remount, a copy to a new card, and the hour that FAT adds in
    # summer. A file that cannot be read just now is known by its size and time alone.
    outside, checksum = f"{status.st_size}:{status.st_mtime_ns}:", _checksum(path)
    if known and known.version.startswith(outside + (checksum or "")):
        return replace(known, stamp=stamp)
    size, _, rest = known.version.partition(":") if known else ("", "", "")
    is_same = size == str(status.st_size) and rest.endswith(f":{checksum}")
    if known and is_same and not known.unreadable:  # `touch` tries an unreadable file again
        return replace(known, stamp=stamp)
    return Bookmark(name, stamp, outside + (checksum or "unreadable"))
