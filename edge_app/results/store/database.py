"""A station's records in SQLite, which is also its outbox and its ledger of files."""

from __future__ import annotations

import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from edge_app.config.serial import serial_key
from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.record import Record, timestamp
from edge_app.results.store.entry import Entry, Setup
from edge_app.results.store.picture_files import PictureFiles, is_essential
from edge_app.results.store.sqlite_file import DATABASE, MB, Mode, SqliteFile, StoreError
from edge_app.sources.capture.progress import Bookmark

FRAMES_SHARE = 0.5
"""Of a full quota of pictures, whole frames get this much; rectified modules get the rest."""
_BATCH = 50
_LAST_CHARACTER = "\U0010ffff"
_ENTRIES = """
SELECT seq, records.id, inspected_at, records.json, setups.json
FROM inspections JOIN records USING (seq) LEFT JOIN setups ON setups.id = setup"""
_UNSENT = """
SELECT seq, coalesce(r.id, o.id), coalesce(r.device, o.device), coalesce(r.json, o.json), refusal,
    CASE WHEN r.id IS NULL THEN 'overruling' ELSE 'result' END
FROM outbox LEFT JOIN records AS r USING (seq) LEFT JOIN overrulings AS o USING (seq)"""


@dataclass(frozen=True)
class Unsent:
    seq: int
    id: str
    device: str
    json: str
    refusal: str | None
    topic: str
    """`result` or `overruling`."""


class Store:
    """A context manager that any thread may use.

    `station` creates or migrates the store and is its one owner; `edit` and `read` work beside it.
    """

    def __init__(self, folder: Path, mode: Mode = "read") -> None:
        self.folder = Path(folder)
        if mode != "station" and not self.exists(self.folder):
            raise ConfigError(f"{self.folder} is not a station's store: it has no {DATABASE}.")
        self._file = SqliteFile(self.folder, mode)
        self._query, self._transaction = self._file.query, self._file.transaction
        self._pictures = PictureFiles(self.folder / "pictures")
        if mode == "station" and self._file.found_format:
            # A crash may have come between a record's pictures and its commit.
            self._pictures.delete_all_but(
                {one for (one,) in self._query("SELECT id FROM pictures")}
            )

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @staticmethod
    def exists(folder: Path) -> bool:
        return (Path(folder) / DATABASE).is_file()

    def records(self) -> Iterator[Record]:
        """All records as they stand after their overrulings, oldest first."""
        return (entry.record for entry in self.entries())

    def entries(self, since: str = "", until: str = _LAST_CHARACTER) -> Iterator[Entry]:
        """Those inspected from one timestamp up to, but not at, another; in little memory."""
        seq = 0
        span = "WHERE seq > ? AND +inspected_at >= ? AND +inspected_at < ? ORDER BY seq LIMIT ?"
        while batch := self._entries(span, seq, since, until, _BATCH):
            yield from batch
            seq = batch[-1].seq

    def entry(self, record_id: str) -> Entry | None:
        return next(iter(self._entries("WHERE records.id = ?", record_id)), None)

    def newest(self, count: int) -> list[Entry]:
        return self._entries("ORDER BY inspections.seq DESC LIMIT ?", count)

    def with_serial(self, serial: str, count: int, before_seq: int = 2**62) -> list[Entry]:
        """Newest first."""
        chosen = "SELECT seq FROM serials WHERE key = ? AND seq < ? ORDER BY seq DESC LIMIT ?"
        condition = f"WHERE seq IN ({chosen}) ORDER BY seq DESC"
        return self._entries(condition, serial_key(serial), before_seq, count)

    def serials_from(self, start: str, count: int) -> list[str]:
        """The keys of serials that start like this."""
        sql = "SELECT DISTINCT key FROM serials WHERE key BETWEEN ? AND ? ORDER BY key LIMIT ?"
        first = serial_key(start)
        return [key for (key,) in self._query(sql, first, first + _LAST_CHARACTER, count)]

    def count_inspected(self, since: str = "", until: str = _LAST_CHARACTER) -> int:
        sql = "SELECT count(*) FROM inspections WHERE inspected_at >= ? AND inspected_at < ?"
        return self._query(sql, since, until)[0][0]

    def count_pruned(self) -> int:
        sql = "SELECT (SELECT total(seq) FROM sqlite_sequence WHERE name = 'records') "
        sql += "- (SELECT count(*) FROM inspections) - (SELECT count(*) FROM overrulings)"
        return int(self._query(sql)[0][0])

    def pictures(self, record_id: str) -> dict[str, Path]:
        """A record's kept pictures by name: `frame`, `overlay`, `module-1-grey` and so on."""
        return self._pictures.of(record_id)

    def add(
        self,
        record: Record,
        bookmarks: Iterable[Bookmark] = (),
        pictures: Mapping[str, bytes] | None = None,
        setup: Setup | None = None,
    ) -> None:
        """Commit a record, its place in the outbox and its files' bookmarks: all or none."""
        text, setup_json = record.to_json(), setup and setup.model_dump_json()
        if pictures:
            self._pictures.write(record.id, pictures)
        try:
            with self._transaction() as db:
                seq = db.execute(
                    "INSERT INTO records (id, device, stored_at, json) VALUES (?, ?, ?, ?)",
                    (record.id, record.device, time.time(), text),
                ).lastrowid
                db.execute("INSERT INTO outbox (seq) VALUES (?)", (seq,))
                db.execute("INSERT OR IGNORE INTO setups (json) VALUES (?)", (setup_json,))
                db.execute(
                    "INSERT INTO inspections VALUES (?, ?, (SELECT id FROM setups WHERE json = ?))",
                    (seq, record.inspected_at or timestamp(utc_now()), setup_json),
                )
                _index_serials(db, seq, record)
                if pictures:
                    size, has_frame = (
                        sum(map(len, pictures.values())),
                        not all(map(is_essential, pictures)),
                    )
                    row = (seq, record.id, size, has_frame)
                    db.execute("INSERT INTO pictures VALUES (?, ?, ?, ?)", row)
                for bookmark in bookmarks:
                    _put_bookmark(db, bookmark)
        except StoreError:
            self._pictures.delete(record.id)
            raise

    def add_overruling(
        self, entry: Entry, message: Mapping[str, Any], record: Record, cell_png: bytes | None
    ) -> None:
        """Commit it with the record that it gives, its label and its place in the outbox."""
        text = json.dumps({**message, "record": record.to_dict()}, separators=(",", ":"))
        with self._transaction() as db:
            db.execute("UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'records'")
            (seq,) = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'records'").fetchone()
            if not db.execute("SELECT 1 FROM records WHERE seq = ?", (entry.seq,)).fetchone():
                raise StoreError(f"The record {entry.id} was deleted just now, to keep the quota.")
            row = (seq, message["id"], entry.seq, record.device, time.time(), cell_png, text)
            db.execute("INSERT INTO overrulings VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            db.execute("INSERT INTO outbox (seq) VALUES (?)", (seq,))
            _index_serials(db, entry.seq, record)

    def has_overruling(self, overruling_id: str) -> bool:
        return bool(self._query("SELECT 1 FROM overrulings WHERE id = ?", overruling_id))

    def overrulings(self) -> Iterator[tuple[dict[str, Any], bytes | None]]:
        """Each as it was published, with its cell's picture if it has one. Oldest first."""
        seq = 0
        sql = "SELECT seq, json, cell_png FROM overrulings WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := self._query(sql, seq, _BATCH):
            yield from ((json.loads(text), cell_png) for _, text, cell_png in rows)
            seq = rows[-1][0]

    def waiting(self, count: int, after_seq: int = 0) -> list[Unsent]:
        return self._unsent("refusal IS NULL", after_seq, count)

    def set_aside(self) -> Iterator[Unsent]:
        seq = 0
        while batch := self._unsent("+refusal IS NOT NULL", seq, _BATCH):
            yield from batch
            seq = batch[-1].seq

    def outbox_counts(self) -> tuple[int, int]:
        """How many messages wait, and how many are set aside."""
        ((total, refused),) = self._query("SELECT count(*), count(refusal) FROM outbox")
        return total - refused, refused

    def last_refusal(self) -> str | None:
        sql = "SELECT refusal, max(seq) FROM outbox WHERE refusal IS NOT NULL"
        return self._query(sql)[0][0]

    def settle(self, refusal_by_seq: Mapping[int, str | None]) -> None:
        """Mark messages as sent (None), or set them aside with the cause."""
        with self._transaction() as db:
            for seq, refusal in refusal_by_seq.items():
                if refusal is None:
                    db.execute("DELETE FROM outbox WHERE seq = ?", (seq,))
                else:
                    db.execute("UPDATE outbox SET refusal = ? WHERE seq = ?", (refusal, seq))

    def resend(self, ids: Sequence[str] = (), since: float | None = None) -> int:
        """Put messages back in line: these, or those stored since a time, or all set aside."""
        queue = "INSERT OR REPLACE INTO outbox (seq) SELECT seq FROM records WHERE {0} "
        queue += "UNION SELECT seq FROM overrulings WHERE {0}"
        with self._transaction() as db:
            if not ids and since is None:
                return db.execute(
                    "UPDATE outbox SET refusal = NULL WHERE refusal NOT NULL"
                ).rowcount
            for one in ids:
                if not db.execute(queue.format("id = ?"), (one, one)).rowcount:
                    raise ConfigError(f"The store {self.folder} has no record {one}.")
            recent = db.execute(queue.format("stored_at >= ?"), (since, since)).rowcount
            return len(set(ids)) + recent

    def bookmark(self, name: str) -> Bookmark | None:
        for row in self._query("SELECT * FROM files WHERE name = ?", os.fsencode(name)):
            return Bookmark(
                name, row[1], row[2], row[3], row[4], bool(row[5]), bool(row[6]), row[7]
            )
        return None

    def set_bookmark(self, bookmark: Bookmark) -> None:
        with self._transaction() as db:
            _put_bookmark(db, bookmark)

    def forget_bookmark(self, name: str) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM files WHERE name = ?", (os.fsencode(name),))

    def old_bookmarks(self, age_s: float) -> Iterator[str]:
        """Their names, a few at a time; each may be forgotten as it comes."""
        last, before = b"", time.time() - age_s
        sql = "SELECT name FROM files WHERE name > ? AND changed_at < ? ORDER BY name LIMIT ?"
        while rows := self._query(sql, last, before, _BATCH):
            yield from (os.fsdecode(name) for (name,) in rows)
            last = rows[-1][0]

    def forgive_crashes(self) -> None:
        """After a clean stop, no unfinished file is to blame for anything."""
        with self._transaction() as db:
            db.execute("UPDATE files SET crashes = 0 WHERE crashes > 0")

    def free_mb(self) -> float:
        return shutil.disk_usage(self.folder).free / MB

    def pictures_mb(self) -> float:
        return self._query("SELECT total(bytes) FROM pictures")[0][0] / MB

    def prune_pictures(self, quota_mb: float) -> None:
        """Delete the oldest frames, then the oldest modules, until the rest fit."""
        sizes = "SELECT total(bytes), total(bytes * has_frame) FROM pictures"
        oldest = "SELECT seq, id FROM pictures WHERE has_frame >= ? ORDER BY seq LIMIT 1"
        while (size := self._query(sizes)[0])[0] > quota_mb * MB:
            trims = size[1] > FRAMES_SHARE * quota_mb * MB
            ((seq, record_id),) = self._query(oldest, trims)
            left = self._pictures.trim(record_id) if trims else 0
            if not left:
                self._pictures.delete(record_id)
            with self._transaction() as db:
                db.execute(
                    "UPDATE pictures SET bytes = ?, has_frame = 0 WHERE seq = ?", (left, seq)
                )
                db.execute("DELETE FROM pictures WHERE seq = ? AND NOT bytes", (seq,))

    def prune_records(self, quota_mb: float) -> None:
        """Delete the oldest records that were sent and not overruled, until the rest fit."""
        used = "SELECT (page_count - freelist_count) * page_size FROM "
        used += "pragma_page_count, pragma_freelist_count, pragma_page_size"
        sent = "SELECT seq, id FROM records WHERE seq NOT IN (SELECT seq FROM outbox) "
        sent += "AND seq NOT IN (SELECT record_seq FROM overrulings) ORDER BY seq LIMIT 20"
        while self._query(used)[0][0] > quota_mb * MB:
            with self._transaction() as db:
                db.execute("BEGIN IMMEDIATE")  # `elscan outbox resend` must not come between.
                rows = db.execute(sent).fetchall()
                for table in ("records", "pictures", "inspections", "serials"):
                    db.executemany(f"DELETE FROM {table} WHERE seq = ?", [row[:1] for row in rows])
            if not rows:
                return
            for _, record_id in rows:
                self._pictures.delete(record_id)

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        overrulings = "SELECT json FROM overrulings WHERE record_seq = ? ORDER BY seq"
        return [
            Entry(*row, overrulings_json=[text for (text,) in self._query(overrulings, row[0])])  # type: ignore[misc]
            for row in self._query(f"{_ENTRIES} {condition}", *values)
        ]

    def _unsent(self, condition: str, after_seq: int, count: int) -> list[Unsent]:
        sql = f"{_UNSENT} WHERE {condition} AND seq > ? ORDER BY seq LIMIT ?"
        return [Unsent(*row) for row in self._query(sql, after_seq, count)]


def _index_serials(db: sqlite3.Connection, seq: int | None, record: Record) -> None:
    serials = filter(None, (record.serial, *(module.serial for module in record.modules)))
    db.execute("DELETE FROM serials WHERE seq = ?", (seq,))
    rows = {(serial_key(serial), seq) for serial in serials}
    db.executemany("INSERT INTO serials VALUES (?, ?)", rows)


def _put_bookmark(db: sqlite3.Connection, bookmark: Bookmark) -> None:
    row = (os.fsencode(bookmark.name), *astuple(bookmark)[1:], time.time())
    db.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
