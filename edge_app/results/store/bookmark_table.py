"""The part of a store that knows how far a station has come with each file."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from dataclasses import astuple

from edge_app.results.store.sqlite_file import SqliteFile
from edge_app.sources.capture.progress import Bookmark

_BATCH = 50


class BookmarkTable:
    _file: SqliteFile

    def bookmark(self, name: str) -> Bookmark | None:
        for row in self._file.query("SELECT * FROM files WHERE name = ?", os.fsencode(name)):
            return Bookmark(
                name, row[1], row[2], row[3], row[4], bool(row[5]), bool(row[6]), row[7]
            )
        return None

    def set_bookmark(self, bookmark: Bookmark) -> None:
        row = (os.fsencode(bookmark.name), *astuple(bookmark)[1:], time.time())
        with self._file.transaction() as db:
            db.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def forget_bookmark(self, name: str) -> None:
        with self._file.transaction() as db:
            db.execute("DELETE FROM files WHERE name = ?", (os.fsencode(name),))

    def old_bookmarks(self, age_s: float) -> Iterator[str]:
        """Their names, a few at a time; each may be forgotten as it comes."""
        last, before = b"", time.time() - age_s
        sql = "SELECT name FROM files WHERE name > ? AND changed_at < ? ORDER BY name LIMIT ?"
        while rows := self._file.query(sql, last, before, _BATCH):
            yield from (os.fsdecode(name) for (name,) in rows)
            last = rows[-1][0]

    def forgive_crashes(self) -> None:
        """After a clean stop, no unfinished file is to blame for anything."""
        with self._file.transaction() as db:
            db.execute("UPDATE files SET crashes = 0 WHERE crashes > 0")
