"""The part of a collector's store that holds what stations say besides records and rulings."""

from __future__ import annotations

import time

from edge_app.results.store.sqlite_file import SqliteFile

RULED_HERE = "ruled-here/"
"""Before a record's id: the topic whose pieces are the ids of rulings made at the collector."""


class HeardTable:
    """Payloads by topic and piece: the parts of a large message, or a station's health."""

    _file: SqliteFile

    def keep_heard(self, topic: str, piece: str, payload: bytes) -> None:
        with self._file.transaction() as db:
            row = (topic, piece, payload, time.time())
            db.execute("INSERT OR REPLACE INTO heard VALUES (?, ?, ?, ?)", row)

    def heard(self, topic_glob: str) -> list[tuple[str, bytes, float]]:
        """Topic, payload and the time of hearing, in the order of topic and piece."""
        sql = "SELECT topic, payload, at FROM heard WHERE topic GLOB ? ORDER BY topic, piece"
        return self._file.query(sql, topic_glob)

    def forget_heard(self, topic_glob: str, older_than_s: float = -1) -> None:
        with self._file.transaction() as db:
            before = time.time() - older_than_s
            db.execute("DELETE FROM heard WHERE topic GLOB ? AND at < ?", (topic_glob, before))
