"""How far the station has come with a file, so that each frame of it gets one record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Bookmark:
    """Stored in the same transaction as the record that it accounts for."""

    name: str
    stamp: str
    """Size, times and inode: while they stay, the file need not be read again."""
    version: str
    """Modification time and checksum: another version under the same name is a new file."""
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

    def old_bookmarks(self, age_s: float) -> list[str]: ...
